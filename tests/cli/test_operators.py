"""Operators in the corners that ONNX's own cases leave out, and those of other domains."""

from itertools import pairwise

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator
from support import (
    assert_matches_ort,
    node,
    normal,
    ort_outputs,
    refused,
    report,
    run_on,
    save_model,
)

F = np.float32
ORT = {"domain": "com.microsoft"}
FLAT = node("Flatten", "r", "y")


def assert_matches_reference(model, images):
    evaluator = ReferenceEvaluator(model)
    expected = np.concatenate([evaluator.run(None, {"x": each[None]})[0] for each in images])
    np.testing.assert_allclose(run_on(model, images, "--format", "fp32")[1], expected, atol=1e-5)


def assert_is_emulated(model, images, layers, macs=None):
    assert_matches_ort(model, images)
    expected = ort_outputs(model, images)
    result, outputs = run_on(model, images, "--acc-bits", 10, "--calib-method", "max")
    assert (sum(each["layers"] for each in result["ran"]), result["not_emulated"]) == (layers, [])
    assert macs is None or result["total"]["macs"] == macs * len(images)
    assert np.abs(outputs - expected).max() <= 0.08 * np.abs(expected).max()


@pytest.mark.parametrize("mode", ["nearest", "linear", "cubic"])
@pytest.mark.parametrize("coordinates", ["align_corners", "asymmetric", "half_pixel"])
@pytest.mark.parametrize("target", [{"scales": F([1, 1, 1.7, 0.6])}, {"sizes": [1, 1, 9, 18]}])
def test_resize(mode, coordinates, target):
    attributes = {"mode": mode, "coordinate_transformation_mode": coordinates}
    inputs = "x  scales" if "scales" in target else "x   sizes"
    resize = node("Resize", inputs, "r", nearest_mode="floor", **attributes)
    assert_matches_ort(save_model([resize, FLAT], [1, 1, 5, 14], target, 19), normal(2, 1, 5, 14))


def test_resized_uint8_stays_in_its_range():
    nodes = [
        node("Cast", "x", "u", to=TensorProto.UINT8),
        node("Resize", "u  scales", "v", mode="cubic"),
        node("Cast", "v", "r", to=1),
    ]
    model = save_model([*nodes, FLAT], [1, 1, 1, 4], {"scales": F([1, 1, 1, 3])}, 19)
    assert_matches_reference(model, F([0, 0, 255, 255]).reshape(1, 1, 1, 4))


@pytest.mark.parametrize("mode", ["wrap", "edge", "reflect", "constant"])
def test_pad_cuts_before_it_repeats(mode):
    nodes = [node("Pad", "x pads", "y", mode=mode)]
    assert_matches_ort(save_model(nodes, [1, 6], {"pads": [0, -2, 0, 3]}, 19), normal(2, 6))


@pytest.mark.parametrize("saturate", [0, 1])
@pytest.mark.parametrize("kind", ["E4M3FN", "E4M3FNUZ", "E5M2", "E5M2FNUZ"])
def test_casts_to_fp8(kind, saturate):
    to = getattr(TensorProto, f"FLOAT8{kind}")
    nodes = [
        node("Cast", "zero", "like", to=to),
        node("CastLike", "x like", "q", saturate=saturate),
        node("Cast", "q", "c", to=1),
        node("Clip", "c low high", "d"),
        node("IsNaN", "c", "nan"),
        node("Where", "nan zero d", "y"),
    ]
    model = save_model(nodes, [1, 300], {"zero": F(0), "low": F(-1e6), "high": F(1e6)}, 21)
    assert_matches_reference(model, normal(1, 300) * np.logspace(-7, 6, 300, dtype=F))


def test_int64_reductions_are_exact():
    weights = {"big": np.int64([2**60 + 1, -(2**60), 2**25 + 1, -(2**25)])}
    nodes = [node("ReduceSum", "big", "s"), node("Cast", "s", "c", to=1), node("Add", "x c", "y")]
    assert run_on(save_model(nodes, [1, 2], weights), F([[0, 1]]))[1].tolist() == [[2, 3]]


@pytest.mark.parametrize(
    ("attributes", "inputs", "saying"),
    [({"slope": 0.1}, "x", "'slope'"), ({}, "x x", "2 inputs")],
)
def test_what_a_later_opset_may_add_is_refused(attributes, inputs, saying):
    model = save_model([node("Relu", inputs, "y", name="r", **attributes)], [1, 2], opset=40)
    refused("inspect", model, saying=["Relu 'r'", saying])


def test_a_type_is_named():
    cast = node("Cast", "x", "y", to=TensorProto.COMPLEX64)
    refused("inspect", save_model([cast], [1, 2]), saying="complex64")


@pytest.mark.parametrize(
    ("equation", "weights", "layers"),
    [
        ("bij,jk->bik", (4, 5), 1),
        ("bij,kj->bki", (5, 4), 1),
        ("bij,ijk->bk", (3, 4, 5), 1),
        ("...j,jk", (4, 5), 1),
        ("bij,ijk->bik", (3, 4, 5), 1),
        ("bij,jj->bij", (4, 4), 0),
        ("bij,k->bik", (5,), 0),
    ],
)
def test_einsum(equation, weights, layers):
    nodes = [node("Einsum", "x w", "r", equation=equation), FLAT]
    model = save_model(nodes, [1, 3, 4], {"w": normal(*weights)})
    assert_is_emulated(model, normal(3, 3, 4), layers)


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"strides": [2, 3], "pads": [1, 0, 0, 1], "output_padding": [1, 2]},
        {"strides": [2, 2], "group": 2, "dilations": [2, 1]},
        {"strides": [2, 2], "auto_pad": "SAME_LOWER"},
    ],
)
def test_conv_transpose(attributes):
    weights = {"w": normal(4, 3, 3, 2), "b": normal(3 * attributes.get("group", 1))}
    nodes = [node("ConvTranspose", "x w b", "r", **attributes), FLAT]
    assert_is_emulated(save_model(nodes, [1, 4, 5, 5], weights), normal(2, 4, 5, 5), 1)


def branch(op, inputs):
    output = helper.make_tensor_value_info(op, 1, None)
    return helper.make_graph([node(op, inputs, op)], op, [], [output])


@pytest.mark.parametrize("size", [1, 2])
def test_if_on_a_shape(size):
    branches = {"then_branch": branch("Abs", "x"), "else_branch": branch("Neg", "x")}
    nodes = [
        node("Shape", "x", "size", start=1, end=2),
        node("Equal", "size one", "is_one"),
        node("If", "is_one", "r", **branches),
    ]
    assert_matches_ort(save_model([*nodes, FLAT], ["N", size, 3], {"one": [1]}), normal(2, size, 3))


def test_if_on_values_is_refused():
    branches = {"then_branch": branch("Abs", "x"), "else_branch": branch("Neg", "x")}
    nodes = [node("Cast", "x", "c", to=TensorProto.BOOL), node("If", "c", "y", **branches)]
    refused("inspect", save_model(nodes, [1, 1]), saying="depends on the input's values")


@pytest.mark.parametrize(
    ("op", "inputs", "shapes", "attributes", "layers"),
    [
        ("FusedMatMul", "x w", {"w": (5, 8)}, {"transB": 1, "alpha": 0.5}, 1),
        ("SkipLayerNormalization", "x x g b c", {"g": (8,), "b": (8,), "c": (8,)}, {}, 0),
        ("SkipSimplifiedLayerNormalization", "x x g", {"g": (8,)}, {}, 0),
        ("Attention", "x w b", {"w": (8, 24), "b": (24,)}, {"num_heads": 2, "scale": 0.05}, 3),
        ("MultiHeadAttention", "x x x b", {"b": (24,)}, {"num_heads": 2}, 2),
    ],
)
def test_fused_operators(op, inputs, shapes, attributes, layers):
    weights = {name: normal(*shape, seed=ord(name)) for name, shape in shapes.items()}
    model = save_model([node(op, inputs, "r", **ORT, **attributes), FLAT], [1, 3, 8], weights)
    assert_is_emulated(model, normal(2, 3, 8), layers)


def test_a_model_that_onnx_runtime_has_optimised():
    nodes = [
        node("Conv", "x w1", "a"),
        node("HardSigmoid", "a", "b", alpha=0.3),
        node("Conv", "b w2", "c"),
        node("Clip", "c low high", "d"),
        node("Flatten", "d", "e"),
        node("Gemm", "e w3", "f"),
        node("LeakyRelu", "f", "y", alpha=0.3),
    ]
    weights = {"w1": normal(4, 3, 3, 3), "w2": normal(2, 4, 1, 1), "w3": normal(18, 5)}
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = "fused.onnx"
    plain = save_model(nodes, [1, 3, 5, 5], weights | {"low": F(-1), "high": F(2)})
    onnxruntime.InferenceSession(plain, options)
    assert {"FusedConv", "FusedGemm"} <= {n.op_type for n in onnx.load("fused.onnx").graph.node}
    assert_is_emulated("fused.onnx", normal(4, 3, 5, 5), 3)


@pytest.mark.parametrize("bits", [4, 8])
@pytest.mark.parametrize("length", [32, 80])
@pytest.mark.parametrize("inputs", ["x w s", "x w s z"])
def test_matmul_n_bits(inputs, length, bits):
    random, blocks = np.random.default_rng(0), -(-length // 32)
    weights = {
        "w": random.integers(0, 256, (6, blocks, 4 * bits), np.uint8),
        "s": np.abs(normal(6 * blocks)) / 2**bits,
        "z": random.integers(0, 256, 6 * -(-blocks * bits // 8), np.uint8),
    }
    product = node("MatMulNBits", inputs, "y", K=length, N=6, bits=bits, block_size=32, **ORT)
    assert_is_emulated(
        save_model([product], [1, length], weights), normal(4, length), 1, length * 6
    )


def test_matmul_n_bits_with_equal_blocks_keeps_its_weights():
    codes = np.random.default_rng(0).integers(0, 256, (6, 3, 16), np.uint8)
    weights = {"w": codes, "s": np.repeat(np.abs(normal(6)), 3)}
    product = node("MatMulNBits", "x w s", "y", K=96, N=6, bits=4, block_size=32, **ORT)
    model = save_model([product], [1, 96], weights)
    assert_is_emulated(model, normal(4, 96), 1)
    assert report("inspect", model)["layers"][0]["weight_bits"] == 4


def test_quantized_attention():
    weights = {"w": np.uint8(128 + normal(8, 24) * 30), "b": normal(24), "s": F(0.01)}
    nodes = [
        node("DynamicQuantizeLinear", "x", "q sq zq"),
        node("QAttention", "q w b sq s  zq z", "r", num_heads=2, **ORT),
    ]
    model = save_model([*nodes, FLAT], [1, 3, 8], weights | {"z": np.uint8(128)})
    assert_matches_ort(model, normal(2, 3, 8))
    assert run_on(model, normal(2, 3, 8))[0]["total"]["macs"] == 2 * 3 * 8 * 24


def test_tensorrt_fp8_equals_onnxs_own():
    def outputs(quantize, dequantize, zero, **domain):
        nodes = [node("MatMul", "xd wd", "y")]
        for name in "xw":
            nodes.append(node(quantize, f"{name} s{zero}", f"{name}q", **domain))
            nodes.append(node(dequantize, f"{name}q s", f"{name}d", **domain))
        fp8_zero = numpy_helper.to_array(helper.make_tensor("z", TensorProto.FLOAT8E4M3FN, [], [0]))
        weights = {"w": normal(20, 4), "s": F(0.01), "z": fp8_zero}
        result, found = run_on(save_model(nodes, [1, 20], weights, 19), normal(3, 20))
        assert [layer["format"] for layer in result["ran"]] == ["e4m3"]
        return found

    np.testing.assert_array_equal(
        outputs("TRT_FP8QuantizeLinear", "TRT_FP8DequantizeLinear", "", domain="trt"),
        outputs("QuantizeLinear", "DequantizeLinear", " z"),
    )


def test_an_open_batch_with_a_fixed_reshape():
    nodes = [node("Reshape", "x shape", "f"), node("MatMul", "f w", "y")]
    model = save_model(nodes, ["N", 2, 3], {"shape": [4, 6], "w": normal(6, 5)})
    assert_matches_ort(model, normal(4, 2, 3), batch=4)


def test_a_batch_norm_that_standardises_weights():
    weights = {"w": normal(1, 4, 3), "g": normal(4), "b": np.zeros(4, F), "v": np.ones(4, F)}
    nodes = [
        node("BatchNormalization", "w g b b v", "n mean variance", training_mode=1),
        node("Mul", "x n", "r"),
    ]
    # Not against ONNX Runtime, which writes the running mean over "b", and so over the bias too.
    assert_matches_reference(save_model([*nodes, FLAT], [1, 4, 3], weights), normal(2, 4, 3))


def test_external_data_behind_the_links_of_a_download_cache(tmp_path):
    model = onnx.load(save_model([node("MatMul", "x w", "y")], [1, 3], {"w": normal(3, 2)}))
    onnx.save(model, "a", save_as_external_data=True, location="model.data", size_threshold=0)
    for folder in ("blobs", "snapshot"):
        (tmp_path / folder).mkdir()
    for name, blob in (("a", "1"), ("model.data", "2")):
        (tmp_path / name).rename(f"blobs/{blob}")
        (tmp_path / "snapshot" / name).symlink_to(f"../blobs/{blob}")
    found = run_on("snapshot/a", normal(2, 3), "--format", "fp32")[1]
    np.testing.assert_allclose(found, normal(2, 3) @ normal(3, 2), atol=1e-5)


def test_many_layers_of_one_name_get_their_own():
    names = ["x", *map(str, range(4999)), "y"]
    nodes = [node("MatMul", f"{a} w", b, name="fc") for a, b in pairwise(names)]
    layers = report("inspect", save_model(nodes, [1, 2], {"w": normal(2, 2)}))["layers"]
    assert [layer["name"] for layer in layers] == ["fc", *(f"fc#{n}" for n in range(2, 5001))]
