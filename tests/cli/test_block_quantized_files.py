"""MX, NVFP4 and the 4-bit floats of bitsandbytes, as the tools that make them write them."""

import ml_dtypes
import numpy as np
import pytest
from onnx import TensorProto
from support import assert_matches_ort, call, node, normal, refused, run_on, save_model

F = np.float32
E4M3, E2M1 = ml_dtypes.float8_e4m3fn, ml_dtypes.float4_e2m1fn
ELEMENTS = {
    "fp8_e4m3": E4M3,
    "fp8_e5m2": ml_dtypes.float8_e5m2,
    "fp6_e2m3": ml_dtypes.float6_e2m3fn,
    "fp6_e3m2": ml_dtypes.float6_e3m2fn,
    "fp4_e2m1": E2M1,
}
TRT, QUARK = {"domain": "trt"}, {"domain": "com.amd.quark"}
INPUTS = normal(3, 64) * F(np.repeat([1, 30, 0, 0.01], 16))


def rounded(values, kind):
    top = float(ml_dtypes.finfo(kind).max)
    return np.clip(values, -top, top).astype(kind).astype(F)


def largest_of_blocks(values, size):
    """At the place of each value. A block of zeros gets a tiny one."""
    largest = abs(values).reshape(len(values), -1, size).max(-1)
    return np.maximum(largest, F(1e-30)).repeat(size, 1)


def assert_gives(nodes, weights, expected, shape=(64,)):
    model = save_model(nodes, [1, *shape], weights, opset=25)
    outputs = run_on(model, INPUTS.reshape(-1, *shape), "--format", "fp32")[1]
    np.testing.assert_allclose(outputs.reshape(expected.shape), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ELEMENTS.values())
def test_onnx_scales_in_e8m0(kind):
    codes, scales = normal(1, 64).astype(kind), F([[2**-9, 8]])
    weights = {"w": codes, "s": scales.astype(ml_dtypes.float8_e8m0fnu)}
    nodes = [node("DequantizeLinear", "w s", "b", block_size=32, output_dtype=1)]
    assert_gives([*nodes, node("Mul", "x b", "y")], weights, INPUTS * F(codes) * scales.repeat(32))


def nvfp4(values, overall):
    scales = rounded(largest_of_blocks(values, 16) / 6 / overall, E4M3) * overall
    return rounded(values / np.where(scales == 0, 1, scales), E2M1) * scales


NVFP4_INPUT = [
    node("TRT_FP4DynamicQuantize", "x g", "q e", axis=-1, block_size=16, scale_type=17, **TRT),
    node("DequantizeLinear", "e g", "s"),
    node("DequantizeLinear", "q s", "a", axis=-1, block_size=16),
]


def test_tensorrt_nvfp4():
    w = normal(1, 64)
    nodes = [*NVFP4_INPUT, node("TRT_FP4QDQ", "w", "b", block_size=16, **TRT)]
    expected = nvfp4(INPUTS, F(0.02)) * nvfp4(w, abs(w).max() / F(2688))
    assert_gives([*nodes, node("Mul", "a b", "y")], {"g": F(0.02), "w": w}, expected)


def test_a_layer_whose_input_is_in_blocks_is_not_quantized_again():
    nodes = [*NVFP4_INPUT, node("MatMul", "a w", "y", name="fc")]
    model = save_model(nodes, [1, 64], {"g": F(0.02), "w": normal(64, 3)}, opset=23)
    assert [each["name"] for each in run_on(model, INPUTS)[0]["not_emulated"]] == ["fc"]


def test_tensorrt_mxfp8():
    layout = {"axis": -1, "block_size": 32} | TRT
    nodes = [
        node("TRT_MXFP8DynamicQuantize", "x", "q s", output_dtype=17, **layout),
        node("TRT_MXFP8DequantizeLinear", "q s", "a", output_dtype=1, **layout),
        node("TRT_MXFP8DequantizeLinear", "w e", "b", output_dtype=1, **layout),
        node("Mul", "a b", "y"),
    ]
    weights = {"w": normal(1, 64).astype(E4M3), "e": np.uint8([[124, 129]])}
    scales = 2 ** np.ceil(np.log2(largest_of_blocks(INPUTS, 32) / 448))
    expected = rounded(INPUTS / scales, E4M3) * scales * F(weights["w"]) * np.repeat([1 / 8, 4], 32)
    assert_gives(nodes, weights, expected)
    unfinished = save_model(nodes, [1, 64], weights | {"e": F(1)}, opset=23)
    refused("inspect", unfinished, saying="not E8M0")


def powers_below(values, size):
    return 2 ** np.floor(np.log2(largest_of_blocks(values, size)))


@pytest.mark.parametrize("name", [*ELEMENTS, "int8"])
def test_quark_mx(name):
    scales = powers_below(INPUTS, 32)
    if name == "int8":
        expected = np.clip(np.rint(INPUTS / scales * 64), -128, 127) * scales / 64
    else:
        scales /= 2 ** np.floor(np.log2(float(ml_dtypes.finfo(ELEMENTS[name]).max)))
        expected = rounded(INPUTS / scales, ELEMENTS[name]) * scales
    quantizer = node("MXQuantizeDequantize", "x", "y", element_dtype=name, rounding_mode=2, **QUARK)
    assert_gives([quantizer], {}, expected)


@pytest.mark.parametrize(("method", "bits"), [("to_bfp", 16), ("to_bfp_prime", 13)])
def test_quark_shared_exponents_along_channels(method, bits):
    rows = INPUTS.reshape(3, 32, 2).transpose(0, 2, 1).reshape(6, 32)
    scales = powers_below(rows, 16)
    if method == "to_bfp_prime":
        scales = np.maximum(powers_below(rows, 2), scales / 2)
    top = 2 ** (bits - 9) - 1
    steps = 2 * scales / (top + 1)
    expected = (np.clip(np.rint(rows / steps), -top, top) * steps).reshape(3, 2, 32)
    layout = {"bfp_method": method, "bit_width": bits, "block_size": 16, "rounding_mode": 2}
    nodes = [node("BFPQuantizeDequantize", "x", "q", **layout, **QUARK), node("Flatten", "q", "y")]
    assert_gives(nodes, {}, expected.transpose(0, 2, 1), shape=(32, 2))


@pytest.mark.parametrize("kind", [0, 1])
def test_matmul_bnb4(kind):
    sizes = {"K": 21, "N": 5, "block_size": 16, "quant_type": kind}
    weights = {"w": np.uint8(np.arange(53) * 37 % 256), "s": abs(normal(7))}
    inputs = normal(2, 21)
    nodes = [node("MatMulBnb4", "x w s", "y", domain="com.microsoft", **sizes)]
    model = save_model(nodes, [1, 21], weights)
    assert_matches_ort(model, inputs)
    assert "weights are quantized again" in call("run", model, "images.npy").stderr


def test_a_cast_makes_scales_in_e8m0():
    nodes = [node("Cast", "x", "e", to=TensorProto.FLOAT8E8M0, round_mode="nearest")]
    model = save_model([*nodes, node("Cast", "e", "y", to=1)], [1, 3], opset=25)
    assert run_on(model, F([[1.4, 1.5, 0.3]]), "--format", "fp32")[1].tolist() == [[1, 2, 0.25]]
