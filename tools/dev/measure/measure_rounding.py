"""What fitted and safe weights cost in accuracy, and the time that fitting takes."""

import tempfile
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from language_workloads import CONTEXT, token_ids
from workloads import (
    FP32_WORKLOADS,
    Array,
    cpu_seconds,
    engine_report,
    exported,
    print_chosen,
    print_header,
    print_row,
    run_engine,
)

CALIBRATION_IMAGES = {"resnet20": 256, "resnet18": 128, "mobilenetv2": 128}
WIDTHS = [("resnet20", 4, 5), ("resnet18", 5, 5), ("mobilenetv2", 5, 6)]
GPTQ = ("--weight-rounding", "gptq")
# The first sequences of the text are scored, and its last ones calibrate.
SCORED_SEQUENCES, CALIBRATION_SEQUENCES = 8, 8
LAST_STAGE = '{"version": 1, "layers": [{"pattern": "/layer4/*/conv?/*", "act_bits": 5}]}'
# As the other tool leaves them.
LINEAR_ONLY = (
    '{"version": 1, "layers": [{"kind": "attention", "format": "fp32"},'
    ' {"kind": "head", "format": "fp32"}]}'
)


def log_probabilities(outputs: Array) -> Array:
    scores = outputs.reshape(len(outputs), -1).astype(np.float64)
    if scores.min() >= 0 and np.allclose(scores.sum(axis=1), 1, atol=1e-3):
        return np.log(np.maximum(scores, 1e-30))
    scores -= scores.max(axis=1, keepdims=True)
    logarithms: Array = scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))
    return logarithms


def divergence(reference: Array, outputs: Array) -> float:
    true, other = log_probabilities(reference), log_probabilities(outputs)
    return float((np.exp(true) * (true - other)).sum(axis=1).mean())


@cache
def in_fp32(name: str) -> tuple[dict[str, Any], Array]:
    return FP32_WORKLOADS[name].run("--format", "fp32", "--threads", 1)


def quantized(name: str, w: int, x: int, *flags: object) -> tuple[str, int, float]:
    """The points of top-1 lost with the KL divergence, the safe width, and the time to quantize.
    The figures are those of the written model."""
    workload = FP32_WORKLOADS[name]
    tests, training = workload.inputs()
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "quantized.onnx")
        settings = [*workload.flags()[2:], "--threads", 1]
        widths = "--weight-bits", w, "--act-bits", x, "--calib-limit", CALIBRATION_IMAGES[name]
        layers, seconds = cpu_seconds(
            lambda: engine_report(
                "quantize", workload.model(), training, *settings, *widths, *flags, "--out", model
            )["layers"]
        )
        report, outputs = run_engine(model, tests, *settings, "--acc", "wide")
    reference, expected = in_fp32(name)
    loss = 100 * (reference["top1"] - report["top1"])
    cell = f"{loss:.2f} / {divergence(expected, outputs):.3f}"
    return cell, max(layer["safe_bits"] for layer in layers), seconds


def print_fitted() -> None:
    print_header("Model", "Bits", "Nearest, `max`", "Nearest, `mse`", "`gptq`", "CPU seconds")
    for name, w, x in WIDTHS:
        nearest = [quantized(name, w, x, "--calib-method", each)[0] for each in ("max", "mse")]
        cell, _, seconds = quantized(name, w, x, *GPTQ)
        print_row(f"`{name}`", f"{w}/{x}", *nearest, cell, f"{seconds:.0f}")


def print_safe() -> None:
    print_header("`--safe-bits`", "Proved bits", "Nearest, `mse`", "`gptq`")
    for bits in 0, 18, 17:
        nearest = quantized("resnet18", 6, 6, "--safe-bits", bits, "--calib-method", "mse")[0]
        cell, proved, _ = quantized("resnet18", 6, 6, "--safe-bits", bits, *GPTQ)
        print_row(bits or "None", proved, nearest, cell)
    cell, proved, _ = quantized("resnet18", 6, 6, "--safe-bits", 17, *GPTQ, "--config", LAST_STAGE)
    print_row("17, with 5-bit activations in the last stage", proved, "", cell)


def calibration_sequences() -> Array:
    ids: Array = np.load(token_ids("smollm2"))[-CALIBRATION_SEQUENCES * CONTEXT :]
    return ids.reshape(CALIBRATION_SEQUENCES, CONTEXT)


def print_language() -> None:
    at_4_8 = "--weight-bits", 4, "--acc", "wide", "--config", LINEAR_ONLY
    rotated = *at_4_8, "--rotate", "hadamard"
    limited = "--acc", "wrap", "--acc-bits", 16, "--flush-every", 128, "--safe-bits", 16
    print_header("SmolLM2", "Perplexity", "Overflows", "CPU seconds")
    with tempfile.TemporaryDirectory() as scratch:
        np.save(calibration := Path(scratch, "calibration.npy"), calibration_sequences())
        fitted = *GPTQ, "--calib", calibration
        rows: dict[str, tuple[object, ...]] = {
            "FP32": ("--format", "fp32"),
            "Nearest": at_4_8,
            "Nearest, rotated": rotated,
            "`gptq`, rotated": (*rotated, *fitted),
            "The same, safe in 16 bits for 128 products": (
                *rotated[:2],
                *rotated[4:],
                *fitted,
                *limited,
            ),
        }
        inputs = exported("smollm2"), token_ids("smollm2"), "--limit", SCORED_SEQUENCES
        for title, flags in rows.items():
            report, seconds = cpu_seconds(
                partial(engine_report, "run", *inputs, "--threads", 1, *flags)
            )
            overflows = report["total"].get("overflows") or 0
            print_row(title, f"{report['perplexity']:.2f}", overflows, f"{seconds:.0f}")


TABLES = {"fitted": print_fitted, "safe": print_safe, "language": print_language}


if __name__ == "__main__":
    print_chosen(TABLES, __doc__)
