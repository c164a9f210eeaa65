"""`--acc h100` against long dot products that were measured on an H100 for this project.

The arrays of tests/data/h100_long.npz are named FORMAT/HOW/DATA/PART. The parts are the codes `a`
[M, K] and `b` [N, K], and the FP32 bits [M, N] of the addend `c`, if any, and of the result `d`.

HOW says what ran on the GPU:
- chain: `wgmma` instructions over 512 products, from an addend
- chain16: the same with an FP16 accumulator
- cublas-fast: PyTorch's `_scaled_mm` with `use_fast_accum`
- cublas: `_scaled_mm` without it for E4M3, and `mm` into FP32 for the other formats

DATA is the kind of a chain's operands, or the size of the product from which cuBLAS's are a part.
"""

from functools import cache

import mgs_infer
import numpy as np
import pytest
from support import ROOT


@cache
def measurements():
    """The parts of each product, by its format, HOW and DATA."""
    found = {}
    for name, array in np.load(ROOT / "tests/data/h100_long.npz").items():
        format, how, data, part = name.split("/")
        found.setdefault((format, how, data), {})[part] = array
    return found


def flush_of(format, how, data):
    """After how many products the library moves the sum to FP32; 0 for never."""
    if how == "cublas" and format == "e4m3":
        return 128
    halves_k = how == "cublas" and format in ("fp16", "bf16") and data == "16x4096x4096"
    return 2048 if halves_k else 0


def are_equal(case, **options):
    """Whether each sum has the measured bits."""
    parts = measurements()[case]
    addend = parts["c"].view(np.float32) if "c" in parts else None
    numerics = {"format": case[0], "acc": "h100", "flush_every": flush_of(*case)} | options
    numerics["sum_format"] = "fp16" if case[1] == "chain16" else "fp32"
    sums = mgs_infer.dot(parts["a"], parts["b"].T, addend=addend, **numerics).sums
    return sums.view(np.uint32) == parts["d"]


def assert_all_are_equal(**execution):
    results = {case: are_equal(case, **execution) for case in measurements()}
    assert [case for case, equal in results.items() if not equal.all()] == []
    assert sum(equal.size for equal in results.values()) == 15_408


@pytest.mark.parametrize("no_counts", [False, True])
@pytest.mark.parametrize("isa", ["reference", "portable", "avx2", "avx512", "neon"])
def test_every_result_is_equal_on_the_cpu(isa, no_counts):
    try:
        mgs_infer.dot([1], [1], isa=isa)
    except mgs_infer.UsageError:
        pytest.skip(f"this machine has no {isa}")
    assert_all_are_equal(isa=isa, no_counts=no_counts)


# A back end warns of what it leaves to the CPU.
@pytest.mark.filterwarnings("error")
def test_every_result_is_equal_on_each_device():
    backends = [device["backend"] for device in mgs_infer.devices()[1:]]
    if not backends:
        pytest.skip("there is no OpenCL device")
    for backend in backends:
        assert_all_are_equal(backend=backend)


def test_another_preset_differs():
    for case in measurements():
        assert not are_equal(case, acc="ada").all(), case


def test_another_flush_differs():
    for case in measurements():
        assert not are_equal(case, flush_every=0 if flush_of(*case) else 128).all(), case
