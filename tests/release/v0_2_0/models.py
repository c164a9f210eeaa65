"""Makes the models of stored/."""

import numpy as np
import onnx
from onnx import TensorProto, helper

from ..support.graphs import model, node
from ..support.made_up import floats, pattern
from .inputs import STRIDE, VOCABULARY

IDS = (TensorProto.INT64, ["B", "T"])
E4M3 = helper.tensor_dtype_to_np_dtype(TensorProto.FLOAT8E4M3FN)


def weights_of(shapes, divisor=4):
    numbered = enumerate(shapes.items())
    return {name: floats(*shape, start=97 * i) / divisor for i, (name, shape) in numbered}


def residual():
    """What small.onnx lacks: batch norm, a sum of branches, Clip, other convolutions and Gemm."""
    nodes = [
        node("Conv", "x w1", "stem", pads=[1] * 4),
        node("BatchNormalization", "stem gain b1 b1 gain", "normed"),
        node("Clip", "normed zero six", "clipped"),
        node("Conv", "clipped w2 b1", "grouped", pads=[2] * 4, dilations=[2, 2], group=2),
        node("Add", "grouped clipped", "sum"),
        node("Relu", "sum", "relu"),
        node("MaxPool", "relu", "pool", kernel_shape=[3, 3], strides=[3, 3]),
        node("ConvTranspose", "pool w3", "up", strides=[2, 2]),
        node("Flatten", "up", "flat"),
        node("Gemm", "flat w4 b4", "hidden", transB=1),
        node("Tanh", "hidden", "features"),
        node("Gemm", "features w5", "scores"),
    ]
    shapes = {"w1": (8, 3, 3, 3), "b1": (8,), "w2": (8, 4, 3, 3), "w3": (8, 2, 2, 2)}
    weights = weights_of(shapes | {"w4": (8, 72), "b4": (8,), "w5": (8, 6)}, divisor=8)
    # Differences between places, since the pooled values have so large a mean that one class wins.
    weights["w4"] -= np.roll(weights["w4"].reshape(8, 2, 6, 6), 2, axis=3).reshape(8, 72)
    weights |= {"gain": floats(8) / 4 + 1, "zero": np.float32(0), "six": np.float32(6)}
    return model(nodes, weights, outputs=["scores", "features"])


def tiny():
    """So few MACs that all of them can be stored as streams."""
    nodes = [
        node("Conv", "x w1 b1", "conv", strides=[3, 3]),
        node("Relu", "conv", "relu"),
        node("Flatten", "relu", "flat"),
        node("Gemm", "flat w2", "scores"),
    ]
    return model(nodes, weights_of({"w1": (3, 3, 3, 3), "b1": (3,), "w2": (27, 5)}))


def decoder():
    """A block of Llama. It expects each id to be STRIDE above the one before."""
    nodes = [
        node("Gather", "table input_ids", "x"),
        *(node("MatMul", f"x w{name}", name) for name in "qkv"),
        node("RotaryEmbedding", "q cos sin position_ids", "turned_q", num_heads=4),
        node("RotaryEmbedding", "k cos sin position_ids", "turned_k", num_heads=2),
        node("Attention", "turned_q turned_k v", "mix", is_causal=1, q_num_heads=4, kv_num_heads=2),
        node("MatMul", "mix wo", "o"),
        node("Add", "x o", "sum"),
        node("RMSNormalization", "sum gain", "normed"),
        node("MatMul", "normed head", "logits"),
    ]
    shapes = {"wq": (40, 16), "wk": (40, 8), "wv": (40, 8), "wo": (16, 40)}
    table = floats(VOCABULARY, 40, start=11)
    weights = weights_of(shapes) | {
        "table": table,
        "head": np.roll(table, STRIDE, axis=0).T.copy(),
        "gain": np.full(40, 1 / 8, np.float32),
        "cos": floats(32, 2, start=5) / 2,
        "sin": floats(32, 2, start=300) / 2,
    }
    inputs = dict.fromkeys(["input_ids", "attention_mask", "position_ids"], IDS)
    return model(nodes, weights, inputs=inputs, opset=23, ir_version=10)


def encoder():
    """A text classifier, with attention spelled out as PyTorch exports it."""
    nodes = [
        node("Gather", "table input_ids", "x"),
        node("Transpose", "x", "keys", perm=[0, 2, 1]),
        node("MatMul", "x keys", "scores"),
        node("Unsqueeze", "attention_mask one", "row"),
        node("Cast", "row", "visible", to=TensorProto.BOOL),
        node("Where", "visible scores lowest", "masked"),
        node("Softmax", "masked", "shares"),
        node("MatMul", "shares x", "mixed"),
        node("ReduceMean", "mixed", "pooled", axes=[1], keepdims=0),
        node("MatMul", "pooled w", "logits"),
    ]
    weights = weights_of({"table": (VOCABULARY, 8), "w": (8, 3)}, divisor=2)
    weights |= {"one": np.array([1]), "lowest": np.float32(-1e9)}
    return model(nodes, weights, inputs=dict.fromkeys(["input_ids", "attention_mask"], IDS))


def arriving_quantized(quantizer, weight, weights, **versions):
    """Two layers. `quantizer` and `weight` give the nodes that make the operands of each."""
    nodes = [
        *quantizer("x"),
        weight("w1"),
        node("Conv", "x_q w1_q b", "conv", strides=[3, 3]),
        node("Relu", "conv", "relu"),
        node("Flatten", "relu", "flat"),
        *quantizer("flat"),
        weight("w2"),
        node("Gemm", "flat_q w2_q", "scores", transB=1),
    ]
    return model(nodes, weights | {"b": floats(4)}, **versions)


def qdq(codes, zero, scale):
    def quantizer(name):
        return [
            node("QuantizeLinear", f"{name} scale zero", f"{name}_codes"),
            node("DequantizeLinear", f"{name}_codes scale zero", f"{name}_q"),
        ]

    def weight(name):
        return node("DequantizeLinear", f"{name} scales", f"{name}_q", axis=0)

    weights = {"w1": codes(4, 3, 3, 3), "w2": codes(4, 36), "zero": zero}
    weights |= {"scale": np.float32(scale), "scales": np.float32([3, 2, 5, 4]) / 1000}
    return arriving_quantized(quantizer, weight, weights, opset=19, ir_version=9)


def qdq_int8():
    return qdq(lambda *shape: pattern(*shape).astype(np.int8), np.int8(-20), 1 / 30)


def qdq_e4m3():
    return qdq(lambda *shape: pattern(*shape).astype(E4M3), np.zeros((), E4M3), 1 / 64)


def qonnx():
    def quant(name):
        attributes = {"signed": int(name != "flat"), "narrow": 0, "rounding_mode": "ROUND"}
        inputs = f"{name} scale zero bits"
        return node("Quant", inputs, f"{name}_q", domain="qonnx.custom_op.general", **attributes)

    weights = weights_of({"w1": (4, 3, 3, 3), "w2": (4, 36)}, divisor=1)
    weights |= {"scale": np.float32(1 / 4), "zero": np.float32(0), "bits": np.float32(4)}
    return arriving_quantized(lambda name: [quant(name)], quant, weights)


def write_models(folder):
    for make in residual, tiny, decoder, encoder, qdq_int8, qdq_e4m3, qonnx:
        onnx.save(make(), folder / f"{make.__name__}.onnx")
