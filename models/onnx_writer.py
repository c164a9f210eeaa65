"""Writes a PyTorch model as an ONNX file that describes its own input and classes."""

import json
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import onnx
import torch

METADATA_KEY = "mgs_infer"
METADATA_VERSION = 1
TRACED_OPSET = 17
MOST_BYTES_IN_MODEL = 2_000_000_000  # protobuf ends at 2 GiB


@dataclass(frozen=True)
class Preprocess:
    """The engine's preprocessing settings; docs/guides/models.md gives their meaning."""

    mean: Sequence[float]
    std: Sequence[float]
    resize: Sequence[int]  # [short side] or [height, width]
    crop: Sequence[int]  # [height, width]
    interpolation: str


@dataclass(frozen=True)
class Classifier:
    """A network that maps a normalised NCHW batch to logits."""

    network: torch.nn.Module
    preprocess: Preprocess
    classes: Sequence[str]


@dataclass(frozen=True)
class Exportable:
    network: torch.nn.Module
    example: Mapping[str, torch.Tensor]  # its inputs, in order
    description: Mapping[str, Any]  # the metadata, without its version
    open_axis: int | None = None  # of every input


def write_onnx(classifier: Classifier, path: Path, *, dynamo: bool = False) -> None:
    preprocess = classifier.preprocess
    example = {"image": torch.zeros(1, len(preprocess.mean), *preprocess.crop)}
    description = {"preprocess": asdict(preprocess), "classes": list(classifier.classes)}
    model = Exportable(classifier.network, example, description)
    write_exportable(model, path, dynamo=dynamo)


def open_axes(model: Exportable, dynamo: bool) -> dict[str, Any]:
    """The keyword by which each exporter takes them."""
    if model.open_axis is None:
        return {}
    if dynamo:
        return {"dynamic_shapes": [{model.open_axis: "tokens"} for _ in model.example]}
    return {"dynamic_axes": {name: {model.open_axis: "tokens"} for name in model.example}}


def write_exportable(
    model: Exportable,
    path: Path,
    *,
    dynamo: bool = False,
    beside: Mapping[str, str] | None = None,
) -> None:
    """Exports at batch 1, with the texts of `beside` under their names, whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch, warnings.catch_warnings():
        # Tracing warns about every shape that it fixes, which is what we want from it.
        warnings.simplefilter("ignore")
        draft = Path(scratch) / "draft.onnx"
        torch.onnx.export(
            model.network.eval(),
            tuple(model.example.values()),
            str(draft),
            input_names=list(model.example),
            output_names=["logits"],
            opset_version=None if dynamo else TRACED_OPSET,
            dynamo=dynamo,
            verbose=False,
            **open_axes(model, dynamo),
        )
        is_large = sum(f.stat().st_size for f in draft.parent.iterdir()) > MOST_BYTES_IN_MODEL
        proto = onnx.load(draft)
        description = {"version": METADATA_VERSION, **model.description}
        proto.metadata_props.add(key=METADATA_KEY, value=json.dumps(description))
        finished = Path(scratch) / "finished"
        finished.mkdir()
        data = f"{path.name}.data"
        onnx.save(proto, finished / path.name, save_as_external_data=is_large, location=data)
        for name, text in (beside or {}).items():
            (finished / name).write_text(text, encoding="utf-8")
        for file in sorted(finished.iterdir(), key=lambda file: file.name == path.name):
            os.replace(file, path.with_name(file.name))
