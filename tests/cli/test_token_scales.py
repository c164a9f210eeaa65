"""--act-scale token, against NumPy."""

import json
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from language_models import llama, random_ids, saved
from support import call, node, normal, refused, report, run, run_on, save_model

TOKEN = ["--act-scale", "token"]


def quantized(values, axis, top, dtype=None):
    scales = np.abs(values).max(axis, keepdims=True) / np.float32(top)
    scales = np.where(scales == 0, np.float32(1), scales)
    codes = np.rint(values / scales) if dtype is None else (values / scales).astype(dtype)
    return codes.astype(np.float64), scales


def product(left, right):
    """The scales are multiplied first, and then applied to the sums."""
    return (left[0] @ right[0]).astype(np.float32) * (left[1] * right[1])


def with_outliers(*shape):
    values = normal(*shape) * np.exp(3 * normal(*shape[:-1], 1, seed=1))
    values[..., 0, :] = 0
    return values


@pytest.mark.parametrize("bits", [4, 8, 12])
@pytest.mark.parametrize("flags", [["--threads", 3], ["--isa", "reference"]])
def test_each_row_of_a_linear_layer_has_its_scale(bits, flags):
    weights, inputs = normal(130, 70), with_outliers(1, 2, 300, 130)
    model = save_model([node("MatMul", "x w", "y")], ["N", 2, 300, 130], {"w": weights})
    found, outputs = run_on(model, inputs, *TOKEN, "--act-bits", bits, *flags)
    expected = product(quantized(inputs, -1, 2 ** (bits - 1) - 1), quantized(weights, 0, 127))
    assert np.array_equal(outputs, expected)
    assert found["calibration_images"] == 0


def test_with_the_weights_on_the_left_each_column_has():
    weights, inputs = normal(9, 20), with_outliers(2, 3, 1100, 20).swapaxes(2, 3)
    model = save_model([node("MatMul", "w x", "y")], ["N", 3, 20, 1100], {"w": weights})
    expected = product(quantized(weights, -1, 127), quantized(inputs, -2, 127))
    assert np.array_equal(run_on(model, inputs, *TOKEN)[1], expected)


def attention_model():
    """Three heads of the left operand share one of the right, and the left is never negative."""
    nodes = [
        node("Abs", "x", "left"),
        node("ReduceMax", "x", "one", axes=[1]),
        node("Transpose", "one", "right", perm=[0, 1, 3, 2]),
        node("MatMul", "left right", "y"),
    ]
    inputs = with_outliers(2, 3, 70, 9)
    operands = np.abs(inputs), inputs.max(1, keepdims=True).swapaxes(2, 3)
    return save_model(nodes, ["N", 3, 70, 9]), inputs, operands


def test_attention_has_a_scale_for_each_row_and_each_column():
    model, inputs, (left, right) = attention_model()
    expected = product(quantized(left, -1, 255), quantized(right, -2, 127))
    assert np.array_equal(run_on(model, inputs, *TOKEN)[1], expected)

    operands = [quantized(x, a, 448, ml_dtypes.float8_e4m3fn) for x, a in [(left, -1), (right, -2)]]
    outputs = run_on(model, inputs, *TOKEN, "--format", "e4m3", "--acc", "wide")[1]
    bounds = 1e-6 * product(operands[0], (np.abs(operands[1][0]), operands[1][1]))
    assert np.all(np.abs(outputs - product(*operands)) <= bounds)


def test_errors_and_saved_layers_have_the_scales():
    model, inputs, (left, right) = attention_model()
    np.save("inputs.npy", inputs[:1])
    flags = [*TOKEN, "--acc", "clip", "--acc-bits", 16, "--save", "layers.npz"]
    error = report("profile", model, "inputs.npy", *flags)["error"]
    arrays = {name.split("/")[-1]: each for name, each in np.load("layers.npz").items()}
    scales = arrays["row_scales"].astype(float) * arrays["column_scales"]
    np.testing.assert_allclose(
        arrays["sums"] * scales, arrays["output"].reshape(scales.shape), rtol=1e-6
    )
    signal = (left[:1].astype(float) @ right[:1]).reshape(scales.shape)
    noises = (
        arrays["exact_sums"] * scales - signal,
        (arrays["sums"] - arrays["exact_sums"]) * scales,
    )
    expected = [10 * np.log10(np.sum(signal**2) / np.sum(noise**2)) for noise in noises]
    assert list(error.values()) == pytest.approx(expected, abs=0.01)


def test_a_convolution_takes_one_scale_from_each_input():
    weights, inputs = normal(5, 4, 1, 1), with_outliers(3, 4, 6, 6)
    model = save_model([node("Conv", "x w", "y")], ["N", 4, 6, 6], {"w": weights})
    columns = quantized(inputs.reshape(3, 4, 36), (1, 2), 127)
    expected = product(quantized(weights[..., 0, 0], -1, 127), columns)
    assert np.array_equal(run_on(model, inputs, *TOKEN)[1].reshape(3, 5, 36), expected)


def test_it_is_the_default_for_language_models():
    study = llama(), saved(random_ids(2, 16))
    found, outputs = run(*study)
    assert (found["settings"]["act_scale"], found["calibration_images"]) == ("token", 0)
    assert np.array_equal(outputs, run(*study, *TOKEN)[1])
    assert report("run", *study, "--act-scale", "tensor")["calibration_images"] == 2
    assert report("run", *study, "--operands", "stored")["settings"]["act_scale"] == "tensor"
    refused("run", *study, *TOKEN, "--operands", "stored", saying="--act-scale token", status=2)
    assert "--calib does not apply" in call("run", *study, "--calib", study[1]).stderr


@pytest.mark.parametrize(
    ("kind", "in_fp32"), [("head", ["logits"]), ("attention", ["mixed", "mixed/values"])]
)
def test_a_config_leaves_the_head_or_attention_in_fp32(kind, in_fp32):
    rules = {"version": 1, "layers": [{"kind": kind, "format": "fp32"}]}
    Path("config.json").write_text(json.dumps(rules))
    layers = report("inspect", llama(), "--context", 8, "--config", "config.json")["layers"]
    assert [layer["name"] for layer in layers if layer["format"] == "fp32"] == in_fp32
