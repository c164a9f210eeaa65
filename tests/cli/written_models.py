"""Reads the models that `quantize` writes, without the engine."""

from dataclasses import dataclass

import numpy as np
import onnx
from onnx import numpy_helper
from support import node, report, save_model

GPTQ = ("--weight-rounding", "gptq")


@dataclass
class WrittenLayer:
    codes: np.ndarray  # [channels, K], or for a Conv its own shape
    scales: np.ndarray
    bias: np.ndarray | None
    act_scale: float | None
    act_range: tuple[int, int] | None  # with the zero point taken off


def quantized(model, inputs, *flags, out="quantized.onnx"):
    return report("quantize", model, inputs, *flags, "--out", out)


def written_layers(path="quantized.onnx"):
    """Those with weights, by name."""
    graph = onnx.load(path).graph
    constants = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
    makers = {name: each for each in graph.node for name in each.output}
    layers = {}
    for layer in (each for each in graph.node if each.op_type in ("Conv", "MatMul")):
        x, w = (makers.get(name) for name in layer.input[:2])
        clip = makers.get(w.input[0]) if w and w.op_type == "DequantizeLinear" else None
        if not clip or clip.input[0] not in constants:
            continue
        codes = constants[clip.input[0]].astype(np.int64)
        adds = [
            each for each in graph.node if each.op_type == "Add" and layer.output[0] in each.input
        ]
        bias = [
            constants.get(name) for name in [*layer.input[2:], *(each.input[1] for each in adds)]
        ]
        act_scale = act_range = None
        if x and x.op_type == "DequantizeLinear":
            stored, zero = makers[x.input[0]], constants[x.input[2]]
            ends = np.iinfo(zero.dtype).min, np.iinfo(zero.dtype).max
            if stored.op_type == "Clip":
                ends = (constants[name] for name in stored.input[1:])
            act_scale, act_range = (
                constants[x.input[1]],
                tuple(int(end) - int(zero) for end in ends),
            )
        layers[layer.name] = WrittenLayer(
            codes if layer.op_type == "Conv" else codes.T,
            constants[w.input[1]],
            bias[0] if bias else None,
            act_scale,
            act_range,
        )
    return layers


def linear(weights, path="model.onnx"):
    return save_model(
        [node("MatMul", "x w", "y", name="layer")], ["N", len(weights)], {"w": weights}, path=path
    )


def correlated(count, size, seed=0):
    """Inputs with most of their variance in a few directions, as real ones have."""
    draw = np.random.default_rng(seed)
    mixing = (
        np.random.default_rng(size).standard_normal((size, size)) * 0.8 ** np.arange(size)[:, None]
    )
    return (draw.standard_normal((count, size)) @ mixing + 0.3).astype(np.float32)
