"""The ONNX operators of an emulated layer. Only `export` imports this, since it needs `onnx`."""

import collections
import dataclasses
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

from ..errors import Error
from . import _settings
from ._codes import InputCodes, WeightCodes, input_codes, nearest_codes, top_code
from ._engine import floats
from .layers import EmulatedConv, EmulatedLayer
from .products import Product

MARKER_DOMAIN = "mgs_infer"
MARKER = f"{MARKER_DOMAIN}::Layer"
QONNX_DOMAIN = "qonnx.custom_op.general"
MOST_QDQ_BITS = 8


class _Writer:
    """Adds nodes to a list, and constants to a graph, under names that start with `name`."""

    def __init__(self, graph: onnx.GraphProto, nodes: list[Any], name: str, qonnx: bool) -> None:
        self.name, self._graph, self._nodes, self._qonnx = name, graph, nodes, qonnx

    def constant(self, values: ArrayLike, dtype: Any = np.float32) -> str:
        name = f"{self.name}/constant_{len(self._graph.initializer)}"
        self._graph.initializer.append(numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def node(self, op: str, *inputs: str, name: str = "", **attributes: Any) -> str:
        label = f"{self.name}/{op}_{len(self._nodes)}"
        output = f"{label}/output"
        self._nodes.append(helper.make_node(op, inputs, [output], name or label, **attributes))
        return output

    def quantized_input(self, value: str, codes: InputCodes, bits: int) -> str:
        is_signed = codes.least == -codes.most
        zero = 0 if is_signed else -codes.least
        scale = self.constant(codes.scale)
        if self._qonnx:
            if zero:  # a Quant adds it before rounding, and the engine afterwards
                value = self.node("Mul", self.node("Round", self.node("Div", value, scale)), scale)
            return self._quant(value, scale, zero, bits, is_signed)
        dtype = np.int8 if is_signed else np.uint8
        zero_point = self.constant(zero, dtype)
        stored = self.node("QuantizeLinear", value, scale, zero_point)
        narrow = self._clipped(stored, codes.least + zero, codes.most + zero, dtype)
        return self.node("DequantizeLinear", narrow, scale, zero_point)

    def quantized_weights(self, weights: WeightCodes, numerics: Any, is_matrix: bool) -> str:
        """A matrix is transposed, to have its channels last."""
        bits, by_channel = numerics["weight_bits"], numerics["weight_scale"] == "channel"
        scales = weights.scales if by_channel else weights.scales[0]
        if self._qonnx:
            values = weights.values().T if is_matrix else weights.values()
            if by_channel and not is_matrix:
                scales = scales.reshape(-1, *[1] * (values.ndim - 1))
            return self._quant(self.constant(values), self.constant(scales), 0, bits, True)
        stored = self.constant(weights.codes.T if is_matrix else weights.codes, np.int8)
        return self.node(
            "DequantizeLinear",
            self._clipped(stored, -top_code(bits), top_code(bits), np.int8),
            self.constant(scales),
            self.constant(np.zeros_like(scales), np.int8),
            axis=int(is_matrix),
        )

    def _clipped(self, codes: str, least: int, most: int, dtype: Any) -> str:
        """The Clip is what states an operand's width."""
        return self.node("Clip", codes, self.constant(least, dtype), self.constant(most, dtype))

    def _quant(self, value: str, scale: str, zero: int, bits: int, is_signed: bool) -> str:
        form: dict[str, Any] = {"signed": int(is_signed), "narrow": int(is_signed)}
        inputs = (value, scale, self.constant(zero), self.constant(bits))
        return self.node("Quant", *inputs, domain=QONNX_DOMAIN, rounding_mode="ROUND", **form)


class LayerNodes:
    """What one call of a layer multiplies."""

    def __init__(self, layer: EmulatedLayer | Product, name: str) -> None:
        keywords = layer.numerics or {}
        self.name, self._numerics = name, _settings.with_defaults(keywords)
        self.rule = _settings.numerics_under(keywords)
        self._is_integer = self._numerics["format"] == "int"
        if not self._is_integer and self._numerics["format"] != "fp32":
            raise Error(f"export takes integers and fp32, not the format {self.rule['format']}")
        if self._is_integer and self._numerics["act_scale"] == "token":
            raise Error('a file cannot hold scales by token; convert with act_scale="tensor"')
        if self._is_integer and not layer.is_calibrated():
            raise Error("it is not calibrated, or has seen only zeros")
        if self.rule.get("operands") == "auto":
            self.rule["operands"] = "stored" if getattr(layer, "stores_operands", 0) else "real"
        self._window = None
        if isinstance(layer, Product):
            self._ranges, self._weights = layer.operand_ranges.reshape(2, 2).tolist(), None
            return
        self._ranges, self._weights = [layer.input_range.tolist()], floats(layer.weight_rows())
        self._bias = layer.bias_values() - floats(layer.bias_errors.nan_to_num())
        if self._is_integer:
            self._codes = layer.safe_weights() or nearest_codes(self._weights, self._numerics)
        if isinstance(layer, EmulatedConv):
            self._window = dataclasses.asdict(layer.window()) | {"group": layer.groups}

    def needs_qonnx(self) -> bool:
        widths = ["act_bits"] if self._weights is None else ["act_bits", "weight_bits"]
        return self._is_integer and any(self._numerics[each] > MOST_QDQ_BITS for each in widths)

    def write(self, writer: _Writer, operands: list[str]) -> None:
        if self._is_integer:
            bits, is_unsigned = self._numerics["act_bits"], self._numerics["operands"] == "unsigned"
            is_stored = is_unsigned or self.rule.get("operands") == "stored"
            operands = [
                writer.quantized_input(value, input_codes(low, high, bits, is_stored), bits)
                for value, (low, high) in zip(operands, self._ranges, strict=True)
            ]
        if self._weights is None:
            writer.node("MatMul", *operands, name=writer.name)
            return
        is_matrix = self._window is None
        if self._is_integer:
            weights = writer.quantized_weights(self._codes, self._numerics, is_matrix)
        else:
            weights = writer.constant(self._weights.T if is_matrix else self._weights)
        bias = writer.constant(self._bias)
        if self._window is None:
            writer.node("Add", writer.node("MatMul", *operands, weights, name=writer.name), bias)
        else:
            writer.node("Conv", *operands, weights, bias, name=writer.name, **self._window)


def replace_markers(model: onnx.ModelProto, calls: list[LayerNodes]) -> list[dict[str, Any]]:
    """Returns a config's rule for each layer that the outputs depend on."""
    qonnx = any(call.needs_qonnx() for call in calls)
    nodes: list[Any] = []
    rules = []
    uses: collections.Counter[str] = collections.Counter()
    for node in model.graph.node:
        if node.domain != MARKER_DOMAIN:
            nodes.append(node)
            continue
        call = calls[node.attribute[0].i]
        uses[call.name] += 1
        name = call.name if uses[call.name] == 1 else f"{call.name}#{uses[call.name]}"
        call.write(_Writer(model.graph, nodes, name, qonnx), list(node.input))
        nodes[-1].output[0] = node.output[0]
        rules.append({"name": name, **call.rule})
    model.graph.ClearField("node")
    model.graph.node.extend(nodes)
    opsets = [each for each in model.opset_import if each.domain != MARKER_DOMAIN]
    model.ClearField("opset_import")
    model.opset_import.extend(opsets + [helper.make_opsetid(QONNX_DOMAIN, 1)] * qonnx)
    return rules
