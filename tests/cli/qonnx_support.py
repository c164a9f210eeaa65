import numpy as np
from qonnx.core.onnx_exec import execute_onnx
from support import run_on


def qonnx_outputs(model, images):
    first, last = model.graph.input[0].name, model.graph.output[0].name
    return np.stack([execute_onnx(model, {first: each[None]})[last].ravel() for each in images])


def assert_agrees(model, images, layers, *flags):
    """As the model defines it and on the accumulators. Returns the numerics that ran."""
    expected = qonnx_outputs(model, images)
    assert len(np.unique(expected)) > 1
    model.save("model.onnx")
    for own in (["--format", "fp32"], flags):
        result, outputs = run_on("model.onnx", images, *own)
        np.testing.assert_allclose(outputs.reshape(expected.shape), expected, rtol=1e-5, atol=1e-5)
    assert (sum(each["layers"] for each in result["ran"]), result["not_emulated"]) == (layers, [])
    assert layers == 0 or result["calibration_images"] == 0
    return result["ran"]
