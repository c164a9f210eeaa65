import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import helper, numpy_helper
from onnxruntime import quantization

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("MGS_BUILD_DIR", "build")
PROGRAM = BUILD / "mgs-infer"
BUNDLED = ROOT / "models/fashion_cnn.onnx"
FASHION = Path(os.environ.get("FASHION_MNIST_DIR", "/usr/share/datasets/fashion-mnist"))
FASHION_TEST = FASHION / "t10k-images-idx3-ubyte.gz"


def call(*arguments, **options):
    command = [str(PROGRAM), *map(str, arguments)]
    defaults = {"check": False, "timeout": 300}  # so that a hang fails one test, not the whole run
    return subprocess.run(command, capture_output=True, text=True, **defaults | options)


def python(script, build=BUILD / "python"):
    """What a script prints in an interpreter of its own, which has the package of `build`."""
    if (build / "mgs_infer.py").exists():
        pytest.skip("a build with sanitizers has no Python module")
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": str(build)},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def report(*arguments):
    done = call(*arguments, "--json", "-")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def run(*arguments):
    """The report and the outputs. Tests run in a folder of their own."""
    return report("run", *arguments, "--output", "outputs.npy"), np.load("outputs.npy")


def run_on(model, images, *flags):
    np.save("images.npy", images)
    return run(model, "images.npy", *flags)


def refused(*arguments, saying, status=1):
    """Checks for one line of error that has all the parts of `saying`."""
    done = call(*arguments)
    lines = [line for line in done.stderr.splitlines() if ": warning: " not in line]
    assert done.returncode == status, done.stderr
    assert len(lines) == 1, done.stderr
    for part in [saying] if isinstance(saying, str) else saying:
        assert part in lines[0]
    return done


def normal(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).standard_normal(shape, np.float32)


def unfold(images, size, padding, strides=(1, 1)):
    """What a square convolution multiplies: for each image, a column of K values for each place."""
    padded = np.pad(images, [(0, 0), (0, 0), (padding, padding), (padding, padding)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, (size, size), axis=(2, 3))
    columns = windows[:, :, :: strides[0], :: strides[1]].transpose(0, 1, 4, 5, 2, 3)
    return columns.reshape(len(images), images.shape[1] * size * size, -1)


def node(op, inputs, outputs, **attributes):
    return helper.make_node(op, inputs.split(" "), outputs.split(" "), **attributes)


def make_model(nodes, shape, weights=None, opset=17, input_type=1, output_type=1, **options):
    """A model from 'x' to 'y'."""
    graph = helper.make_graph(
        nodes,
        "test",
        [helper.make_tensor_value_info("x", input_type, shape)],
        [helper.make_tensor_value_info("y", output_type, None)],
        [numpy_helper.from_array(np.asarray(v), name) for name, v in (weights or {}).items()],
    )
    domains = {each.domain for each in nodes} - {""}
    imports = [helper.make_opsetid("", opset), *(helper.make_opsetid(d, 1) for d in domains)]
    return helper.make_model(graph, opset_imports=imports, ir_version=10, **options)


def save_model(*arguments, path="model.onnx", **options):
    onnx.save(make_model(*arguments, **options), path)
    return path


def identity_model(*shape, **options):
    """Shows what the model is fed."""
    return save_model([node("Flatten", "x", "y")], ["N", *shape], **options)


def constant_model(classes, *shape):
    """Has `classes` outputs, for tests of labels."""
    nodes = [node("Flatten", "x", "f"), node("MatMul", "f w", "y")]
    return save_model(nodes, ["N", *shape], {"w": normal(int(np.prod(shape)), classes)})


def ort_outputs(model, images, batch=1):
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.add_session_config_entry("session.x64quantprecision", "1")
    session = onnxruntime.InferenceSession(str(model), options)
    name = session.get_inputs()[0].name
    parts = np.split(images, len(images) // batch)
    return np.concatenate([session.run(None, {name: part})[0] for part in parts])


def assert_matches_ort(model, images, batch=1):
    _, outputs = run_on(model, images, "--format", "fp32")
    np.testing.assert_allclose(outputs, ort_outputs(model, images, batch), rtol=1e-4, atol=1e-5)


class Images(quantization.CalibrationDataReader):
    def __init__(self, images):
        self.batches = iter([{"x": image[None]} for image in images])

    def get_next(self):
        return next(self.batches, None)
