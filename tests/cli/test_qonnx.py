"""QONNX's and FINN's operators against the `qonnx` package."""

import numpy as np
import onnx
import pytest
from qonnx.core.datatype import DataType
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.transformation.infer_shapes import InferShapes
from qonnx.transformation.lower_convs_to_matmul import LowerConvsToMatMul
from qonnx_support import assert_agrees, qonnx_outputs
from support import make_model, node, normal, refused, run_on

F = np.float32
GENERAL = "qonnx.custom_op.general"

pytestmark = pytest.mark.filterwarnings("ignore")


def wrapped(nodes, shape, weights, version=1):
    model = make_model(nodes, shape, weights, opset=13)
    model.opset_import[-1].version = version
    for each in model.graph.initializer:
        info = onnx.helper.make_tensor_value_info(each.name, each.data_type, each.dims)
        model.graph.value_info.append(info)
    return ModelWrapper(model)


def whole(low, high, *shape):
    return np.random.default_rng(shape).integers(low, high + 1, shape).astype(F)


def finn_network():
    """As FINN has it after streamlining: whole numbers, and thresholds between the layers."""
    nodes = [
        node("Conv", "x w1", "a", kernel_shape=[3, 3], pads=[1] * 4, strides=[1, 1], group=1),
        node("MultiThreshold", "a t1", "b", domain=GENERAL, out_dtype="INT2", out_bias=-2.0),
        node("Conv", "b w2", "c", kernel_shape=[2, 2], pads=[0] * 4, strides=[2, 2], group=1),
        node("MultiThreshold", "c t2", "d", domain=GENERAL, out_dtype="UINT3"),
        node(
            "QuantAvgPool2d",
            "d",
            "e",
            domain=GENERAL,
            kernel=2,
            stride=2,
            ibits=3,
            obits=3,
            signed=0,
        ),
        node("Flatten", "e", "f"),
        node("MatMul", "f w3", "y"),
    ]
    weights = {"w1": whole(-7, 7, 4, 3, 3, 3), "w2": whole(-2, 1, 5, 4, 2, 2)}
    weights |= {"w3": whole(-8, 7, 20, 3), "t1": np.sort(whole(-300, 300, 4, 3))}
    model = wrapped(nodes, [1, 3, 8, 8], weights | {"t2": np.sort(whole(-9, 9, 1, 7))})
    model.set_tensor_datatype("x", DataType["UINT4"])
    model.set_tensor_datatype("w1", DataType["INT4"])
    return model.transform(InferShapes())


@pytest.mark.parametrize("has_im2col", [False, True])
@pytest.mark.parametrize("domain", [GENERAL, "finn.custom_op.general", "finn"])
def test_streamlined_finn_network(domain, has_im2col):
    model, images = finn_network(), whole(0, 15, 4, 3, 8, 8)
    if has_im2col:
        model = model.transform(LowerConvsToMatMul()).transform(InferShapes())
    layers = assert_agrees(model, images, 3, "--acc-bits", 5)
    assert [(each["weight_bits"], each["act_bits"]) for each in layers] == [(4, 4), (2, 2), (4, 3)]
    expected = qonnx_outputs(model, images)
    for each in model.graph.node:
        each.domain = each.domain and domain
    model.save("model.onnx")
    np.testing.assert_array_equal(run_on("model.onnx", images)[1], expected)


def test_an_input_outside_its_finn_type_is_refused():
    finn_network().save("model.onnx")
    np.save("x.npy", np.abs(normal(4, 3, 8, 8)))
    refused("run", "model.onnx", "x.npy", saying=["UINT4", "--preprocess raw"])


def test_thresholds_with_their_offset_and_scale_apart():
    nodes = [
        node("MultiThreshold", "x t", "a", domain=GENERAL, out_dtype="BINARY", data_layout="NC"),
        node("Mul", "a two", "b"),
        node("Sub", "b one", "c"),
        node("Mul", "scale c", "d"),
        node("MatMul", "d w", "y"),
    ]
    weights = {"t": F([[0.1]]), "two": F(2), "one": F(1), "scale": F(0.3), "w": whole(-3, 3, 9, 2)}
    assert_agrees(wrapped(nodes, [1, 9], weights).transform(InferShapes()), normal(5, 9), 1)


def test_xnor_popcount_and_pooling_with_channels_last():
    nodes = [
        node(
            "MaxPoolNHWC",
            "x",
            "a",
            domain=GENERAL,
            kernel_shape=[2, 2],
            strides=[2, 2],
            pads=[0] * 4,
        ),
        node("MultiThreshold", "a t", "b", domain=GENERAL, out_dtype="BINARY", data_layout="NHWC"),
        node("Flatten", "b", "c"),
        node("XnorPopcountMatMul", "c w", "y", domain=GENERAL),
    ]
    model = wrapped(nodes, [1, 4, 4, 3], {"t": F([[0.5], [1], [1.5]]), "w": whole(0, 1, 12, 5)})
    assert_agrees(model.transform(InferShapes()), normal(5, 4, 4, 3), 1)


@pytest.mark.parametrize("mode", ["ROUND", "CEIL", "FLOOR", "UP", "DOWN", "HALF_UP", "HALF_DOWN"])
@pytest.mark.parametrize(("signed", "narrow"), [(0, 0), (1, 1)])
def test_rounding_modes(signed, narrow, mode):
    attributes = {"signed": signed, "narrow": narrow, "rounding_mode": mode}
    nodes = [node("Quant", "x s z bits", "y", domain=GENERAL, **attributes)]
    model = wrapped(nodes, [1, 41], {"s": F(0.5), "z": F(1), "bits": F(4)})
    assert_agrees(model.transform(InferShapes()), np.linspace(-5, 5, 41, dtype=F)[None], 0)


def test_the_first_version_of_trunc():
    nodes = [
        node("Quant", "x s z wide", "a", domain=GENERAL, signed=1, narrow=0),
        node("Trunc", "a s z wide narrow", "b", domain=GENERAL, rounding_mode="FLOOR"),
        node("MatMul", "b w", "y"),
    ]
    weights = {"s": F(0.05), "z": F(0), "wide": F(7), "narrow": F(4), "w": whole(-3, 3, 9, 2)}
    model = wrapped(nodes, [1, 9], weights).transform(InferShapes())
    assert assert_agrees(model, normal(5, 9) * 2, 1)[0]["act_bits"] == 4
