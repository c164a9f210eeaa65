"""The models and data sets that are measured, for the engine and for ONNX Runtime."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[Any]
T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / os.environ.get("MGS_BUILD_DIR", "build")
ENGINE = BUILD / "mgs-infer"
FASHION = Path("/usr/share/datasets/fashion-mnist")

IMAGENET_NORM = ((0.485, 0.456, 0.406), (0.229, 0.224, 0.225))
CIFAR_NORM = ((0.4914, 0.4822, 0.4465), (0.2023, 0.1994, 0.2010))
HALF_NORM = ((0.5,), (0.5,))
RAW_NORM = ((0.0,), (1 / 255,))
CIFAR_RECORD = 1 + 3 * 32 * 32


def data_folder() -> Path:
    if "MGS_DATA_DIR" not in os.environ:
        sys.exit("Set MGS_DATA_DIR to the folder that docs/results/method.md describes.")
    return Path(os.environ["MGS_DATA_DIR"])


def model_folder() -> Path:
    return Path(os.environ.get("MGS_MODEL_DIR", BUILD / "models"))


def exported(name: str, *options: str) -> Path:
    """A model from models/export, which is kept in MGS_MODEL_DIR for the next time."""
    path = model_folder() / f"{name}{''.join(options)}.onnx"
    if not path.exists():
        command = [str(ROOT / "models/export"), name, *options, "--out", str(path)]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return path


def engine_report(*arguments: object, engine: Path = ENGINE) -> dict[str, Any]:
    command = [str(word) for word in (engine, *arguments, "--json", "-")]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
    report: dict[str, Any] = json.loads(done.stdout)
    return report


def run_engine(*arguments: object) -> tuple[dict[str, Any], Array]:
    """The JSON report and the outputs of `mgs-infer run`."""
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch) / "outputs.npy"
        return engine_report("run", *arguments, "--output", outputs), np.load(outputs)


def ort_session(model: Path) -> Any:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    # Without this, 8-bit products saturate on CPUs that lack VNNI.
    options.add_session_config_entry("session.x64quantprecision", "1")
    return onnxruntime.InferenceSession(str(model), options, ["CPUExecutionProvider"])


def run_ort(session: Any, batch: Array) -> Array:
    outputs: Array = session.run(None, {session.get_inputs()[0].name: batch})[0]
    return outputs


@dataclass(frozen=True)
class Workload:
    """A model on the CIFAR-10 test set or on val1000."""

    source: str  # a file in the data folder's models/, or a name for models/export
    is_cifar: bool
    norm: tuple[Sequence[float], Sequence[float]]
    label_offset: int = 0

    def model(self) -> Path:
        if self.source.endswith(".onnx"):
            return data_folder() / "models" / self.source
        return exported(self.source)

    def inputs(self) -> tuple[Path, Path]:
        """The test images, and the training images."""
        data = data_folder()
        if self.is_cifar:
            return data / "cifar10/test_batch.bin", data / "cifar10/train_first1000.bin"
        return data / "imagenet/val1000", data / "imagenet/train200"

    def flags(self) -> list[object]:
        mean, std = (",".join(map(str, values)) for values in self.norm)
        flags: list[object] = ["--calib", self.inputs()[1], "--mean", mean, "--std", std]
        if not self.is_cifar:
            flags += ["--resize", 227, "--crop", 224, "--label-offset", self.label_offset]
            flags += ["--classes", data_folder() / "imagenet/synset_words.txt"]
        return flags

    def arguments(self) -> list[object]:
        return [self.model(), self.inputs()[0], *self.flags()]

    def report(self, command: str, *flags: object, engine: Path = ENGINE) -> dict[str, Any]:
        return engine_report(command, *self.arguments(), *flags, engine=engine)

    def run(self, *flags: object) -> tuple[dict[str, Any], Array]:
        return run_engine(*self.arguments(), *flags)

    def pixels(self) -> Iterator[tuple[Array, int]]:
        """Each image as [height, width, 3] with its label, decoded without the engine."""
        data = data_folder()
        if self.is_cifar:
            records = np.fromfile(data / "cifar10/test_batch.bin", np.uint8)
            for record in records.reshape(-1, CIFAR_RECORD):
                yield record[1:].reshape(3, 32, 32).transpose(1, 2, 0), int(record[0])
            return
        lines = (data / "imagenet/synset_words.txt").read_text().splitlines()
        labels = {line.split()[0]: index for index, line in enumerate(lines)}
        for path in sorted((data / "imagenet/val1000").glob("*/*")):
            cropped = Image.open(path).convert("RGB").crop((2, 2, 226, 226))
            yield np.asarray(cropped), labels[path.parent.name] + self.label_offset

    def tensors(self) -> Iterator[tuple[Array, int]]:
        mean, std = (np.array(values, np.float32) for values in self.norm)
        for pixels, label in self.pixels():
            image = (pixels.astype(np.float32) / 255 - mean) / std
            yield np.ascontiguousarray(image.transpose(2, 0, 1)[None]), label


FP32_WORKLOADS = {
    "resnet20": Workload("resnet20_cifar10_fp32.onnx", True, IMAGENET_NORM),
    "resnet8": Workload("resnet8_mlperftiny_fp32.onnx", True, RAW_NORM),
    "vit-cifar": Workload("vit_cifar10_fp32_op17.onnx", True, CIFAR_NORM),
    "vit-cifar-op13": Workload("vit_cifar10_fp32_op13.onnx", True, CIFAR_NORM),
    "mobilenetv2": Workload("mobilenetv2_keras_dequant_fp32.onnx", False, HALF_NORM, 1),
    "resnet18": Workload("resnet18", False, IMAGENET_NORM),
    "vit": Workload("vit", False, HALF_NORM),
}
QUANTIZED_WORKLOADS = {
    "resnet8-qdq": Workload("resnet8_mlperftiny_s8_qdq.onnx", True, RAW_NORM),
    "mobilenetv2-qdq": Workload("mobilenetv2_keras_s8_qdq.onnx", False, HALF_NORM, 1),
    "mobilenetv2-qat": Workload(
        "mobilenetv2_tf1qat_u8_qdq.onnx", False, ((128 / 255,), (128 / 255,)), 1
    ),
    "shufflenet-qlinear": Workload("shufflenet-v2-12-int8.onnx", False, IMAGENET_NORM),
    "mobilenetv2-dynamic": Workload("mobilenet_v2_int8_dynamic_op18.onnx", False, IMAGENET_NORM),
}


def cpu_seconds(work: Callable[[], T]) -> tuple[T, float]:
    """Of the programs that it runs."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    return work(), used() - before


def print_chosen(tables: Mapping[str, Callable[[], object]], description: str | None) -> None:
    """The whole of a script whose only flag is --tables."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--tables", nargs="+", choices=list(tables), default=list(tables))
    for name in parser.parse_args().tables:
        tables[name]()
        print(flush=True)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells))
