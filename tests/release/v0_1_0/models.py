"""Makes the models of stored/."""

import json

import numpy as np
import onnx

from ..support.graphs import model, node
from ..support.made_up import floats, pattern

# As models/export writes it.
DESCRIPTION = {
    "version": 1,
    "preprocess": {
        "mean": [0.5, 0.4, 0.3],
        "std": [0.2, 0.25, 0.3],
        "resize": [12],
        "crop": [9, 9],
        "interpolation": "bicubic",
    },
    "classes": ["ant", "bee", "cat", "dog", "eel", "fox", "gnu", "hen", "ibis", "jay"],
}


def small():
    nodes = [
        node("Conv", "x w1 b1", "conv", pads=[1] * 4, strides=[2, 2]),
        node("Relu", "conv", "relu"),
        node("Conv", "relu w2", "depthwise", pads=[1] * 4, group=6),
        node("Conv", "depthwise w3", "pointwise"),
        node("Transpose", "pointwise", "turned", perm=[0, 1, 3, 2]),
        node("MatMul", "pointwise turned", "attention"),
        node("Flatten", "attention", "flat"),
        node("MatMul", "flat w4", "linear"),
    ]
    shapes = {
        "w1": (6, 3, 3, 3),
        "b1": (6,),
        "w2": (6, 1, 3, 3),
        "w3": (3, 6, 1, 1),
        "w4": (75, 10),
    }
    made = model(nodes, {name: floats(*shape, start=40) / 4 for name, shape in shapes.items()})
    made.metadata_props.add(key="mgs_infer", value=json.dumps(DESCRIPTION))
    return made


def quantized():
    nodes = [
        node("QuantizeLinear", "x scale zero", "codes"),
        node("DequantizeLinear", "codes scale zero", "activations"),
        node("DequantizeLinear", "w scale", "weights"),
        node("Conv", "activations weights", "conv", strides=[4, 4]),
        node("Flatten", "conv", "flat"),
    ]
    codes = pattern(2, 3, 3, 3).astype(np.int8)
    return model(nodes, {"scale": np.float32(1 / 50), "zero": np.uint8(110), "w": codes})


def open_size():
    nodes = [
        node("Conv", "x w", "conv"),
        node("GlobalAveragePool", "conv", "pool"),
        node("Flatten", "pool", "flat"),
    ]
    return model(nodes, {"w": floats(4, 3, 3, 3)}, size="S")


def unsupported():
    return model([node("NoSuchOperator", "x", "y", domain="example.org")], {})


def write_models(folder):
    for make in small, quantized, open_size, unsupported:
        onnx.save(make(), folder / f"{make.__name__}.onnx")
