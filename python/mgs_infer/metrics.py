"""A metric of your own, which the keyword `metric` takes in place of a name."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import Error


@dataclass(frozen=True)
class Metric:
    """`score(outputs, labels)` gives one number for many inputs, and more is better.

    `outputs` has a row for each input, and is a tuple of such arrays if the model has several.
    `labels` has the matching entries of the call's labels, which may be any objects. Without
    labels, it has the reference's outputs.

    If there is a `decode(*outputs)`, it gets the outputs of one input. Only what it returns is
    kept, and `score` gets a list of that. A plain function stands for `Metric(function)`.
    """

    score: Callable[[Any, Any], float]
    decode: Callable[..., Any] | None = None
    name: str | None = None


class _Scorer:
    """Answers the engine's questions during one call."""

    def __init__(self, metric: Metric | Callable[[Any, Any], float], labels: Any) -> None:
        self._metric = metric if isinstance(metric, Metric) else Metric(metric)
        own_name = getattr(self._metric.score, "__name__", "<")
        self.name = self._metric.name or ("score" if own_name.startswith("<") else own_name)
        self._labels = _loaded(labels) if isinstance(labels, str | bytes | os.PathLike) else labels
        self._kept: list[Any] = []

    def check_count(self, inputs: int) -> None:
        if self._labels is not None and len(self._labels) != inputs:
            raise Error(f"labels: there are {len(self._labels)} labels for {inputs} inputs")

    def answer(self, question: list[NDArray[Any]] | NDArray[np.int64]) -> float:
        if isinstance(question, list):
            decode = self._metric.decode
            self._kept.append(decode(*question) if decode else question)
            return len(self._kept) - 1
        inputs, results, references, classes = question.T
        if self._labels is None:
            truth = classes if np.all(classes >= 0) else self._gathered(references)
        elif inputs.max() >= len(self._labels):
            raise Error(f"labels: there are {len(self._labels)} labels for more inputs")
        elif hasattr(self._labels, "__array__"):
            truth = np.asarray(self._labels)[inputs]
        else:
            truth = [self._labels[index] for index in inputs.tolist()]
        value = self._metric.score(self._gathered(results), truth)
        try:
            return float(value)
        except (TypeError, ValueError):
            raise Error(f"metric: {self.name} gave {type(value).__name__}, not a number") from None

    def _gathered(self, numbers: Sequence[int]) -> Any:
        kept = [self._kept[number] for number in numbers]
        if self._metric.decode:
            return kept
        stacked = tuple(map(np.stack, zip(*kept, strict=True)))
        return stacked[0] if len(stacked) == 1 else stacked


def _loaded(path: Any) -> Any:
    try:
        return np.load(os.fsdecode(path))
    except (OSError, ValueError, EOFError) as error:
        raise Error(f"labels: {os.fsdecode(path)} is no NumPy array: {error}") from None
