"""The time of each preset beside the H100's, and `avx2` beside ONNX Runtime without VNNI."""

import gzip
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from onnxruntime import quantization
from workloads import (
    FASHION,
    FP32_WORKLOADS,
    ROOT,
    Array,
    cpu_seconds,
    ort_session,
    print_chosen,
    print_header,
    print_row,
    run_engine,
)

IMAGES = {"resnet18": 6, "mobilenetv2": 12, "resnet20": 200}
# For each format, the preset that the others are measured against comes first.
PRESETS = {
    "fp16": ["h100", "h100 --sum-format fp16", "mi100", "mi250", "mi300"],
    "bf16": ["h100", "mi100", "mi250", "mi300"],
    "tf32": ["h100", "mi300"],
    "e4m3": ["h100", "mi300 --format e4m3fnuz"],
    "mxfp4": ["b200", "b200-fp4"],
}
ROUNDS = 3
CHECKED_IMAGES = 2000
BUNDLED = ROOT / "models/fashion_cnn.onnx"
FASHION_MEAN, FASHION_STD = 0.286, 0.353
IN_ONNX_RUNTIME = """
import sys, numpy, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
session = onnxruntime.InferenceSession(sys.argv[1], options)
name = session.get_inputs()[0].name
scores = [session.run(None, {name: image[None]})[0] for image in numpy.load(sys.argv[2])]
numpy.save(sys.argv[3], numpy.concatenate(scores))
"""


def seconds_for_image(name: str, format: str, preset: str) -> float:
    """Without the time to load the model, which a run on one image shows."""
    policy, *others = preset.split()
    flags = ["--acc", policy, *others, "--no-counts", "--threads", "1", "--calib-limit", "1"]
    flags += ["--format", format] * ("--format" not in others)

    def least(images: int) -> float:
        run = partial(FP32_WORKLOADS[name].report, "run", *flags, "--limit", images)
        return min(cpu_seconds(run)[1] for _ in range(ROUNDS))

    return (least(1 + IMAGES[name]) - least(1)) / IMAGES[name]


def print_speed() -> None:
    print_header("Format", "Preset", *(f"`{name}`" for name in IMAGES))
    for format, (first, *others) in PRESETS.items():
        usual = {name: seconds_for_image(name, format, first) for name in IMAGES}
        print_row(format, f"`{first}`", *(f"{1000 * each:.3g} ms" for each in usual.values()))
        for preset in others:
            ratios = (seconds_for_image(name, format, preset) / usual[name] for name in IMAGES)
            print_row("", f"`{preset}`", *(f"{ratio:.2f}" for ratio in ratios))


def fashion(name: str, header: int) -> Array:
    return np.frombuffer(gzip.decompress((FASHION / name).read_bytes()), np.uint8, offset=header)


def images_of(split: str, count: int) -> Array:
    pixels = fashion(f"{split}-images-idx3-ubyte.gz", 16).reshape(-1, 1, 1, 28, 28)[:count]
    return ((pixels / 255 - FASHION_MEAN) / FASHION_STD).astype(np.float32)


class Calibration(quantization.CalibrationDataReader):
    def __init__(self, name: str) -> None:
        self.feeds = iter([{name: image} for image in images_of("train", 32)])

    def get_next(self) -> dict[str, Array] | None:
        return next(self.feeds, None)


def print_runtime() -> None:
    """On the bundled model as ONNX Runtime quantizes it. Valgrind's CPU has AVX2 and no VNNI."""
    labels = fashion("t10k-labels-idx1-ubyte.gz", 8)[:CHECKED_IMAGES]
    images = images_of("t10k", CHECKED_IMAGES)
    print_header("CPU", "Top-1 in ONNX Runtime", "In the engine", "Same class")
    depthwise = '{"version": 1, "layers": [{"kind": "depthwise", "acc": "wide"}]}'
    cpus = {
        "This one": ([], ["--acc", "wide"]),
        "Without VNNI": (
            ["valgrind", "-q", "--tool=none"],
            ["--acc", "avx2", "--k-order", "hwc", "--config", depthwise],
        ),
    }
    with tempfile.TemporaryDirectory() as scratch:
        files = [f"{scratch}/{name}" for name in ("model.onnx", "inputs.npy", "outputs.npy")]
        quantization.quantize_static(
            BUNDLED,
            files[0],
            Calibration(ort_session(BUNDLED).get_inputs()[0].name),
            quantization.QuantFormat.QOperator,
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
        np.save(files[1], images[:, 0])
        for title, (prefix, flags) in cpus.items():
            subprocess.run([*prefix, sys.executable, "-c", IN_ONNX_RUNTIME, *files], check=True)
            theirs = np.load(files[2]).argmax(axis=1)
            ours = run_engine(*files[:2], *flags)[1].argmax(axis=1)
            shares = np.mean(theirs == labels), np.mean(ours == labels), np.mean(ours == theirs)
            print_row(title, *(f"{share:.2%}" for share in shares))


if __name__ == "__main__":
    print_chosen({"speed": print_speed, "runtime": print_runtime}, __doc__)
