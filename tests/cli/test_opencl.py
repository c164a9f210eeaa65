"""The OpenCL back end through the command and Python. tests/unit/opencl_test.cc has its kernels."""

import os
import shutil
import subprocess
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network, results
from support import BUNDLED, PROGRAM, call, node, normal, refused, report, run, save_model

OPENCL = ["--backend", "opencl"]
NO_DRIVER = {**os.environ, "OCL_ICD_VENDORS": "/nonexistent"}


@pytest.fixture
def pocl():
    """The flag that names PoCL's device."""
    for device in report("devices")["devices"]:
        if device["driver"].startswith("Portable Computing Language"):
            return ["--backend", device["backend"]]
    pytest.skip("PoCL is not installed")


@pytest.fixture
def dot():
    random = np.random.default_rng(1)
    np.save("w.npy", random.integers(0, 100, (9, 70), np.uint8))
    np.save("x.npy", random.integers(0, 100, (70, 35), np.uint8))
    return ["dot", "w.npy", "x.npy"]


def assert_runs_alike(*arguments):
    (on_cpu, expected), (on_device, found) = run(*arguments), run(*arguments, *OPENCL)
    assert on_device["settings"]["backend"] == "opencl:0"
    assert found.tobytes() == expected.tobytes()
    assert results(on_device) == results(on_cpu)


@pytest.mark.parametrize(
    "numerics", ["--acc-bits 12", "--format e4m3", "--format mxfp4 --acc b200"]
)
def test_a_language_model_equals_the_cpu(pocl, numerics):
    assert_runs_alike(llama(), saved(random_ids(3, 37)), *numerics.split())


def test_the_tiny_llama_equals_the_cpu(pocl, data):
    model = data / "models/tiny_llama_with_past.onnx"
    assert_runs_alike(model, saved(random_ids(2, 40)), "--acc-bits", 12)


@pytest.mark.parametrize(
    ("model", "inputs"),
    [
        ("resnet20_cifar10_fp32", "cifar10/test_batch.bin"),
        ("mobilenetv2_keras_dequant_fp32", "imagenet/val1000"),
    ],
)
def test_real_networks_equal_the_cpu(pocl, data, model, inputs):
    flags = ["--mean", 0.5, "--std", 0.5, "--limit", 2, "--calib-limit", 1, "--acc-bits", 12]
    assert_runs_alike(data / f"models/{model}.onnx", data / inputs, *flags)


@pytest.mark.parametrize(
    "command",
    [
        "profile",
        "plan --out plan.json",
        "sweep --acc mgs,clip --acc-bits 13,17",
        "export --layer * --out streams --force",
    ],
)
def test_other_commands_equal_the_cpu(pocl, fashion, command):
    name, *flags = command.split()
    arguments = [name, BUNDLED, fashion, *flags, "--limit", 3, "--calib-limit", 2]
    assert results(report(*arguments, *OPENCL)) == results(report(*arguments))


def test_a_recommendation_equals_the_cpu(pocl):
    grid = ["--format", "int", "--weight-bits", "6,8", "--act-bits", 8, "--max-loss", 50]
    arguments = ["recommend", mixed_network(), mixed_images(60), "--calib-limit", 4, *grid]
    found = report(*arguments, *OPENCL)
    assert found["settings"]["backend"] == "opencl:0"
    assert results(found) == results(report(*arguments))


def test_a_calibration_runs_on_the_device_and_equals_the_cpu(pocl):
    arguments = ["calibrate", mixed_network(), mixed_images(), "--format", "int,e4m3", "--out"]
    call(*arguments, "cpu.calib", check=True)
    call(*arguments, "opencl.calib", *pocl, check=True)
    assert Path("opencl.calib").read_bytes() == Path("cpu.calib").read_bytes()
    broken = {**os.environ, "POCL_EXTRA_BUILD_FLAGS": "-DCODE=nonsense"}
    assert "cannot build a kernel" in call(*arguments, "none.calib", *pocl, env=broken).stderr


def test_other_numerics_run_on_the_cpu_and_say_so(pocl, dot, fashion):
    for flags, what in [(["--acc", "ags"], "int ags"), (["--act-bits", 9], "more than 8 bits")]:
        done = call("run", BUNDLED, fashion, "--limit", 2, *flags, *OPENCL)
        assert done.returncode == 0
        assert done.stderr.count(f"{what}, so that runs on the CPU") == 1
        assert "opencl" not in done.stdout
    assert "(opencl:0, " in call("run", BUNDLED, fashion, "--limit", 2, *OPENCL).stdout
    assert "runs on the CPU" in call(*dot, "--acc", "sorted", *OPENCL).stderr
    assert "runs on the CPU" not in call(*dot, *OPENCL).stderr


def test_python_takes_a_backend(pocl):
    assert [device["backend"] for device in mgs_infer.devices()[:2]] == ["cpu", "opencl:0"]
    w = np.arange(-60, 60).reshape(4, 30)
    found = mgs_infer.dot(w, w.T, acc_bits=12, backend="opencl")
    np.testing.assert_array_equal(found.sums, w @ w.T)
    with pytest.warns(UserWarning, match="runs on the CPU"):
        mgs_infer.dot(w, w.T, acc="ags", backend="opencl")


def test_a_pytorch_layer_takes_a_backend(pocl):
    torch = pytest.importorskip("torch")
    from mgs_infer.torch import Linear

    outputs = []
    for backend in ("cpu", "opencl"):
        torch.manual_seed(1)
        layer = Linear(40, 8, acc_bits=12, backend=backend)
        outputs.append((layer(torch.randn(5, 40)).tolist(), layer.counts))
    assert outputs[0] == outputs[1]


def test_without_a_driver_only_opencl_fails(dot):
    assert call(*dot, env=NO_DRIVER).returncode == 0
    listing = call("devices", env=NO_DRIVER).stdout
    assert "cpu" in listing
    assert "--backend opencl cannot run" in listing
    done = call(*dot, *OPENCL, env=NO_DRIVER)
    assert done.returncode == 1
    assert "install your GPU's OpenCL driver" in done.stderr


def test_the_program_does_not_link_opencl():
    assert "OpenCL" not in subprocess.check_output(["ldd", PROGRAM], text=True)


@pytest.mark.parametrize("name", ["cuda", "opencl:", "opencl:-1", "opencl:x", ""])
def test_a_wrong_name_is_refused(dot, name):
    refused(*dot, "--backend", name, saying="--backend", status=2)


def test_a_missing_device_is_refused(pocl, dot):
    refused(*dot, "--backend", "opencl:99", saying=["opencl:99", "mgs-infer devices"], status=2)


@pytest.mark.parametrize(
    ("fault", "saying"),
    [("-DCOUNTS=0", "failed its self-test"), ("-DCODE=nonsense", "cannot build a kernel")],
)
def test_a_faulty_compiler_is_caught(pocl, dot, fault, saying):
    done = call(*dot, *pocl, env={**os.environ, "POCL_EXTRA_BUILD_FLAGS": fault})
    assert done.returncode == 1
    assert saying in done.stderr
    assert done.stdout == ""


def test_a_device_with_small_work_groups_equals_the_cpu(pocl, dot):
    small = call(*dot, *pocl, env={**os.environ, "POCL_MAX_WORK_GROUP_SIZE": "4"})
    assert (small.returncode, small.stdout) == (0, call(*dot).stdout)


def under_oclgrind(*arguments):
    """What the command prints. Oclgrind reports its findings on stderr."""
    if not shutil.which("oclgrind"):
        pytest.skip("Oclgrind is not installed")
    checks = ["--data-races", "--uniform-writes", "--uninitialized", "--check-api"]
    # It finds races from its record of accesses, so more threads would only fight over that.
    limits = ["--max-wgsize", "64", "--num-threads", "1"]
    command = ["oclgrind", *checks, *limits, PROGRAM, *arguments, *OPENCL]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize(
    "numerics",
    [
        "--acc-bits 12",
        "--acc clip --acc-bits 14 --flush-every 7 --operands stored --zero-point 3",
        "--acc wrap --acc-bits 14",
        "--acc wide",
        "--format e5m2",
        "--format e4m3 --acc wide",
        "--format e4m3 --acc ada --flush-every 32 --addend c.npy",
        "--format e4m3 --acc block --block-size 40 --frac-bits 30",
    ],
)
def test_oclgrind_finds_no_fault_in_a_product(dot, numerics):
    rows = 2 if "wrap" in numerics else 5
    np.save("w.npy", np.load("w.npy")[:rows, :41])
    np.save("x.npy", np.load("x.npy")[:41])
    np.save("c.npy", np.ones((rows, 35), np.float32))
    assert under_oclgrind(*dot, *numerics.split()) == call(*dot, *numerics.split()).stdout


@pytest.mark.parametrize("numerics", ["--no-bias-correction", "--format fp16 --acc h100"])
def test_oclgrind_finds_no_fault_in_convolutions(numerics):
    nodes = [
        node("Conv", "x w1", "a", pads=[1] * 4, strides=[2, 2], group=2),
        node("Conv", "a w2", "b", pads=[1] * 4, group=8),
        node("Flatten", "b", "y"),
    ]
    weights = {"w1": normal(8, 2, 3, 3), "w2": normal(8, 1, 3, 3)}
    np.save("images.npy", normal(1, 4, 5, 5))
    arguments = [save_model(nodes, ["N", 4, 5, 5], weights), "images.npy", *numerics.split()]
    under_oclgrind("run", *arguments, "--output", "checked.npy")
    assert np.load("checked.npy").tobytes() == run(*arguments)[1].tobytes()
