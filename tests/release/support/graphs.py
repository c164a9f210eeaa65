"""Builds the ONNX models that are stored. Only recording needs this."""

import numpy as np
import onnx
from onnx import helper, numpy_helper


def node(op, inputs, output, **attributes):
    return helper.make_node(op, inputs.split(), [output], name=output, **attributes)


def model(nodes, weights, size=9, inputs=None, outputs=None, opset=17, ir_version=8):
    """`inputs` has the type and shape of each. By default it is one RGB image of `size`."""
    inputs = inputs or {"x": (onnx.TensorProto.FLOAT, ["N", 3, size, size])}
    outputs = outputs or [nodes[-1].name]
    graph = helper.make_graph(
        nodes,
        "pinned",
        [helper.make_tensor_value_info(name, *form) for name, form in inputs.items()],
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(np.asarray(each), name) for name, each in weights.items()],
    )
    domains = sorted({each.domain for each in nodes} | {""})
    opsets = [helper.make_opsetid(domain, 1 if domain else opset) for domain in domains]
    return helper.make_model(graph, opset_imports=opsets, ir_version=ir_version)
