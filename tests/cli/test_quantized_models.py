"""Models that arrive quantized keep their own scales, and run on the emulated accumulators."""

import ml_dtypes
import numpy as np
import pytest
from networks import mgs_events
from onnxruntime import quantization
from support import Images, call, node, normal, ort_outputs, report, run_on, save_model

F = np.float32


def float_model():
    nodes = [
        node("Conv", "x w1 b1", "c1", pads=[1, 1, 1, 1]),
        node("LeakyRelu", "c1", "r"),
        node("Conv", "r w2", "c2", group=4, pads=[1, 1, 1, 1]),
        node("Sigmoid", "c2", "s"),
        node("Mul", "s r", "m"),
        node("Add", "m c1", "a"),
        node("Concat", "a r", "j", axis=1),
        node("AveragePool", "j", "p", kernel_shape=[2, 2]),
        node("GlobalAveragePool", "p", "g"),
        node("Flatten", "g", "f"),
        node("Gemm", "f w3 b3", "h", transB=1),
        node("MatMul", "h w4", "y"),
    ]
    shapes = {"w1": (4, 3, 3, 3), "b1": (4,), "w2": (4, 1, 3, 3), "w3": (6, 8), "b3": (6,)}
    weights = {name: normal(*shape) / 3 for name, shape in (shapes | {"w4": (6, 5)}).items()}
    return save_model(nodes, [1, 3, 6, 6], weights, path="float.onnx")


def check_against_ort(images, tolerance):
    expected = ort_outputs("model.onnx", images)
    result, outputs = run_on("model.onnx", images, "--acc-bits", 10)
    assert result["not_emulated"] == []
    assert result["calibration_images"] == 0
    assert result["total"]["macs"] == len(images) * (36 * 4 * (27 + 9) + 48 + 30)
    assert result["total"]["overflows"] > 0
    for found in (outputs, run_on("model.onnx", images, "--format", "fp32")[1]):
        assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()
    clipped = run_on("model.onnx", images, "--acc", "clip", "--acc-bits", 10)[1]
    assert np.abs(clipped - expected).max() > 0.1 * np.abs(expected).max()


@pytest.mark.parametrize("form", ["QDQ", "QOperator"])
@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize("kind", ["QInt8", "QUInt8"])
def test_static_quantization(form, per_channel, kind):
    images = normal(8, 3, 6, 6)
    quantization.quantize_static(
        float_model(),
        "model.onnx",
        Images(images),
        quantization.QuantFormat[form],
        per_channel=per_channel,
        activation_type=quantization.QuantType[kind],
        weight_type=quantization.QuantType[kind],
    )
    check_against_ort(images, 0.02)  # a tie may round the other way


def test_dynamic_quantization():
    quantization.quantize_dynamic(
        float_model(), "model.onnx", weight_type=quantization.QuantType.QUInt8
    )
    check_against_ort(normal(8, 3, 6, 6), 1e-5)


def test_a_sweep_prices_a_model_of_integer_operators_as_a_run_does():
    quantization.quantize_dynamic(float_model(), "model.onnx")
    np.save("images.npy", normal(4, 3, 6, 6))
    arguments = ["model.onnx", "images.npy", "--acc-bits", 12]
    (point,) = report("sweep", *arguments)["points"]
    assert point["energy"] == report("run", *arguments)["total"]["energy"]
    assert point["energy"]["unit"] == "int_dmac"


def test_dynamic_quantize_matmul():
    weights = {"w": np.int8(normal(9, 4) * 30), "s": F([0.1, 0.2, 0.3, 0.4]), "b": normal(4)}
    nodes = [node("DynamicQuantizeMatMul", "x w s  b", "y", domain="com.microsoft")]
    model, images = save_model(nodes, [1, 9], weights), normal(3, 9)
    np.testing.assert_allclose(run_on(model, images)[1], ort_outputs(model, images), atol=1e-4)


def qdq(source, target, parameters, clip=None, **attributes):
    stored = f"{target}_clipped" if clip else f"{target}_codes"
    return [
        node("QuantizeLinear", f"{source} {parameters}", f"{target}_codes", **attributes),
        *([node("Clip", f"{target}_codes {clip}", stored)] if clip else []),
        node("DequantizeLinear", f"{stored} {parameters}", target, **attributes),
    ]


def test_multiplier_sees_codes_without_their_zero_points():
    w = np.random.default_rng(0).integers(0, 256, (30, 4)).astype(np.uint8)
    weights = {"w": w, "sw": F(0.5), "zw": np.uint8(3), "sx": F(0.25), "zx": np.uint8(200)}
    nodes = [*qdq("x", "a", "sx zx"), node("DequantizeLinear", "w sw zw", "b")]
    model = save_model([*nodes, node("MatMul", "a b", "y")], [1, 30], weights)
    images = normal(2, 30) * 20
    result, outputs = run_on(model, images, "--acc-bits", 15)
    products = (np.clip(np.rint(images * 4) + 200, 0, 255) - 200)[:, :, None] * (w - 3.0)
    np.testing.assert_array_equal(outputs, products.sum(1) / 8)
    assert result["total"]["bypasses"] == ((products < -16384) | (products > 16383)).sum() > 0


def test_clip_narrows_the_operands():
    weights = {"w": normal(5, 20), "sw": F([0.2, 0.3, 0.4, 0.5, 0.6]), "zw": np.zeros(5, np.int8)}
    weights |= {"sx": F(0.3), "zx": np.uint8(0), "x0": np.uint8(0), "x1": np.uint8(7)}
    weights |= {"w0": np.int8(-7), "w1": np.int8(7)}
    nodes = [*qdq("x", "a", "sx zx", "x0 x1"), *qdq("w", "b", "sw zw", "w0 w1", axis=0)]
    model = save_model([*nodes, node("Gemm", "a b", "y", transB=1)], [1, 20], weights)
    (layer,) = report("inspect", model)["layers"]
    assert (layer["weight_bits"], layer["act_bits"], layer["acc_bits"]) == (4, 3, 7)
    images = normal(3, 20)
    np.testing.assert_allclose(run_on(model, images)[1], ort_outputs(model, images), atol=1e-5)


def test_qonnx_quant_and_bipolar_quant():
    weights = {"w": normal(3, 20), "sw": F([[1], [2], [4]]), "s": F(0.5), "z": F(0), "bits": F(3)}
    nodes = [
        node("Quant", "x s z bits", "a", domain="qonnx.custom_op.general", signed=1, narrow=1),
        node("BipolarQuant", "w sw", "b", domain="onnx.brevitas"),
        node("Transpose", "b", "t"),
        node("MatMul", "a t", "y"),
    ]
    images = normal(4, 20) * 2
    result, outputs = run_on(save_model(nodes, [1, 20], weights), images, "--acc-bits", 4)
    expected = np.clip(np.rint(images * 2), -3, 3) / 2 @ (np.sign(weights["w"]) * weights["sw"]).T
    np.testing.assert_array_equal(outputs, expected)
    assert result["total"]["spills"] > 0


@pytest.mark.parametrize("weight_type", [np.int8, np.int16])
@pytest.mark.parametrize("zero", [np.int16(0), np.uint16(40000)])
def test_operands_of_16_bits(zero, weight_type):
    top = np.iinfo(weight_type).max
    w = np.random.default_rng(0).integers(-top, top, (300, 4)).astype(weight_type)
    weights = {"w": w, "sw": F(1), "zw": weight_type(0), "sx": F(0.5), "zx": zero}
    nodes = [*qdq("x", "a", "sx zx"), node("DequantizeLinear", "w sw zw", "b")]
    model = save_model([*nodes, node("MatMul", "a b", "y")], [1, 300], weights, opset=21)
    images, stored = normal(3, 300) * 9000, np.iinfo(zero.dtype)
    codes = np.clip(np.rint(images * 2) + int(zero), stored.min, stored.max).astype(int) - int(zero)
    products = (codes[:, None] * w.T).reshape(12, 300)
    bits = 22 if weight_type == np.int8 else 30
    result, outputs = run_on(model, images, "--acc-bits", bits)
    np.testing.assert_array_equal(outputs.ravel(), F(products.sum(1) / 2))
    spills, bypasses = mgs_events(products, bits)
    assert (result["total"]["spills"], result["total"]["bypasses"]) == (sum(spills), sum(bypasses))
    assert min(sum(spills), sum(bypasses)) > 0
    profile = report("profile", model, "images.npy", "--acc-bits", bits)
    assert profile["total"]["spills"] == sum(spills)
    assert report("plan", model, "images.npy", "--out", "p.json")["plan"]["single_acc_bits"] > 20


def test_a_float_model_at_16_bits_is_closer_than_at_8():
    model, images = float_model(), normal(8, 3, 6, 6)
    errors = []
    for bits in (8, 16):
        flags = ["--weight-bits", bits, "--act-bits", bits, "--calib-method", "max"]
        errors.append(np.abs(run_on(model, images, *flags)[1] - ort_outputs(model, images)).max())
    assert errors[1] < errors[0] / 50


def test_an_input_that_the_model_leaves_in_float_is_calibrated():
    weights = {"w": normal(3, 4), "sw": F(0.02), "zw": np.int8(0), "sx": F(0.03), "zx": np.int8(0)}
    nodes = [*qdq("x", "a", "sx zx"), *qdq("w", "b", "sw zw")]
    nodes += [node("GlobalAveragePool", "a", "p"), node("Flatten", "p", "f")]
    model = save_model([*nodes, node("MatMul", "f b", "y")], [1, 3, 2, 2], weights)
    images = normal(5, 3, 2, 2)
    result, outputs = run_on(model, images, "--calib-method", "max")
    assert (result["not_emulated"], result["calibration_images"]) == ([], 5)
    assert result["total"]["macs"] == 60
    assert "that the model does not quantize" in call("inspect", model).stdout
    np.testing.assert_allclose(outputs, ort_outputs(model, images), atol=0.03)


@pytest.mark.parametrize(
    ("between", "bits"),
    [
        (node("Resize", "a  twice", "c"), 4),
        (node("Cast", "a", "c", to=1), 4),
        (node("Clip", "a low high", "c"), 4),
        (node("Neg", "a", "c"), 4),
        (node("Abs", "a", "c"), 4),
        (node("Mul", "low a", "c"), 4),
        (node("Sub", "high a", "c"), 4),
        (node("Max", "a a", "c"), 4),
        (node("Add", "a a", "c"), 5),
        (node("Sub", "a a", "c"), 5),
    ],
)
def test_codes_are_followed_to_the_layer(between, bits):
    weights = {"w": normal(2, 3, 1, 1), "sw": F(0.02), "zw": np.int8(0), "sx": F(0.25)}
    weights |= {"zx": np.int8(0), "x0": np.int8(-8), "x1": np.int8(7)}
    weights |= {"twice": F([1, 1, 2, 2]), "low": F(-1), "high": F(1.5)}
    nodes = [*qdq("x", "a", "sx zx", "x0 x1"), *qdq("w", "b", "sw zw"), between]
    model = save_model([*nodes, node("Conv", "c b", "y")], [1, 3, 2, 2], weights)
    images = normal(9, 3, 2, 2) * 2
    result, outputs = run_on(model, images)
    assert ([each["act_bits"] for each in result["ran"]], result["calibration_images"]) == (
        [bits],
        0,
    )
    np.testing.assert_allclose(outputs, ort_outputs(model, images), atol=1e-5)


FNUZ_ZERO = np.zeros((), ml_dtypes.float8_e4m3fnuz)


@pytest.mark.parametrize("weight_axis, activation", [(0, np.int8(0)), (1, FNUZ_ZERO)])
def test_layer_that_cannot_be_emulated_is_named(weight_axis, activation):
    weights = {"w": normal(4, 4), "sw": F([0.1, 0.2, 0.3, 0.4]), "zw": np.zeros(4, np.int8)}
    weights |= {"sx": F(0.01), "zx": activation}
    nodes = [*qdq("x", "a", "sx zx"), *qdq("w", "b", "sw zw", axis=weight_axis)]
    model = save_model([*nodes, node("MatMul", "a b", "y", name="fc")], [1, 4], weights, opset=21)
    images = normal(2, 4)
    result, outputs = run_on(model, images)
    np.testing.assert_allclose(outputs, ort_outputs(model, images), atol=1e-5)
    assert [each["name"] for each in result["not_emulated"]] == ["fc"]
    assert "MatMul 'fc' runs in FP32" in call("run", model, "images.npy").stderr
    assert "'fc' runs in FP32" in call("inspect", model).stdout
