"""ONNX classifiers, on NumPy arrays or on data sets."""

import io
import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._options import as_flags
from .errors import Error, reworded

PathName = str | os.PathLike[str]
Inputs = PathName | Sequence[PathName] | ArrayLike
Report = dict[str, Any]

# Classifies Fashion-MNIST.
BUNDLED_MODEL = Path(__file__).with_name("fashion_cnn.onnx")


@dataclass(frozen=True, repr=False)
class RunResult:
    outputs: NDArray[np.float32]  # [images, ...], without any unreadable ones
    report: Report  # what `mgs-infer run --json` writes

    @property
    def top1(self) -> float | None:
        accuracy: float | None = self.report["top1"]
        return accuracy

    def __repr__(self) -> str:
        total = self.report["total"]
        return f"RunResult(outputs of shape {self.outputs.shape}, top1={self.top1}, total={total})"


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _as_array(name: str, values: Any, kinds: str, dtype: type[Any]) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind in "UO":
        raise Error(f"{name}: it is neither one path nor an array of numbers")
    if array.dtype.kind not in kinds:
        raise Error(f"{name}: it holds {array.dtype}, which cannot be taken as {np.dtype(dtype)}")
    return np.ascontiguousarray(array, dtype)


class Model:
    """An ONNX image classifier, loaded once.

    The methods are the commands of `mgs-infer`, and their options are its flags: `acc_bits=12` for
    `--acc-bits 12`, `no_counts=True`, `acc_bits=range(8, 17)`. `inputs`, `calib` and `check` are
    paths, or arrays [images, ...] that the model gets as they are. An array of inputs may have an
    array of `labels`. Other Python threads run meanwhile, and Ctrl-C stops a call between images.
    """

    def __init__(self, path: PathName) -> None:
        self.path = os.path.abspath(path)
        self._file = _core.ModelFile(os.fsencode(self.path))

    def run(self, inputs: Inputs, **options: Any) -> RunResult:
        """The outputs, the accuracy and the overflow counts."""
        report, outputs = self._call("run", inputs, options)
        return RunResult(np.load(io.BytesIO(outputs)), report)

    def profile(self, inputs: Inputs, **options: Any) -> Report:
        """Each layer's overflows, histograms and predictions, under "layers"."""
        return self._call("profile", inputs, options)[0]

    def sweep(self, inputs: Inputs, **options: Any) -> Report:
        """Accuracy and average bits over a grid, under "points"."""
        return self._call("sweep", inputs, options)[0]

    def plan(self, inputs: Inputs, out: PathName, **options: Any) -> Report:
        """Writes each layer's best narrow width to `out`, for the option `config`."""
        return self._call("plan", inputs, {**options, "out": out})[0]

    def _call(self, command: str, inputs: Any, options: dict[str, Any]) -> tuple[Report, bytes]:
        images: dict[str, NDArray[np.float32]] = {}
        labels: dict[str, NDArray[np.int64]] = {}

        def named(name: str, values: Any) -> Any:
            if values is None or _is_path(values):
                return values
            if name == "labels":
                if np.ndim(values) != 1:
                    raise Error(f"labels: it has the shape {np.shape(values)}, not [images]")
                labels[f"<{name}>"] = _as_array(name, values, "iu", np.int64)
            else:
                images[f"<{name}>"] = _as_array(name, values, "iuf", np.float32)
            return f"<{name}>"

        is_list = (
            isinstance(inputs, list | tuple) and len(inputs) > 0 and all(map(_is_path, inputs))
        )
        if inputs is None:
            raise Error("inputs: it is None")
        paths = inputs if is_list else [named("inputs", inputs)]
        arrays: dict[str, Any] = {
            key: named(key, options[key]) for key in ("calib", "check", "labels") if key in options
        }
        if labels and "<inputs>" not in images:
            raise Error("labels: an array of labels goes with an array of inputs; give a file")
        flags = as_flags({**options, **arrays})
        flags += [("MODEL", os.fsencode(self.path)), *(("INPUT", os.fsencode(p)) for p in paths)]
        document, outputs, notes = _core.call(command, self._file, flags, images, labels)
        for note in notes:
            warnings.warn(reworded(note), stacklevel=3)
        return json.loads(document), outputs
