"""ONNX models, on arrays, images, tokens and data sets."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import _core, keywords
from ._inputs import add_inputs, is_one_buffer, is_path
from ._job import Job
from ._named_inputs import add_named_inputs
from ._samples import is_pair
from ._signatures import keywords_of
from ._types import Inputs, OnnxModel, PathName
from .calibration import Calibration
from .errors import Error, UsageError
from .metrics import Metric, _Scorer
from .results import (
    ExportResult,
    InspectResult,
    PlanResult,
    ProfileResult,
    RecommendResult,
    Report,
    RunReport,
    RunResult,
    SweepResult,
)
from .text import tokenize

__all__ = ["BUNDLED_MODEL", "Inputs", "Model", "PathName", "Report", "RunResult"]

# Classifies Fashion-MNIST.
BUNDLED_MODEL = Path(__file__).with_name("fashion_cnn.onnx")


def _config_text(config: Mapping[str, Any]) -> str:
    rules = config.config if isinstance(config, PlanResult) else config
    try:
        return json.dumps({"version": 1, **rules}, default=lambda number: number.item())
    except (AttributeError, TypeError, ValueError):
        raise UsageError("config: it holds something that JSON cannot") from None


def _own_labels(inputs: Any) -> tuple[Any, Any]:
    """The inputs, and the labels that come with them as an array, for a metric of the user's."""
    if is_pair(inputs) and is_one_buffer(inputs[0]):
        return inputs[0], inputs[1]
    if isinstance(inputs, Mapping) and "labels" in inputs:
        return {key: each for key, each in inputs.items() if key != "labels"}, inputs["labels"]
    if is_path(inputs) and os.fsdecode(inputs).endswith(".npz") and zipfile.is_zipfile(inputs):
        with np.load(inputs) as arrays:
            return inputs, next((arrays[key] for key in ("y", "labels") if key in arrays), None)
    return inputs, None


class Model:
    """An ONNX model, loaded once, from a file or an `onnx.ModelProto`.

    The methods are the commands of `mgs-infer`, and their keywords are its flags: `acc_bits=12` for
    `--acc-bits 12`, `no_counts=True`, `acc_bits=range(8, 17)`.

    `inputs`, `calib` and `check` may be paths, an array [images, ...] that the model gets as it
    is, Pillow images, which are preprocessed, or any iterable of those, alone or in batches, with
    labels as pairs or as the columns of a dict. An iterable is read once, as the work goes on.
    A language model takes an array of token ids, and a model with several inputs a dict of arrays.
    `labels` may be classes, masks or float targets. `metric` is a name, a function or a `Metric`.

    Other Python threads run meanwhile, and Ctrl-C stops a call.
    """

    def __init__(self, path: PathName | OnnxModel) -> None:
        self.path: Any = None  # absolute; None for a model from memory
        if isinstance(path, str | bytes | os.PathLike):
            self.path = os.path.abspath(path)
            self._core = _core.Model.open(os.fsencode(self.path))
        elif hasattr(path, "SerializeToString"):
            self._core = _core.Model.parse(path.SerializeToString())
        else:
            raise TypeError(
                f"a Model takes a path or an onnx.ModelProto, not {type(path).__name__}"
            )
        # A model that takes images has the first, and any other the second.
        self._input_shape, self._names = Job("load", {}).run(lambda job: job.start(self._core))

    def __repr__(self) -> str:
        return f"Model({'<in memory>' if self.path is None else repr(self.path)})"

    def tokenize(self, text: str | Sequence[str], tokenizer: PathName | None = None) -> Any:
        """Inputs for this model from a text, or from a list of texts for a classifier.

        The tokenizer is the one beside the model's file, unless `tokenizer` names another.
        """
        if tokenizer is None and self.path is None:
            raise UsageError("tokenizer: a model from memory has none beside it, so name one")
        is_one_input = isinstance(text, str) and len(self._names) > 1
        texts: Any = [text] if is_one_input else text
        return tokenize(texts, tokenizer or Path(os.fsdecode(self.path)))

    @keywords_of("calibrate")
    def calibrate(
        self,
        inputs: Inputs,
        out: PathName | None = None,
        **options: Unpack[keywords.CalibrateKeywords],
    ) -> Calibration:
        """Calibrates on the first images of `inputs`, for later calls to take as `calib`.

        They can also take the file `out`.
        """
        return Calibration(self._call("calibrate", {**options, "out": out}, inputs=inputs))

    @keywords_of("quantize")
    def quantize(
        self, inputs: Inputs, out: PathName, **options: Unpack[keywords.QuantizeKeywords]
    ) -> InspectResult:
        """Writes the quantized network to the ONNX file `out`, with `inputs` as its calibration."""
        made = self._call("quantize", {**options, "out": out}, inputs=inputs)
        return InspectResult.made(*made[:2])

    @keywords_of("recommend")
    def recommend(
        self,
        inputs: Inputs,
        out: PathName | None = None,
        **options: Unpack[keywords.RecommendKeywords],
    ) -> RecommendResult:
        """The array or MAC with the least energy that keeps the accuracy. `out` takes the design.

        It makes many passes, so it keeps the samples of an iterable in memory.
        """
        made = self._call("recommend", {**options, "out": out}, inputs=inputs)
        result = RecommendResult.made(*made[:2])
        result._given = dict(options)
        return result

    @keywords_of("run")
    def run(
        self,
        inputs: Inputs,
        *,
        defaults: Mapping[str, Any] | None = None,
        **options: Unpack[keywords.RunKeywords],
    ) -> RunResult:
        """The outputs, the metric, and the overflow counts.

        `defaults` are further keywords, which hold where the call does not give them.
        """
        document, text, outputs = self._call("run", {**(defaults or {}), **options}, inputs=inputs)
        return RunResult(outputs, RunReport.made(document, text))

    @keywords_of("profile")
    def profile(self, inputs: Inputs, **options: Unpack[keywords.ProfileKeywords]) -> ProfileResult:
        """Each layer's overflows, histograms and predictions."""
        return ProfileResult.made(*self._call("profile", options, inputs=inputs)[:2])

    @keywords_of("sweep")
    def sweep(self, inputs: Inputs, **options: Unpack[keywords.SweepKeywords]) -> SweepResult:
        """Accuracy and average bits over a grid of numerics."""
        return SweepResult.made(*self._call("sweep", options, inputs=inputs)[:2])

    @keywords_of("plan")
    def plan(
        self, inputs: Inputs, out: PathName | None = None, **options: Unpack[keywords.PlanKeywords]
    ) -> PlanResult:
        """Each layer's best narrow width. Pass the result, or the file `out`, as `config`."""
        document, text, config = self._call("plan", {**options, "out": out}, inputs=inputs)
        result = PlanResult.made(document, text)
        result.config = json.loads(config)
        return result

    @keywords_of("export")
    def export(
        self, inputs: Inputs, out: PathName, **options: Unpack[keywords.ExportKeywords]
    ) -> ExportResult:
        """Writes the operand streams of `layer` to the folder `out`, for `mgs-hw replay`."""
        return ExportResult.made(*self._call("export", {**options, "out": out}, inputs=inputs)[:2])

    @keywords_of("inspect")
    def inspect(self, **options: Unpack[keywords.InspectKeywords]) -> InspectResult:
        """The layers and their safe widths, or else the operators that are not supported."""
        return InspectResult.made(*self._call("inspect", options)[:2])

    def _call(self, command: str, options: Mapping[str, Any], **data: Any) -> Any:
        if data.get("inputs", "") is None:
            raise Error("inputs: it is None")
        options = dict(options)
        if isinstance(reference := options.get("reference"), Model):
            if reference.path is None:
                raise UsageError("reference: it takes a model that is in a file")
            options["reference"] = reference.path
        scorer = None
        if isinstance(metric := options.get("metric"), Metric) or callable(metric):
            data["inputs"], own = _own_labels(data["inputs"])
            given = options.pop("labels", None)
            scorer = _Scorer(metric, own if given is None else given)
            options["metric"] = None
            if is_one_buffer(data["inputs"]) and not self._names:
                scorer.check_count(len(data["inputs"]))
        # The job checks their names, and gets their values below.
        objects: dict[str, Any] = {
            name: value
            for name, value in options.items()
            if (name in ("calib", "check") and value is not None)
            or (name == "labels" and value is not None and not is_path(value))
            or (name == "config" and isinstance(value, Mapping))
        }
        job = Job(command, {**options, **dict.fromkeys(objects)})
        if scorer:
            job.add_scorer(scorer)
        if "config" in objects:
            job.core.set_config(_config_text(objects.pop("config")))
        if isinstance(objects.get("calib"), Calibration):
            job.core.keep_calibration(objects.pop("calib")._core)
        labels = objects.pop("labels", None)
        for role, values in objects.items():
            # An iterator can be read only once.
            if values is data["inputs"] and hasattr(values, "__next__"):
                raise UsageError(f"{role}: it is the same iterator as the inputs; leave it out")
        for role, values in (data | objects).items():
            own_labels = labels if role == "inputs" else None
            if self._names:
                add_named_inputs(job, role, values, own_labels, self._names)
            else:
                exif = bool(options.get("exif"))
                add_inputs(job, role, values, own_labels, self._input_shape, exif)
        return job.run(lambda core: core.start(self._core))
