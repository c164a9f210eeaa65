"""`quantize`: a written model gives the bits of the run that made it, and other tools run it."""

from pathlib import Path

import numpy as np
import onnx
import pytest
from language_models import encoder, genai_attention, llama, ort_logits, random_ids, saved
from networks import mixed_images, mixed_network
from PIL import Image
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.util.cleanup import cleanup_model
from qonnx_support import qonnx_outputs
from support import BUNDLED, call, node, normal, ort_outputs, refused, report, run, save_model
from written_models import GPTQ, quantized

WRITTEN = "quantized.onnx"


def assert_same_bits(model, inputs, *flags, again=()):
    """The written model needs none of the flags, but those of `again`."""
    form = quantized(model, inputs, *flags, *again)["form"]
    expected, outputs = run(model, inputs, *(each for each in flags if each != "--qonnx"), *again)
    found, written = run(WRITTEN, inputs, *again)
    np.testing.assert_array_equal(written, outputs)
    assert found["total"]["overflows"] == expected["total"]["overflows"]
    return form, outputs


def assert_close(found, expected):
    """FP32's last bits may round a few activations the other way."""
    assert (
        np.square(found.reshape(expected.shape) - expected).sum() < 1e-3 * np.square(expected).sum()
    )


@pytest.mark.parametrize(
    ("flags", "again"),
    [
        ([], ["--acc-bits", 12]),
        (["--weight-bits", 2, "--act-bits", 3, "--weight-scale", "tensor"], []),
        (
            ["--weight-bits", 4, "--act-bits", 5, *GPTQ, "--safe-bits", 12],
            ["--acc", "wrap", "--acc-bits", 12],
        ),
        (["--act-bits", 6], ["--operands", "stored"]),
        (["--rotate", "hadamard", "--calib-method", "mse"], []),
        (["--config", '{"version": 1, "layers": [{"kind": "head", "format": "fp32"}]}'], []),
    ],
)
def test_qdq_has_the_same_bits_and_runs_in_onnx_runtime(flags, again):
    form, outputs = assert_same_bits(mixed_network(), mixed_images(), *flags, again=again)
    assert form == "qdq"
    onnx.checker.check_model(WRITTEN, full_check=True)
    assert_close(ort_outputs(WRITTEN, np.load("images.npy")), outputs)


@pytest.mark.parametrize(
    "flags", [["--weight-bits", 10, "--act-bits", 9], ["--qonnx", "--weight-bits", 4, *GPTQ]]
)
def test_qonnx_has_the_same_bits_and_runs_in_its_own_executor(flags):
    form, outputs = assert_same_bits(mixed_network(), mixed_images(4), *flags)
    assert form == "qonnx"
    assert_close(
        qonnx_outputs(cleanup_model(ModelWrapper(WRITTEN)), np.load("images.npy")), outputs
    )


def old_operators():
    nodes = [
        node("Pad", "x", "a", pads=[0, 0, 1, 1, 0, 0, 1, 1], value=0.5),
        node("Conv", "a w", "b"),
        node("Upsample", "b twice", "c"),
        node("Softmax", "c", "d", axis=2),
        node("Clip", "d", "e", max=0.02),
        node("Split", "e", "f g", axis=1),
        node("Slice", "g", "h", starts=[0], ends=[1], axes=[1]),
        node("Mul", "f h", "i"),
        node("ReduceSum", "i", "j", axes=[2]),
        node("Squeeze", "j", "k", axes=[2]),
        node("MatMul", "left k", "y"),
    ]
    weights = {"w": normal(4, 3, 3, 3), "twice": np.float32([1, 1, 2, 2]), "left": normal(5, 2)}
    return save_model(nodes, ["N", 3, 9, 9], weights, opset=9)


def in_fp16():
    nodes = [
        node("Cast", "x", "half", to=onnx.TensorProto.FLOAT16),
        node("Conv", "half w", "a"),
        node("Mul", "a gain", "b"),
        node("ReduceMean", "b axes", "c"),
        node("Cast", "c", "y", to=onnx.TensorProto.FLOAT),
    ]
    weights = {"w": normal(4, 3, 3, 3).astype(np.float16), "gain": np.float16(0.3), "axes": [2]}
    return save_model(nodes, ["N", 3, 9, 9], weights, opset=18)


def with_lowered_layers():
    nodes = [
        node("ConvTranspose", "x w bias", "a", strides=[2, 2]),
        node("Clip", "a zero six", "b"),
        node("GlobalAveragePool", "b", "c"),
        node("Flatten", "c", "d"),
        node("Gemm", "d v bias", "y", transB=1, alpha=0.5),
    ]
    weights = {"w": normal(3, 4, 2, 2), "bias": normal(4), "v": normal(4, 4)}
    return save_model(
        nodes, ["N", 3, 9, 9], weights | {"zero": np.float32(0), "six": np.float32(6)}
    )


@pytest.mark.parametrize("model", [old_operators, in_fp16, with_lowered_layers])
def test_other_operators_become_valid_onnx_of_one_opset(model):
    _, outputs = assert_same_bits(model(), mixed_images())
    onnx.checker.check_model(WRITTEN, full_check=True)
    assert [each.name for each in onnx.load(WRITTEN).graph.output] == ["y"]
    assert_close(ort_outputs(WRITTEN, np.load("images.npy")), outputs)


@pytest.mark.parametrize(
    "model", [llama, lambda: llama(genai_attention(), opset=17), lambda: encoder(is_causal=True)]
)
def test_a_language_model_keeps_its_bits_under_the_same_flags(model):
    ids = random_ids(3, 12)
    study = model(), saved(ids), "--weight-bits", 6, *GPTQ, "--rotate", "hadamard"
    _, outputs = assert_same_bits(*study, again=["--act-bits", 7])
    assert "leaves the activations in float" in call("quantize", *study, "--out", WRITTEN).stdout
    in_float = run(WRITTEN, study[1], "--format", "fp32")[1]
    assert_close(np.concatenate([ort_logits(WRITTEN, row[None]) for row in ids]), in_float)
    assert not np.array_equal(in_float, outputs)


def test_it_carries_the_preprocessing_and_the_classes():
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (20, 14, 3), np.uint8)).save(
        "photo.png"
    )
    Path("classes.txt").write_text("\n".join("abcdefg"))
    flags = [
        "--mean",
        "0.4,0.5,0.6",
        "--std",
        0.25,
        "--resize",
        11,
        "--crop",
        9,
        "--classes",
        "classes.txt",
    ]
    flags += ["--interpolation", "bicubic", "--channel-order", "bgr"]
    assert_same_bits(mixed_network(), "photo.png", *flags)
    assert set(report("run", WRITTEN, "photo.png")["predictions"][0]["names"]) <= set("abcdefg")
    assert (
        "--exif" in call("quantize", "model.onnx", "photo.png", "--exif", "--out", WRITTEN).stderr
    )


def test_it_replaces_only_a_model_of_its_own_and_leaves_nothing_on_failure():
    study = "quantize", mixed_network(), mixed_images()
    refused(*study, saying="--out is required", status=2)
    refused(*study, "--out", "model.onnx", saying="model.onnx", status=2)
    Path("other.onnx").write_bytes(BUNDLED.read_bytes())
    refused(*study, "--out", "other.onnx", saying="would be lost", status=2)
    quantized(*study[1:])
    first = Path(WRITTEN).read_bytes()
    for flags, saying in (
        (["--format", "e4m3"], "integer operands"),
        (["--format", "fp32"], "no layer is quantized"),
        (["--qonnx", "--operands", "stored"], "--operands real"),
    ):
        refused(*study, *flags, "--out", WRITTEN, saying=saying, status=2)
    refused(
        "quantize",
        WRITTEN,
        "images.npy",
        "--out",
        "again.onnx",
        saying="arrives quantized",
        status=2,
    )
    assert Path(WRITTEN).read_bytes() == first
    assert not Path("again.onnx").exists()
    quantized(*study[1:], "--weight-bits", 4)
    assert Path(WRITTEN).read_bytes() != first
