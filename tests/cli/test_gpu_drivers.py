"""Choosing a device, what goes wrong with its driver, and the checkers."""

import os
import shutil
import subprocess
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from gpu_support import devices
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network, results
from support import BUILD, PROGRAM, call, node, normal, refused, report, run, save_model

OPENCL = ["--backend", "opencl"]
OCLGRIND_AID = BUILD / "tests/libmgs-oclgrind-aid.so"
NO_DRIVER = {**os.environ, "OCL_ICD_VENDORS": "/nonexistent"}


@pytest.fixture
def pocl():
    """The flag that names PoCL's device."""
    for device in devices():
        if device["driver"].startswith("Portable Computing Language"):
            return ["--backend", device["backend"]]
    pytest.skip("PoCL is not installed")


@pytest.fixture
def dot():
    random = np.random.default_rng(1)
    np.save("w.npy", random.integers(0, 100, (9, 70), np.uint8))
    np.save("x.npy", random.integers(0, 100, (70, 35), np.uint8))
    return ["dot", "w.npy", "x.npy"]


@pytest.fixture
def stand_in(pocl, monkeypatch, tmp_path):
    """Puts tests/shims/cuda_stand_in.cc in the place of NVIDIA's libraries."""
    monkeypatch.setenv("LD_LIBRARY_PATH", str(BUILD / "stand-in"), prepend=":")
    monkeypatch.setenv("MGS_NVRTC", str(BUILD / "stand-in/libcuda.so.1"))
    # PoCL keeps its own cache, which saves most of these tests' time.
    caches = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
    monkeypatch.setenv("POCL_CACHE_DIR", os.environ.get("POCL_CACHE_DIR", f"{caches}/pocl/kcache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "caches"))


def test_cuda_runs_a_network_and_gives_up_its_batch_for_memory(stand_in, monkeypatch):
    job = [mixed_network(), mixed_images(40), "--acc", "wide", "--calib-limit", 2]
    on_cpu, expected = run(*job)
    for backend, name, memory in [("gpu", "cuda:0", 10**9), ("cuda:1", "cuda:1", 1_500_000)]:
        monkeypatch.setenv("STAND_IN_BYTES", str(memory))
        found, outputs = run(*job, "--backend", backend, "--batch", 40)
        assert found["settings"]["backend"] == name
        assert outputs.tobytes() == expected.tobytes()
        assert results(found) == results(on_cpu)
    monkeypatch.setenv("STAND_IN_BYTES", "3000")
    refused("run", *job, "--backend", "cuda", saying="the device Stand-in is out of memory")


def test_cuda_keeps_its_kernels_and_mends_a_damaged_one(stand_in, dot, monkeypatch):
    job = [*dot, "--acc", "wide"]
    refusing = {"env": {**os.environ, "STAND_IN_REFUSES": "1"}}
    done = call(*job, "--backend", "cuda", **refusing)
    assert (done.returncode, done.stdout) == (1, "")
    assert "cannot build a kernel" in done.stderr
    expected = call(*job).stdout
    assert call(*job, "--backend", "cuda").stdout == expected
    assert call(*job, "--backend", "cuda", **refusing).stdout == expected
    kept = max(Path("caches/mgs-infer/kernels").iterdir())
    whole = kept.read_bytes()
    kept.write_bytes(whole[:-20] + b"x" * 20)
    assert call(*job, "--backend", "cuda").stdout == expected
    assert kept.read_bytes() == whole
    monkeypatch.setenv("XDG_CACHE_HOME", str(kept))
    assert call(*job, "--backend", "cuda").stdout == expected


def test_cuda_without_its_compiler_says_what_to_install(stand_in, dot, monkeypatch):
    assert [each["backend"] for each in report("devices")["devices"][-2:]] == ["cuda:0", "cuda:1"]
    monkeypatch.setenv("MGS_NVRTC", "/nonexistent")
    refused(*dot, "--backend", "cuda", saying=["libnvrtc.so.13", "nvidia-cuda-nvrtc"])


def test_without_a_gpu_cuda_and_gpu_are_refused(dot):
    if any(device["kind"] == "GPU" for device in devices()):
        pytest.skip("this machine has a GPU")
    refused(*dot, "--backend", "cuda", saying="--backend")
    refused(*dot, "--backend", "gpu", saying=["no GPU to use", "For CUDA", "For OpenCL"])


def test_python_takes_a_backend(pocl):
    assert [device["backend"] for device in mgs_infer.devices()[:2]] == ["cpu", "opencl:0"]
    w = np.arange(-60, 60).reshape(4, 30)
    found = mgs_infer.dot(w, w.T, acc_bits=12, backend="opencl")
    np.testing.assert_array_equal(found.sums, w @ w.T)
    with pytest.warns(UserWarning, match="runs on the CPU"):
        mgs_infer.dot(w, w.T, acc="ags", backend="opencl")


def test_without_a_driver_only_opencl_fails(dot):
    assert call(*dot, env=NO_DRIVER).returncode == 0
    listing = call("devices", env=NO_DRIVER).stdout
    assert "cpu" in listing
    assert "--backend opencl cannot run" in listing
    done = call(*dot, *OPENCL, env=NO_DRIVER)
    assert done.returncode == 1
    assert "install your GPU's OpenCL driver" in done.stderr


def test_the_program_does_not_link_a_driver():
    libraries = subprocess.check_output(["ldd", PROGRAM], text=True)
    assert not [name for name in ("OpenCL", "libcuda", "nvrtc") if name in libraries]


@pytest.mark.parametrize(
    "name", ["metal", "gpu:0", "cuda:", "opencl:", "opencl:-1", "opencl:x", ""]
)
def test_a_wrong_name_is_refused(dot, name):
    refused(*dot, "--backend", name, saying="--backend", status=2)


def test_a_missing_device_is_refused(pocl, dot):
    refused(*dot, "--backend", "opencl:99", saying=["opencl:99", "mgs-infer devices"], status=2)


@pytest.mark.parametrize(
    ("fault", "saying"),
    [("-DMAY_BYPASS=0", "failed its self-test"), ("-DCODE=nonsense", "cannot build a kernel")],
)
def test_a_faulty_compiler_is_caught(pocl, dot, fault, saying):
    done = call(*dot, "--acc-bits", 12, *pocl, env={**os.environ, "POCL_EXTRA_BUILD_FLAGS": fault})
    assert done.returncode == 1
    assert saying in done.stderr
    assert done.stdout == ""


def test_a_faulty_operator_is_caught(pocl):
    model = save_model([node("Sigmoid", "x", "y")], ["N", 80])
    np.save("inputs.npy", normal(2, 80))
    faulty = {**os.environ, "POCL_EXTRA_BUILD_FLAGS": "-cl-fast-relaxed-math"}
    done = call("run", model, "inputs.npy", "--format", "fp32", *pocl, env=faulty)
    assert done.returncode == 1
    assert "failed its self-test: the result of Sigmoid" in done.stderr


@pytest.mark.parametrize(("items", "warns"), [(16, False), (4, True)])
def test_a_device_with_small_work_groups_equals_the_cpu(pocl, dot, items, warns):
    small = call(*dot, *pocl, env={**os.environ, "POCL_MAX_WORK_GROUP_SIZE": str(items)})
    assert (small.returncode, small.stdout) == (0, call(*dot).stdout)
    assert ("lacks work groups of 16 items, so everything runs" in small.stderr) == warns


def under_oclgrind(*arguments):
    """What the command prints. Oclgrind reports its findings on stderr."""
    if not shutil.which("oclgrind"):
        pytest.skip("Oclgrind is not installed")
    checks = ["--data-races", "--uniform-writes", "--uninitialized", "--check-api"]
    # It finds races from its record of accesses, so more threads would only fight over that.
    limits = ["--max-wgsize", "16", "--num-threads", "1", "--max-errors", "3"]
    preload = ["sh", "-c", 'LD_PRELOAD="$0:$LD_PRELOAD" exec "$@"', OCLGRIND_AID]
    command = ["oclgrind", *checks, *limits, *preload, PROGRAM, *map(str, arguments), *OPENCL]
    # Its check of uninitialised values crashes if a second thread calls it.
    command += ["--threads", "1"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    findings = [line for line in done.stderr.splitlines() if "at or near chance" not in line]
    assert (done.returncode, findings) == (0, []), done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "numerics",
    [
        "--acc-bits 12",
        "--acc clip --acc-bits 14 --flush-every 7 --operands stored --zero-point 3",
        "--acc wrap --acc-bits 14",
        "--acc counter --lanes 8 --acc-bits 14",
        "--format e5m2",
        "--format e4m3 --acc kulisch",
        "--format e4m3 --acc h100 --no-counts",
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


def test_oclgrind_finds_no_fault_in_a_profile():
    nodes = [
        node("Conv", "x w", "a", pads=[1] * 4),
        node("MaxPool", "a", "b", kernel_shape=[2, 2]),
        node("GlobalAveragePool", "b", "c"),
        node("Flatten", "c", "y"),
    ]
    np.save("images.npy", normal(2, 1, 3, 3))
    job = ["profile", save_model(nodes, ["N", 1, 3, 3], {"w": normal(2, 1, 2, 2)}), "images.npy"]
    under_oclgrind(*job, "--weight-bits", 3, "--act-bits", 3, "--calib-method", "mse")


def test_oclgrind_finds_no_fault_in_a_language_model():
    under_oclgrind("run", llama(), saved(random_ids(1, 3)), "--acc", "wide")
