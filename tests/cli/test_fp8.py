"""FP8 through the command line, against ml_dtypes and ONNX Runtime."""

import ml_dtypes
import numpy as np
import pytest
from onnxruntime import quantization
from support import (
    BUNDLED,
    Images,
    call,
    node,
    normal,
    ort_outputs,
    refused,
    report,
    run_on,
    save_model,
)

TYPES = {"e4m3": ml_dtypes.float8_e4m3fn, "e5m2": ml_dtypes.float8_e5m2}


def cast(values, name):
    """ml_dtypes does not saturate, so this does."""
    top = float(ml_dtypes.finfo(TYPES[name]).max)
    return np.clip(values, -top, top).astype(TYPES[name]).astype(np.float64)


def rounded_products(exact, name):
    tiny = float(ml_dtypes.finfo(TYPES[name]).smallest_subnormal)
    return np.where(np.abs(exact) < tiny, 0, cast(exact, name))


def save_codes(w, x, name="e4m3"):
    for path, values in (("w.npy", w), ("x.npy", x)):
        np.save(path, np.array(values, TYPES[name]).view(np.uint8))
    return ["dot", "w.npy", "x.npy", "--format", name]


@pytest.mark.parametrize("name", TYPES)
def test_all_products_equal_ml_dtypes(name):
    values = np.arange(256, dtype=np.uint8).view(TYPES[name]).astype(np.float32)
    values = values[np.isfinite(values)]
    exact = np.outer(values, values)
    arguments = save_codes(values[:, None], values[None], name)
    np.testing.assert_array_equal(report(*arguments, "--acc", "wide")["sums"], exact)
    result = report(*arguments)
    np.testing.assert_array_equal(result["sums"], rounded_products(exact, name))
    assert result["saturated"] == (np.abs(exact) > values.max()).sum()


@pytest.mark.parametrize("name, w_top, x_top", [("e4m3", 16, 28), ("e5m2", 256, 224)])
@pytest.mark.parametrize("acc", ["mgs", "wide"])
def test_linear_layer_follows_the_rules(name, w_top, x_top, acc):
    w, images = normal(40, 6), normal(5, 40) * np.float32(10) ** normal(5, 40, seed=1)
    model = save_model([node("MatMul", "x w", "y")], [1, 40], {"w": w})
    result, outputs = run_on(model, images, "--format", name, "--acc", acc, "--no-bias-correction")
    if acc == "wide":
        w_top = x_top = w_top * x_top
    w_scale, x_scale = np.abs(w).max(0) / w_top, np.abs(images).max() / x_top
    products = cast(images / x_scale, name)[:, :, None] * cast(w / w_scale, name)
    if acc == "mgs":
        sums = rounded_products(products, name).sum(1).astype(np.float32)
        assert result["total"]["saturated"] == 0
    else:
        sums = products.astype(np.float32).cumsum(1)[:, -1]
    np.testing.assert_array_equal(outputs, sums * (x_scale * w_scale))


def test_bundled_model_under_each_policy(fashion):
    rivals = "fp32,wide,kahan,pairwise,sequential,mgs-clip"
    flags = ["--limit", 200, "--format", "e4m3", "--compare", rivals]
    result = report("run", BUNDLED, fashion, *flags)
    fp32, wide, kahan, pairwise, sequential, clip = result["comparisons"]
    assert min(fp32["agreement"], wide["agreement"]) >= 0.96
    assert min(kahan["agreement"], pairwise["agreement"]) > sequential["agreement"]
    assert clip["top1"] < result["top1"]
    total = result["total"]
    assert total["avg_bits"] == pytest.approx(5 + 27 * total["overflows"] / total["macs"])
    assert (wide["total"]["avg_bits"], kahan["total"]["avg_bits"]) == (32, 8)


def test_zero_points_rescue_a_depthwise_layer_with_a_large_mean():
    edges = normal(4, 1, 3, 3)
    edges -= edges.mean((2, 3), keepdims=True)
    nodes = [node("Conv", "x w", "y", group=4, pads=[1, 1, 1, 1])]
    model, images = save_model(nodes, [1, 4, 12, 12], {"w": edges}), normal(4, 4, 12, 12) / 20 + 3
    exact = run_on(model, images, "--format", "fp32")[1]
    flags = ["--format", "e4m3", "--no-bias-correction", "--operands"]
    real, stored = (
        np.abs(run_on(model, images, *flags, each)[1] - exact) for each in ("real", "stored")
    )
    assert stored[:, :, 1:-1, 1:-1].mean() < real[:, :, 1:-1, 1:-1].mean() / 10
    assert stored.max() < 0.1 * np.abs(exact).max()  # the border, where padding is the zero point


def test_model_that_arrives_in_fp8():
    nodes = [node("Conv", "x w1", "c"), node("Flatten", "c", "f"), node("MatMul", "f w2", "y")]
    weights = {"w1": normal(4, 3, 3, 3), "w2": normal(36, 5)}
    source = save_model(nodes, [1, 3, 5, 5], weights, opset=19, path="float.onnx")
    images = normal(16, 3, 5, 5)
    quantization.quantize_static(
        source,
        "model.onnx",
        Images(images),
        activation_type=quantization.QuantType.QFLOAT8E4M3FN,
        weight_type=quantization.QuantType.QFLOAT8E4M3FN,
        calibrate_method=quantization.CalibrationMethod.Distribution,
    )
    expected = ort_outputs("model.onnx", images)
    wide, outputs = run_on("model.onnx", images, "--acc", "wide")
    np.testing.assert_allclose(outputs, expected, rtol=1e-5)
    assert (wide["rescaled"], wide["not_emulated"]) == (False, [])
    mgs, outputs = run_on("model.onnx", images)
    assert mgs["rescaled"]
    assert mgs["total"]["overflows"] > mgs["total"]["saturated"] == 0
    assert np.abs(outputs - expected).mean() < 0.15 * np.abs(expected).mean()
    assert "rescaled by powers of two" in call("run", "model.onnx", "images.npy").stdout


def test_trace_shows_a_spill_and_swamping():
    arguments = [*save_codes([1, 1, 1], [12, 14, 0.25]), "--trace"]
    rows = [line.split() for line in call(*arguments).stdout.splitlines()]
    assert ["1", "1", "14", "14", "10", "14", "14", "12", "spill"] in rows
    rows = [line.split() for line in call(*arguments, "--acc", "sequential").stdout.splitlines()]
    assert ["2", "1", "0.25", "0.25", "26", "swamped"] in rows


def test_papers_swamping_example_rounds():
    arguments = save_codes([1, 1], [-0.25, -0.029297])
    assert report(*arguments, "--acc", "sequential")["sums"] == [[-0.28125]]


def test_settings_must_suit_the_format():
    arguments = save_codes([1], [np.nan])
    refused(*arguments, saying=["x.npy", "NaN"])
    refused(*arguments, "--acc", "clip", saying=["--acc", "mgs-clip"], status=2)
    refused(*arguments, "--acc-bits", 4, saying="between 5 and 12", status=2)
    np.save("x.npy", np.int8([1]))
    refused(*arguments, saying=["x.npy", "uint8 codes"])
    refused(*arguments[:3], "--acc", "kahan", saying="--acc", status=2)
    refused(*arguments[:3], "--flush-every", 4, saying="--flush-every", status=2)


def test_sum_error_is_seeded_and_mgs_adds_none():
    arguments = ["theory", "sum-error", "--trials", 100, "--lengths", "8,1024"]
    points = report(*arguments)["points"]
    assert points == report(*arguments, "--threads", 1)["points"]
    assert points != report(*arguments, "--seed", 2)["points"]
    for point in points:
        assert point["adding_error"]["mgs"] == 0
        assert point["total_error"]["mgs"] == point["product_error"] > 0.01
    errors = points[1]["adding_error"]
    assert errors["sequential"] > errors["pairwise"] > errors["kahan"] > 0
