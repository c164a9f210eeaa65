"""`--acc avx2` in networks, and against ONNX Runtime on a CPU without VNNI."""

import platform
import shutil
import subprocess
import sys

import mgs_infer
import numpy as np
import pytest
from gpu_support import assert_runs_alike
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, run_on, save_model

# Valgrind's own CPU has AVX2 and no VNNI, whatever the real one has.
IN_ONNX_RUNTIME = """
import sys, numpy, onnxruntime
for model in sys.argv[1:]:
    session = onnxruntime.InferenceSession(model + ".onnx")
    numpy.save(model + "-ort.npy", session.run(None, {"x": numpy.load(model + ".npy")})[0])
"""


def bytes_in(shape, dtype, seed):
    limits = np.iinfo(dtype)
    return np.random.default_rng(seed).integers(limits.min, limits.max + 1, shape).astype(dtype)


def integer_layer(name, op, input_shape, weights, **attributes):
    """Its float inputs are their own uint8 codes, less a zero point of 7."""
    constants = {"one": np.float32(1), "seven": np.uint8(7), "w": weights, "zero": np.int8(0)}
    nodes = [node("QuantizeLinear", "x one seven", "q")]
    if op == "MatMulInteger":
        nodes += [node(op, "q w seven zero", "sums"), node("Cast", "sums", "y", to=1)]
    else:
        constants |= {"step": np.float32(2048), "middle": np.uint8(128)}
        nodes += [node(op, "q one seven w one zero step middle", "codes", **attributes)]
        nodes += [node("DequantizeLinear", "codes one middle", "y")]
    inputs = bytes_in(input_shape, np.uint8, 1).astype(np.float32) - 7
    np.save(f"{name}.npy", inputs)
    save_model(nodes, list(input_shape), constants, path=f"{name}.onnx")
    return f"{name}.onnx", f"{name}.npy"


def test_it_gets_wrong_just_what_onnx_runtime_gets_wrong_without_vnni():
    if platform.machine() != "x86_64" or "avx2" not in open("/proc/cpuinfo").read():  # noqa: SIM115
        pytest.skip("this CPU has no AVX2")
    if not shutil.which("valgrind"):
        pytest.skip("valgrind is not installed")
    conv = {"op": "QLinearConv", "pads": [1] * 4}
    jobs = {
        "matmul": integer_layer(
            "matmul", "MatMulInteger", (1, 24, 301), bytes_in((301, 20), "i1", 2)
        ),
        "conv": integer_layer(
            "conv", input_shape=(1, 32, 6, 6), weights=bytes_in((16, 32, 3, 3), "i1", 3), **conv
        ),
        "first": integer_layer(
            "first", input_shape=(1, 3, 9, 9), weights=bytes_in((16, 3, 3, 3), "i1", 4), **conv
        ),
        "depthwise": integer_layer(
            "depthwise",
            input_shape=(1, 16, 6, 6),
            weights=bytes_in((16, 1, 3, 3), "i1", 5),
            group=16,
            **conv,
        ),
    }
    command = ["valgrind", "-q", "--tool=none", sys.executable, "-c", IN_ONNX_RUNTIME, *jobs]
    subprocess.run(command, check=True, timeout=280)
    for name, job in jobs.items():
        theirs = np.load(f"{name}-ort.npy")
        exact = run(*job, "--acc", "wide")[1]
        ours = run(*job, "--acc", "avx2", "--k-order", "hwc")[1]
        assert (ours != exact).mean() > 0.05, name
        np.testing.assert_array_equal(theirs, exact if name == "depthwise" else ours, name)


def test_activations_are_the_stored_codes_plus_128():
    weights = normal(30, 6)
    model = save_model([node("MatMul", "x w", "y")], ["N", 30], {"w": weights})
    np.save("images.npy", normal(5, 30))

    def saved(*flags):
        report("profile", model, "images.npy", *flags, "--save", "layers.npz")
        with np.load("layers.npz") as arrays:
            return {name.rpartition("/")[2]: each for name, each in arrays.items()}

    stored, ours = saved("--acc", "wide", "--operands", "stored"), saved("--acc", "avx2")
    # In a MatMul the left operand, "w", is the input.
    np.testing.assert_array_equal(ours["w"], stored["w"] + 128)
    np.testing.assert_array_equal(ours["exact_sums"], stored["exact_sums"])


def test_seven_bit_weights_never_saturate():
    model, images = mixed_network(), mixed_images()
    config = '{"version": 1, "layers": [{"kind": "attention", "format": "fp32"}]}'
    job = model, images, "--config", config
    assert run(*job, "--acc", "avx2")[0]["total"]["overflows"] > 0
    found, outputs = run(*job, "--acc", "avx2", "--weight-bits", 7)
    assert found["total"]["overflows"] == 0
    stored = run(*job, "--acc", "wide", "--operands", "stored", "--weight-bits", 7)[1]
    np.testing.assert_array_equal(outputs, stored)


@pytest.mark.parametrize("order", ["chw", "hwc"])
def test_every_target_and_device_gives_the_same_network(order):
    job = mixed_network(), mixed_images(4), "--acc", "avx2", "--k-order", order
    found, outputs = run(*job)
    by_rule, expected = run(*job, "--isa", "reference")
    np.testing.assert_array_equal(outputs, expected)
    assert found["total"] == by_rule["total"]
    assert_runs_alike(*job)


def test_dot_takes_its_operands_as_they_are_and_traces_the_pairs():
    np.save("w.npy", [127, 127, -3])
    np.save("x.npy", [255, 255, 10])
    done = call("dot", "w.npy", "x.npy", "--acc", "avx2", "--trace")
    assert ["1", "127", "255", "32385", "32767", "32767", "clipped"] in [
        line.split() for line in done.stdout.splitlines()
    ]
    result = mgs_infer.dot([127, 127, -3], [255, 255, 10], acc="avx2", zero_point=5)
    assert (result.sums.item(), result.counts["overflows"]) == (32767 - 30 - 5 * 251, 1)


def test_what_the_instruction_cannot_take_is_refused():
    job = "run", mixed_network(), mixed_images(2), "--acc", "avx2"
    refused(*job, "--lanes", 4, saying="has no tree", status=2)
    refused(*job, "--weight-bits", 9, saying="multiplies bytes", status=2)
    refused(*job, "--act-scale", "token", saying="--act-scale", status=2)
    constants = {"one": np.float32(1), "w": bytes_in((4, 3), np.uint8, 0) | np.uint8(128)}
    nodes = [node("QuantizeLinear", "x one", "q"), node("MatMulInteger", "q w", "s", name="fc")]
    model = save_model([*nodes, node("Cast", "s", "y", to=1)], ["N", 4], constants)
    run_on(model, normal(2, 4), "--acc", "wide")
    refused("run", model, "images.npy", "--acc", "avx2", saying=["'fc'", "signed byte"])
