"""Post-training quantization, against the rules written out in NumPy."""

import numpy as np
import pytest
from support import node, normal, refused, report, run_on, save_model


def quantize(values, limit, low, high):
    scale = (limit / np.float32(high)).astype(np.float32)
    return np.clip(np.rint(values / scale), low, high).astype(np.int64), scale


@pytest.mark.parametrize("weight_bits, act_bits", [(8, 8), (5, 7), (2, 2)])
@pytest.mark.parametrize("per", ["channel", "tensor"])
@pytest.mark.parametrize("after", ["Relu", "Neg"])
def test_linear_layer_follows_the_rules(weight_bits, act_bits, per, after):
    w, b, images = normal(40, 6), normal(6), normal(5, 40)
    nodes = [node(after, "x", "a"), node("Gemm", "a w b", "y")]
    model = save_model(nodes, [1, 40], {"w": w, "b": b})
    flags = ["--weight-bits", weight_bits, "--act-bits", act_bits, "--weight-scale", per]
    _, outputs = run_on(model, images, *flags, "--no-bias-correction")

    x = np.maximum(images, 0) if after == "Relu" else -images
    top = 2**act_bits - 1 if after == "Relu" else 2 ** (act_bits - 1) - 1
    qx, sx = quantize(x, np.abs(x).max(), -top, top)
    top = 2 ** (weight_bits - 1) - 1
    qw, sw = quantize(w, np.abs(w).max(0 if per == "channel" else None), -top, top)
    np.testing.assert_array_equal(outputs, (qx @ qw).astype(np.float32) * (sx * sw) + b)


def two_convs():
    nodes = [
        node("Conv", "x w1", "c", pads=[1, 1, 1, 1]),
        node("Relu", "c", "r"),
        node("Conv", "r w2", "y", group=4),
    ]
    return save_model(nodes, [1, 3, 8, 8], {"w1": normal(4, 3, 3, 3), "w2": normal(4, 1, 3, 3)})


def test_bias_correction_restores_the_mean_of_each_channel():
    model = save_model([node("Conv", "x w", "y")], [1, 3, 8, 8], {"w": normal(4, 3, 3, 3)})
    images = normal(6, 3, 8, 8) + 1

    def channel_means(*flags):
        return run_on(model, images, "--weight-bits", 3, *flags)[1].mean((0, 2, 3))

    exact = channel_means("--format", "fp32")
    assert np.abs(channel_means() - exact).max() < 1e-4
    assert np.abs(channel_means("--no-bias-correction") - exact).max() > 0.1
    # It is computed with exact sums, so it does not hide what clipping loses.
    assert np.abs(channel_means("--acc", "clip", "--acc-bits", 7) - exact).max() > 0.1


@pytest.mark.parametrize("method", ["percentile", "mse"])
def test_robust_calibration_survives_an_outlier(method):
    model, images = two_convs(), normal(32, 3, 8, 8)
    spoiled = images.copy()
    spoiled[0, 0, 0, 0] = 40
    np.save("calibration.npy", spoiled)
    exact = run_on(model, images, "--format", "fp32")[1]

    def error(*flags):
        flags = [*flags, "--act-bits", 4, "--calib", "calibration.npy", "--calib-percentile", 99]
        return np.abs(run_on(model, images, *flags)[1] - exact).mean()

    assert error("--calib-method", method) < error("--calib-method", "max") / 2


def test_attention_products_are_emulated():
    nodes = [
        node("Transpose", "x", "t", perm=[0, 1, 3, 2]),
        node("MatMul", "x t", "s"),
        node("Softmax", "s", "p"),
        node("MatMul", "p x", "y"),
    ]
    model = save_model(nodes, [1, 2, 5, 16])
    result, _ = run_on(model, normal(1, 2, 5, 16), "--acc-bits", 10)
    assert result["total"]["macs"] == 2 * 2 * 5 * 5 * 16
    assert result["total"]["overflows"] > 0
    # 16 * 127 * 127, and 5 * 255 * 127 since Softmax is never negative.
    layers = report("inspect", model, "--weight-bits", 2)["layers"]
    assert [(each["kind"], each["safe_bits"], each["a2q_bits"]) for each in layers] == [
        ("attention", 19, None),
        ("attention", 19, None),
    ]


def test_inspect_gives_the_least_safe_widths():
    w = normal(300, 7)
    model = save_model([node("Relu", "x", "r"), node("MatMul", "r w", "y")], [1, 300], {"w": w})
    (layer,) = report("inspect", model, "--weight-bits", 4, "--act-bits", 6)["layers"]
    codes, _ = quantize(w, np.abs(w).max(0), -7, 7)
    l1, up, down = (np.abs(part).sum(0).max() for part in (codes, codes.clip(0), codes.clip(max=0)))

    def least(holds):
        return next(bits for bits in range(1, 33) if holds(bits))

    assert (layer["k"], layer["macs"]) == (300, 2100)
    assert layer["safe_bits"] == least(lambda p: max(up * 63 + 1, down * 63) <= 2 ** (p - 1))
    assert layer["a2q_bits"] == least(lambda p: l1 <= (2 ** (p - 1) - 1) / 2**6)
    assert layer["a2q_plus_bits"] == least(lambda p: l1 <= (2**p - 2) / 63)


def test_sum_beyond_the_wide_register_names_the_layer():
    nodes = [node("Relu", "x", "r"), node("MatMul", "r w", "y", name="long")]
    model = save_model(nodes, [1, 70_000], {"w": np.ones((70_000, 1), np.float32)})
    np.save("ones.npy", np.ones((1, 70_000), np.float32))
    refused("run", model, "ones.npy", saying=["MatMul 'long'", "32-bit wide register"])


def test_stored_operands_multiply_asymmetric_codes_and_pad_with_the_zero_point():
    w, images = normal(2, 1, 1, 3), normal(1, 1, 1, 9) + 1
    model = save_model([node("Conv", "x w", "y", pads=[0, 1, 0, 1])], [1, 1, 1, 9], {"w": w})
    flags = ["--operands", "stored", "--acc-bits", 12, "--no-bias-correction"]
    result, outputs = run_on(model, images, *flags)
    scale = (images.max() - images.min()) / 255
    zero = -128 - np.rint(images.min() / scale)
    stored = np.clip(np.rint(np.pad(images.ravel(), 1) / scale) + zero, -128, 127)
    qw, sw = quantize(w[:, 0], np.abs(w[:, 0]).max(2, keepdims=True), -127, 127)
    products = qw * np.lib.stride_tricks.sliding_window_view(stored, 3)
    assert result["total"]["bypasses"] == ((products < -2048) | (products > 2047)).sum()
    expected = (products - zero * qw).sum(2) * scale * sw[:, 0]
    np.testing.assert_allclose(outputs[0, :, 0], expected, rtol=1e-6)


def test_stored_operands_of_two_activations():
    nodes = [node("Transpose", "x", "t", perm=[0, 2, 1]), node("MatMul", "x t", "y")]
    model, images = save_model(nodes, [1, 5, 16]), normal(1, 5, 16) + 2
    outputs = run_on(model, images, "--operands", "stored")[1]
    np.testing.assert_allclose(outputs[0], images[0] @ images[0].T, rtol=0.01)


def test_dot_takes_the_zero_point_off_before_or_after():
    np.save("w.npy", [3, 3])
    np.save("x.npy", [-100, -99])
    arguments = ["dot", "w.npy", "x.npy", "--zero-point", -100, "--acc-bits", 8]
    real, stored = (report(*arguments, "--operands", each) for each in ("real", "stored"))
    assert real["sums"] == stored["sums"] == [[3]]
    assert (real["bypasses"], stored["bypasses"]) == (0, 2)


def test_flushes_count_in_the_average_bits():
    flags = ["--acc", "clip", "--acc-bits", 14, "--flush-every", 10]
    total = run_on(two_convs(), normal(1, 3, 8, 8), *flags)[0]["total"]
    assert total["flushes"] == 4 * 64 * 3 + 4 * 36 * 1
    assert total["avg_bits"] == pytest.approx(14 + 32 * total["flushes"] / total["macs"])


@pytest.mark.parametrize(
    "flags", ["--acc mgs", "--acc wrap", "--acc ags", "--acc sorted", "--format e5m2 --acc-bits 5"]
)
def test_no_counts_gives_the_reference_outputs(flags):
    model, images, flags = two_convs(), normal(2, 3, 8, 8), ["--acc-bits", 14, *flags.split()]
    counted, expected = run_on(model, images, *flags, "--isa", "reference")
    assert run_on(model, images, *flags)[0]["total"] == counted["total"]
    result, outputs = run_on(model, images, *flags, "--no-counts")
    np.testing.assert_array_equal(outputs, expected)
    assert result["total"]["overflows"] is None


def test_bias_correction_mends_only_a_layers_own_error():
    # The second layer's operands are exact, so it must pass on the first one's error as it is.
    nodes = [node("MatMul", "x w", "h"), node("Abs", "h", "a"), node("MatMul", "a one", "y")]
    weights = {"w": np.float32([[1], [0.4]]), "one": np.float32([[1]])}
    images = np.float32([[1, 1], [-1, -1]])
    outputs = run_on(save_model(nodes, [1, 2], weights), images, "--weight-bits", 2)[1]
    np.testing.assert_allclose(outputs, 1, atol=0.01)  # FP32 gives 1.4
