"""One call into the engine, which works on its own threads while this one waits and feeds it."""

import os
import select
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._samples import Sample, as_floats
from .errors import reworded
from .metrics import _Scorer

# A signal may reach one of the engine's threads, and then does not end this thread's wait.
SIGNAL_CHECK_MS = 50


def _items(value: Any) -> list[bool | int | float | bytes]:
    if isinstance(value, str | bytes | os.PathLike):
        return [os.fsencode(value)]
    if isinstance(value, bool | np.bool_):
        return [bool(value)]
    if isinstance(value, int | np.integer) and abs(int(value)) < 2**63:
        return [int(value)]
    if isinstance(value, float | np.floating):
        return [float(str(value))]  # a float32 stands for the decimal number that it prints as
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        return _items(value.item())
    if isinstance(value, Iterable):
        return [item for each in value for item in _items(each)]
    return [str(value).encode()]


def _levels_to_the_caller() -> int:
    """For `warnings.warn`, so that it points at the user's line."""
    package = str(Path(__file__).parent) + os.sep
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level


class Job:
    def __init__(self, command: str, options: Mapping[str, Any]) -> None:
        self.core = _core.Job(command)
        self.warnings: list[str] = []  # beside the engine's
        self._readers: list[tuple[_core.Feeder, Iterator[list[Sample]]]] = []
        self._scorers: list[tuple[_core.Asker, _Scorer]] = []
        self.takes_targets = options.get("metric") == "psnr"  # even if they are whole numbers
        for name, value in options.items():
            self.core.set(
                "for" if name == "for_" else name, None if value is None else _items(value)
            )

    def add_reader(
        self, role: str, batches: Iterator[list[Sample]], labels: list[int] | None
    ) -> None:
        self._readers.append((self.core.add_reader(role, labels), batches))

    def add_scorer(self, scorer: _Scorer) -> None:
        self._scorers.append((self.core.set_own_metric(scorer.name), scorer))

    def run(self, start: Callable[[_core.Job], None]) -> Any:
        """The result of the work that `start` begins."""
        try:
            start(self.core)
            self._wait()
        except BaseException:
            # Ctrl-C, or an error of the user's own code. The engine leaves its files whole.
            self.core.stop()
            self._readers.clear()
            self._scorers.clear()
            self._wait()
            raise
        for message in (*self.warnings, *self.core.warnings()):
            warnings.warn(reworded(message), stacklevel=_levels_to_the_caller())
        return self.core.result()

    def _wait(self) -> None:
        signals = select.poll()
        signals.register(self.core.descriptor, select.POLLIN)
        while self.core.is_running:
            if signals.poll(SIGNAL_CHECK_MS):
                os.eventfd_read(self.core.descriptor)
            for feeder, batches in self._readers:
                if feeder.is_wanted:
                    self._feed(feeder, next(batches, None))
            for asker, scorer in self._scorers:
                if (question := asker.take_question()) is not None:
                    asker.answer(scorer.answer(question))

    @staticmethod
    def _feed(feeder: _core.Feeder, batch: list[Sample] | None) -> None:
        if batch is None:
            return feeder.end()
        for sample in batch:
            if sample.is_image:
                feeder.add_image(sample.values, sample.label)
            else:
                feeder.add_values(*as_floats(sample.values), sample.label)
