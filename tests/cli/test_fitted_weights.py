"""--weight-rounding gptq, and --rotate."""

import json

import numpy as np
import pytest
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, save_model
from written_models import GPTQ, correlated, linear, quantized, written_layers

LOW = ("--weight-bits", 3, "--act-bits", 6)


def error_of(model, *flags):
    expected = run(model, "tests.npy", "--format", "fp32")[1]
    outputs = run(model, "tests.npy", "--calib", "calib.npy", "--calib-limit", 400, *flags)[1]
    return np.square(outputs - expected).sum() / np.square(expected).sum()


def textbook_gptq(w, x, y, scales, top):
    """The refit and GPTQ with the inverse's Cholesky factor, in doubles. Patches are columns."""
    k, n = y.shape
    gram = y @ y.T
    damping = np.eye(k) * np.diag(gram).mean() * (0.01 + k / n)
    inverse = np.linalg.inv(gram + damping)
    order = np.argsort(-np.diag(gram))
    w = (w @ (x @ y.T + damping) @ inverse)[:, order]
    upper = np.linalg.cholesky(inverse[order][:, order]).T
    codes = np.zeros_like(w)
    for i in range(k):
        codes[:, order[i]] = np.clip(np.rint(w[:, i] / scales), -top, top)
        error = (w[:, i] - codes[:, order[i]] * scales) / upper[i, i]
        w[:, i + 1 :] -= np.outer(error, upper[i, i + 1 :])
    return codes


# With few channels and with many, the moments are taken in another order.
@pytest.mark.parametrize("channels", [8, 70])
def test_the_codes_and_the_bias_are_those_of_the_textbook(channels):
    weights, x = normal(80, channels), correlated(400, 80)
    np.save("calib.npy", x)
    quantized(linear(weights), "calib.npy", "--calib-limit", 400, *LOW, *GPTQ)
    layer = written_layers()["layer"]
    y = np.clip(np.rint(x / layer.act_scale), *layer.act_range).astype(np.float64) * layer.act_scale

    def share_of_equal_channels(gain):
        operands = weights.T.astype(np.float64), x.T.astype(np.float64), y.T
        return (layer.codes == textbook_gptq(*operands, layer.scales / gain, 3)).all(axis=1).mean()

    # The written scales include the layer's gain, which came after the rounding and is not stored.
    # FP32 may round one weight the other way, which then changes the rest of its channel.
    assert max(map(share_of_equal_channels, np.arange(1, 1.04, 1e-4))) > 0.85
    outputs = y @ (layer.codes.T * layer.scales) + layer.bias
    assert outputs.var(axis=0).sum() == pytest.approx((x @ weights).var(axis=0).sum(), rel=2e-3)
    np.testing.assert_allclose(outputs.mean(axis=0), (x @ weights).mean(axis=0), atol=1e-4)


def one_layer(op, shape, weights, swapped=False, **attributes):
    """With inputs that are smooth along every axis."""
    for name, seed in ("calib.npy", 1), ("tests.npy", 2):
        values = normal(200, *shape, seed=seed)
        for axis in range(1, values.ndim):
            values = values.cumsum(axis)
        np.save(name, values)
    nodes = [node(op, "w x" if swapped else "x w", "y", **attributes)]
    return save_model(nodes, ["N", *shape], {"w": normal(*weights)})


@pytest.mark.parametrize(
    ("layer", "flags"),
    [
        (
            {
                "op": "Conv",
                "shape": [4, 7, 6],
                "weights": [6, 4, 3, 2],
                "pads": [1, 0, 2, 1],
                "strides": [2, 1],
            },
            [],
        ),
        (
            {"op": "Conv", "shape": [8, 9], "weights": [6, 4, 3], "group": 2, "dilations": [2]},
            ["--operands", "stored"],
        ),
        (
            {"op": "Conv", "shape": [3, 8, 8], "weights": [3, 1, 3, 3], "group": 3},
            ["--operands", "auto"],
        ),
        (
            {"op": "Conv", "shape": [2, 4, 4, 4], "weights": [5, 2, 2, 2, 2]},
            ["--act-scale", "token"],
        ),
        ({"op": "MatMul", "shape": [5, 24], "weights": [24, 9]}, ["--weight-scale", "tensor"]),
        (
            {"op": "MatMul", "shape": [5, 24], "weights": [24, 9]},
            ["--act-scale", "token", "--no-bias-correction"],
        ),
        (
            {"op": "MatMul", "shape": [24, 5], "weights": [9, 24], "swapped": True},
            ["--act-bits", 10],
        ),
    ],
)
def test_it_beats_nearest_rounding_on_unseen_inputs_in_every_kind_of_layer(layer, flags):
    model = one_layer(**layer)
    widths = LOW[:2] if "--act-bits" in flags else LOW
    assert error_of(model, *widths, *flags, *GPTQ) < 0.4 * error_of(model, *widths, *flags)


@pytest.mark.parametrize("inputs", ["one", "equal", "zeros", "dead channels"])
def test_samples_that_say_little_give_weights_near_the_original(inputs):
    weights, x = normal(16, 5), normal(1 if inputs == "one" else 50, 16)
    x = {"equal": x[[0] * 50], "zeros": 0 * x, "dead channels": x * (np.arange(16) < 12)}.get(
        inputs, x
    )
    np.save("calib.npy", x.astype(np.float32))
    quantized(linear(weights), "calib.npy", "--weight-bits", 7, *GPTQ)
    layer = written_layers()["layer"]
    found = layer.codes.T * layer.scales
    assert np.square(found - weights).sum() < 0.1 * np.square(weights).sum()


def test_no_result_depends_on_the_machine_or_the_accumulator():
    study = mixed_network(), mixed_images(), *LOW, *GPTQ
    expected = run(*study, "--threads", 1)[1]
    for flags in ["--threads", 3], ["--isa", "portable"], ["--isa", "reference"], ["--acc", "wide"]:
        np.testing.assert_array_equal(run(*study, *flags)[1], expected)
    assert not np.array_equal(run(*study[:-2])[1], expected)


def test_a_sweep_and_a_config_choose_the_rounding():
    study = mixed_network(), mixed_images(), *LOW
    points = report("sweep", *study, "--weight-rounding", "nearest,gptq")["points"]
    assert ["gptq" in each["numerics"] for each in points] == [False, True]
    config = {"version": 1, "layers": [{"name": "linear", "weight_rounding": "gptq"}]}
    quantized(*study, out="nearest.onnx")
    quantized(*study, "--config", json.dumps(config))
    nearest, mixed = written_layers("nearest.onnx"), written_layers()
    same = {name: np.array_equal(nearest[name].codes, mixed[name].codes) for name in mixed}
    assert same == {"conv": True, "depthwise": True, "linear": False}


def test_what_cannot_be_fitted_is_said():
    study = mixed_network(), mixed_images()
    refused("run", *study, *GPTQ, "--format", "e4m3", saying=["--weight-rounding", "int"], status=2)
    assert (
        "--calib-method does not apply"
        in call(
            "run", linear(normal(243, 2)), saved(normal(4, 243)), *GPTQ, "--calib-method", "mse"
        ).stderr
    )
    np.save("nan.npy", np.full((2, 243), np.nan, np.float32))
    refused("run", "model.onnx", "nan.npy", *GPTQ, saying="NaN")


def sylvester(size):
    matrix = np.ones((1, 1))
    while len(matrix) < size:
        matrix = np.kron([[1, 1], [1, -1]], matrix)
    return matrix / np.sqrt(size)


def test_a_rotation_is_made_of_the_largest_blocks_that_divide_k():
    weights, x = normal(24, 5), np.abs(normal(6, 24))
    np.save("calib.npy", x)
    quantized(linear(weights), "calib.npy", "--rotate", "hadamard")
    layer, rotation = written_layers()["layer"], np.kron(np.eye(3), sylvester(8))
    np.testing.assert_allclose(
        layer.codes.T * layer.scales, rotation @ weights, atol=layer.scales.max() * 0.51
    )
    assert layer.act_range == (-127, 127)
    assert layer.act_scale * 127 == pytest.approx(np.abs(x @ rotation).max())


@pytest.mark.parametrize(
    "flags",
    [
        ["--weight-bits", 12, "--act-bits", 12],
        ["--format", "fp16"],
        ["--act-scale", "token", "--weight-bits", 12, "--act-bits", 12],
    ],
)
@pytest.mark.parametrize(
    "layer",
    [
        {"op": "Conv", "shape": [8, 5, 6], "weights": [6, 4, 3, 2], "pads": [1] * 4, "group": 2},
        {"op": "MatMul", "shape": [3, 24], "weights": [24, 9]},
        {"op": "MatMul", "shape": [24, 3], "weights": [9, 24], "swapped": True},
    ],
)
def test_a_rotation_leaves_the_exact_product_as_it_was(layer, flags):
    assert 0 < error_of(one_layer(**layer), *flags, "--rotate", "hadamard") < 1e-3


def test_a_rotation_spreads_an_outlier():
    x = normal(50, 64) * np.where(np.arange(64) == 5, 60, 1).astype(np.float32)
    for name in "calib.npy", "tests.npy":
        np.save(name, x)
    model, flags = linear(normal(64, 8)), ["--act-bits", 5, "--act-scale", "token"]
    assert error_of(model, *flags, "--rotate", "hadamard") < 0.3 * error_of(model, *flags)


def test_a_language_model_gains_from_both():
    study = llama(), saved(random_ids(4, 12)), "--weight-bits", 3, "--compare", "fp32"
    calibration = "--calib", saved(random_ids(32, 12), "calib.npy")
    plain = report("run", *study)["comparisons"][0]["kl"]
    fitted = report("run", *study, *calibration, *GPTQ, "--rotate", "hadamard")
    assert fitted["comparisons"][0]["kl"] < 0.8 * plain
    assert "rotated gptq" in fitted["numerics"]


def test_inspect_has_no_inputs_to_fit_to_and_gives_widths_for_any_weights():
    model = save_model([node("MatMul", "x w", "y")], ["N", 64], {"w": normal(64, 3)})
    flags = "--weight-bits", 4, "--act-bits", 4, "--weight-rounding", "gptq"
    assert "hold for any weights" in call("inspect", model, *flags).stderr
    (layer,) = report("inspect", model, *flags)["layers"]
    assert (layer["safe_bits"], layer["a2q_bits"]) == ((64 * 7 * 7).bit_length() + 1, None)
    assert report("inspect", model, *flags, "--safe-bits", 10)["layers"][0]["safe_bits"] == 10
