"""Graphs as exporters write them, against ONNX Runtime, and graphs that must be refused."""

import os
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper
from support import (
    BUNDLED,
    assert_matches_ort,
    call,
    make_model,
    node,
    normal,
    refused,
    report,
    run_on,
    save_model,
)

F = np.float32
WEIGHTS = {
    "w": normal(6, 2, 3, 2),
    "b": normal(6),
    "s4": normal(4),
    "b4": normal(4, seed=1),
    "s8": normal(8),
    "one": [1],
    "last": [-1],
    "two_three": [2, 3],
    "pads": [1, 2, 2, 0],
    "scales": F([1, 1, 0.6, 1.7]),
    "mask": np.tri(7, dtype=bool),
}
WINDOW = {"kernel_shape": [3, 2], "strides": [2, 3]}
# Opset, operator, inputs, attributes.
OPERATORS = [
    (7, "Conv", "x w b", {"group": 2, "auto_pad": "SAME_UPPER", "strides": [2, 1]}),
    (11, "Conv", "x w", {"group": 2, "auto_pad": "SAME_LOWER", "strides": [2, 3]}),
    (22, "Conv", "x w b", {"group": 2, "dilations": [2, 3], "pads": [0, 1, 2, 3]}),
    (12, "MaxPool", "x", {**WINDOW, "ceil_mode": 1, "pads": [1, 1, 1, 1]}),
    (12, "MaxPool", "x", {**WINDOW, "auto_pad": "VALID", "dilations": [2, 1]}),
    (19, "AveragePool", "x", {**WINDOW, "ceil_mode": 1, "pads": [0, 1, 1, 0]}),
    (
        19,
        "AveragePool",
        "x",
        {**WINDOW, "ceil_mode": 1, "pads": [0, 1, 1, 0], "count_include_pad": 1},
    ),
    (11, "Softmax", "x", {}),
    (11, "Softmax", "x", {"axis": 2}),
    (13, "Softmax", "x", {}),
    (13, "LogSoftmax", "x", {"axis": 1}),
    (13, "ReduceMean", "x", {"axes": [1, -1], "keepdims": 0}),
    (18, "ReduceMean", "x two_three", {}),
    (18, "ReduceMax", "x", {"noop_with_empty_axes": 1}),
    (7, "Clip", "x", {"min": -0.5}),
    (9, "Slice", "x", {"starts": [1], "ends": [-1], "axes": [2]}),
    (7, "Pad", "x", {"pads": [0, 0, 1, 2, 0, 1, -1, 0], "value": 3.0}),
    (19, "Pad", "x pads  two_three", {"mode": "wrap"}),
    (11, "Unsqueeze", "x", {"axes": [-1, 1]}),
    (20, "Gelu", "x", {}),
    (20, "Gelu", "x", {"approximate": "tanh"}),
    (18, "Mish", "x", {}),
    (21, "GroupNormalization", "x s4 b4", {"num_groups": 2}),
    (23, "RMSNormalization", "x s8", {}),
    (23, "Attention", "x x x", {}),
    (23, "Attention", "x x x mask", {"scale": 0.3}),
    (10, "Resize", "x scales", {"mode": "linear"}),
    (18, "Resize", "x  scales", {"mode": "cubic", "antialias": 1, "exclude_outside": 1}),
    (17, "BiasGelu", "x s8", {"domain": "com.microsoft"}),
    (17, "FastGelu", "x", {"domain": "com.microsoft"}),
    (17, "QuickGelu", "x", {"domain": "com.microsoft"}),
]


@pytest.mark.parametrize("opset, op, inputs, attributes", OPERATORS)
def test_operator_has_its_opsets_meaning(opset, op, inputs, attributes):
    weights = {name: value for name, value in WEIGHTS.items() if name in inputs.split()}
    model = save_model([node(op, inputs, "y", **attributes)], [1, 4, 7, 8], weights, opset)
    assert_matches_ort(model, normal(2, 4, 7, 8))


def test_uneven_split():
    nodes = [node("Split", "x", "a b c", axis=1, num_outputs=3), node("Concat", "c a", "y", axis=1)]
    assert_matches_ort(save_model(nodes, [1, 7], opset=18), normal(2, 7))


def norm_weights():
    weights = {name: normal(6, seed=seed) for seed, name in enumerate(["g", "h", "m", "b"])}
    return weights | {"v": F(np.arange(1, 7)), "w": normal(6, 3, 3, 3), "e": normal(6, 1, 1)}


def test_batch_norm_is_folded_before_quantizing():
    weights, images = norm_weights(), normal(2, 3, 5, 5)
    nodes = [
        node("Conv", "x w b", "c"),
        node("Add", "e c", "a"),
        node("BatchNormalization", "a g h m v", "n", epsilon=0.0),
        node("Relu", "n", "y"),
    ]
    model = save_model(nodes, [1, 3, 5, 5], weights)
    assert_matches_ort(model, images)
    factor = F(weights["g"] / np.sqrt(weights["v"].astype(float)))
    bias = (weights["b"] + weights["e"].ravel() - weights["m"]) * factor + weights["h"]
    folded = {"w": weights["w"] * factor[:, None, None, None], "b": bias}
    nodes = [node("Conv", "x w b", "n"), node("Relu", "n", "y")]
    by_hand = save_model(nodes, [1, 3, 5, 5], folded, path="folded.onnx")
    flags = ["--weight-scale", "tensor", "--weight-bits", 3]
    np.testing.assert_allclose(
        run_on(model, images, *flags)[1], run_on(by_hand, images, *flags)[1], atol=1e-4
    )


def test_fusion_leaves_a_value_that_is_read_twice():
    nodes = [
        node("Conv", "x w", "c"),
        node("Relu", "c", "r"),
        node("Add", "r e", "a"),
        node("Mul", "a c", "y"),
    ]
    assert_matches_ort(save_model(nodes, [1, 3, 5, 5], norm_weights()), normal(2, 3, 5, 5))


def test_weights_on_the_left_and_unsorted_nodes():
    nodes = [node("Add", "p b", "y"), node("MatMul", "w x", "p")]
    model = save_model(nodes, [1, 5, 3], {"w": normal(3, 5), "b": normal(3)})
    assert_matches_ort(model, normal(2, 5, 3))
    exact = run_on(model, normal(2, 5, 3), "--format", "fp32")[1]
    np.testing.assert_allclose(run_on(model, normal(2, 5, 3))[1], exact, atol=0.05)


def test_fixed_batch_runs_any_number_of_images():
    nodes = [
        node("Concat", "token x", "c", axis=1),
        node("Transpose", "c", "t", perm=[1, 0, 2]),
        node("Reshape", "t heads", "h"),
        node("MatMul", "h w", "m"),
        node("Reshape", "m back", "r"),
        node("Transpose", "r", "y", perm=[1, 0, 2]),
    ]
    token = np.tile(normal(1, 1, 6), (2, 1, 1))
    weights = {"token": token, "heads": [4, 4, 3], "w": normal(3, 3), "back": [4, 2, 6]}
    model = save_model(nodes, [2, 3, 6], weights)
    assert_matches_ort(model, normal(4, 3, 6), batch=2)
    assert run_on(model, normal(3, 3, 6))[0]["total"]["macs"] == 3 * 4 * 2 * 3 * 3


def test_fixed_batch_inside_a_merged_axis():
    nodes = [
        node("Resize", "x   sizes", "big"),
        node("Transpose", "big", "t", perm=[1, 0, 2]),
        node("Reshape", "t rows", "r"),
        node("MatMul", "r w", "m"),
        node("Reshape", "m back", "b"),
        node("Transpose", "b", "y", perm=[1, 0, 2]),
    ]
    weights = {"sizes": [2, 4, 3], "rows": [8, 3], "w": normal(3, 3), "back": [4, 2, 3]}
    assert_matches_ort(save_model(nodes, [2, 2, 3], weights), normal(4, 2, 3), batch=2)


def test_fixed_batch_whose_images_mix_is_refused():
    model = save_model([node("Softmax", "x", "y", axis=0)], [2, 5])
    refused("inspect", model, saying=["batch is fixed at 2", "export it"])


def test_half_precision_weights():
    nodes = [node("Cast", "h", "w", to=TensorProto.FLOAT), node("MatMul", "x w", "y")]
    half = np.append(normal(13), [6e-8, 65504]).reshape(5, 3).astype(np.float16)
    assert_matches_ort(save_model(nodes, [1, 5], {"h": half}), normal(2, 5))


def test_local_functions_with_attributes_and_defaults():
    leaky = node("LeakyRelu", "in", "out")
    leaky.attribute.append(helper.make_attribute_ref("alpha", onnx.AttributeProto.FLOAT))
    leaky.attribute[0].ref_attr_name = "slope"
    imports = [helper.make_opsetid("", 17), helper.make_opsetid("local", 1)]
    default = [helper.make_attribute("slope", 0.5)]
    inner = helper.make_function("local", "Act", ["in"], ["out"], [leaky], imports, [], default)
    body = [node("Act", "in", "t", domain="local"), node("MatMul", "t weights", "out")]
    outer = helper.make_function("local", "Block", ["in", "weights"], ["out"], body, imports)
    nodes = [
        node("Block", "x w", "t", domain="local"),
        node("Act", "t", "y", domain="local", slope=0.25),
    ]
    model = save_model(nodes, [1, 5], {"w": normal(5, 4)}, functions=[inner, outer])
    assert_matches_ort(model, normal(3, 5))


def test_function_that_calls_itself_is_refused():
    call_self = [node("Loop", "x", "y", domain="local")]
    function = helper.make_function("local", "Loop", ["x"], ["y"], call_self, [])
    refused("inspect", save_model(call_self, [1, 2], functions=[function]), saying="calls itself")


def external_model(location):
    Path("inner").mkdir()
    model = make_model([node("MatMul", "x w", "y")], [1, 50], {"w": normal(50, 40)})
    onnx.save(model, "inner/model.onnx", save_as_external_data=True, location="weights.bin")
    model.graph.initializer[0].external_data[0].value = location
    Path("inner/model.onnx").write_bytes(model.SerializeToString())
    return "inner/model.onnx"


def test_external_data():
    model = external_model("weights.bin")
    assert_matches_ort(model, normal(2, 50))
    os.truncate("inner/weights.bin", 100)
    refused("inspect", model, saying=["tensor 'w'", "weights.bin", "truncated"])


@pytest.mark.parametrize("location", ["../outside.bin", "link.bin", "absolute"])
def test_external_data_outside_the_folder_is_refused(location):
    outside = Path("outside.bin").resolve()
    model = external_model(str(outside) if location == "absolute" else location)
    Path("inner/weights.bin").rename(outside)
    Path("inner/link.bin").symlink_to(outside)
    refused("inspect", model, saying="not within the model's folder")


def test_all_unsupported_operators_are_listed():
    nodes = [node("Det", "x", "a"), node("Det", "a", "b"), node("Magic", "b", "y", domain="acme")]
    model = save_model(nodes, [1, 2, 2])
    done = refused("inspect", model, saying=["model.onnx", "Det", "acme.Magic"])
    assert "acme.Magic" in done.stdout
    np.save("images.npy", normal(1, 2, 2))
    refused("run", model, "images.npy", saying=["Det", "acme.Magic"])


@pytest.mark.parametrize(
    "nodes, saying",
    [
        (
            [
                node("Add", "x b", "a", name="loop"),
                node("Add", "a a", "b", name="loop"),
                node("Relu", "b", "y"),
            ],
            "cycle through Add 'loop'",
        ),
        ([node("Add", "x ghost", "y")], "reads 'ghost'"),
        ([node("Relu", "x", "z")], "output 'y'"),
        ([node("Relu", "x", "y"), node("Neg", "x", "y")], "writes 'y'"),
        (
            [node("MatMul", "x w", "y", name="fc")],
            "MatMul 'fc': matrices of shapes [1, 4] and [3, 2]",
        ),
        ([node("Expand", "x huge", "y")], "past the limit"),
        ([node("Cast", "x", "s", to=7), node("Reshape", "x s", "y")], "depends on the input"),
        ([node("Softmax", "x", "y", axis=5)], "axis 5"),
    ],
)
def test_broken_graph_is_refused_by_name(nodes, saying):
    model = save_model(nodes, [1, 4], {"w": normal(3, 2), "huge": [1 << 40, 4]})
    refused("inspect", model, saying=["model.onnx", saying])


def test_tensor_that_disagrees_with_its_shape_is_refused():
    model = make_model([node("MatMul", "x w", "y")], [1, 3], {"w": normal(3, 2)})
    model.graph.initializer[0].dims[1] = 9
    onnx.save(model, "model.onnx")
    refused("inspect", "model.onnx", saying=["tensor 'w'", "24 bytes", "[3, 9]"])


def test_too_many_nodes_are_refused():
    model = make_model([node("Relu", "x", "y")], [1, 3])
    model.graph.node.extend([node("Relu", "x", "y")] * 2**18)
    onnx.save(model, "model.onnx")
    refused("inspect", "model.onnx", saying="limit of 262144 nodes")


@pytest.mark.parametrize("size", [0, 10, 5000, 299_000])
def test_truncated_model_is_refused(size):
    Path("cut.onnx").write_bytes(BUNDLED.read_bytes()[:size])
    refused("inspect", "cut.onnx", saying=["cut.onnx", "truncated"])


def test_open_image_size_comes_from_the_crop():
    model = save_model([node("Conv", "x w", "y")], ["N", 3, "H", "W"], {"w": normal(2, 3, 1, 1)})
    assert report("inspect", model, "--crop", "5x7")["input_shape"] == [1, 3, 5, 7]
    assert "--crop 224" in call("inspect", model).stderr
    assert run_on(model, normal(2, 3, 4, 6))[1].shape == (2, 2, 4, 6)


def test_metadata_from_a_later_release_is_refused():
    model = onnx.load(BUNDLED)
    model.metadata_props[0].value = '{"version": 2}'
    onnx.save(model, "model.onnx")
    refused("inspect", "model.onnx", saying="update mgs-infer")
