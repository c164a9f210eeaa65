"""AMD's presets, the B200's FP4 path and FP16 sums, against the simulator MMA-Sim."""

import sys
import types

import mgs_infer
import ml_dtypes
import numpy as np
import pytest
from gpu_support import executions

torch = pytest.importorskip("torch")
pytest.importorskip("mmasim")
# Importing this part, which is for FP32 and FP64 operands, would compile C++.
sys.modules["mmasim.arithmetic.fma"] = types.ModuleType("fma")
from mmasim.amd.sim import MFMA  # noqa: E402
from mmasim.nv_ptx.sim import MMA, TCGen05MMA, TCGen05MMABlockScale  # noqa: E402

# NumPy's type, PyTorch's, and the range of exponents that extreme operands are drawn from.
TYPES = {
    "fp16": (np.float16, torch.float16, (-25, 14)),
    "bf16": (ml_dtypes.bfloat16, torch.bfloat16, (-134, 55)),
    "tf32": (np.float32, torch.float32, (-137, 55)),
    "e4m3": (ml_dtypes.float8_e4m3fn, torch.float8_e4m3fn, (-10, 7)),
    "e5m2": (ml_dtypes.float8_e5m2, torch.float8_e5m2, (-17, 14)),
    "e4m3fnuz": (ml_dtypes.float8_e4m3fnuz, torch.float8_e4m3fnuz, (-11, 6)),
    "e5m2fnuz": (ml_dtypes.float8_e5m2fnuz, torch.float8_e5m2fnuz, (-18, 14)),
}
AMD = {
    ("mi100", "fp16"): ("CDNA1", "f32_32x32x8f16"),
    ("mi100", "bf16"): ("CDNA1", "f32_32x32x4bf16"),
    ("mi250", "fp16"): ("CDNA2", "f32_32x32x8f16"),
    ("mi250", "bf16"): ("CDNA2", "f32_32x32x8bf16_1k"),
    ("mi300", "fp16"): ("CDNA3", "f32_32x32x8_f16"),
    ("mi300", "bf16"): ("CDNA3", "f32_32x32x8_bf16"),
    ("mi300", "tf32"): ("CDNA3", "f32_32x32x4_xf32"),
    ("mi300", "e4m3fnuz"): ("CDNA3", "f32_32x32x16_fp8_fp8"),
    ("mi300", "e5m2fnuz"): ("CDNA3", "f32_32x32x16_bf8_bf8"),
}
WITH_FP16_SUMS = {
    ("v100", "fp16"): lambda: MMA("Volta", "m8n8k4.f16.f16.f16.f16"),
    ("a100", "fp16"): lambda: MMA("Ampere", "m16n8k16.f16.f16.f16.f16"),
    ("ada", "e4m3"): lambda: MMA("Ada Lovelace", "m16n8k32.f16.e4m3.e4m3.f16"),
    ("b200", "e5m2"): lambda: TCGen05MMA("Blackwell", "m64n8k32.kind::f8f6f4.f16.e5m2.e5m2"),
}
# Each kind of operand, with its length of dot products.
KINDS = {"long": 1024, "sparse": 128, "spread": 64, "tiny": 64, "cancelling": 64}
ROWS, COLUMNS = 7, 37


def values(kind, exponents, shape, random):
    least, most = exponents
    if kind in ("long", "sparse"):
        return random.standard_normal(shape) * (random.random(shape) < (kind == "long") + 0.2)
    if kind == "cancelling":  # few different magnitudes, far apart
        steps = np.clip([-12, -11, 0, 0, 1, 12], least, most)
        return random.choice([-1, 0, 1], shape) * 2.0 ** random.choice(steps, shape)
    if kind == "tiny":  # so that the sums are subnormal where the format reaches that far
        least = max(least, -75) if least < -100 else max(least, -18)
        most = least + 12
    return random.uniform(-2, 2, shape) * 2.0 ** random.integers(least, most, shape)


def operands(format, kind, random, most=None):
    """The codes of W and of X, and the same as tensors."""
    numpy_type, torch_type, exponents = TYPES[format]
    codes, tensors = [], []
    for shape in (ROWS, KINDS[kind]), (KINDS[kind], COLUMNS):
        cast = values(kind, (exponents[0], most or exponents[1]), shape, random).astype(numpy_type)
        bits = cast.view(f"u{cast.itemsize}")
        if format == "tf32":
            bits &= ~np.uint32(0x1FFF)
        codes.append(bits)
        tensors.append(torch.from_numpy(cast.astype(np.float32)).to(torch_type))
    return codes, tensors


def addends(kind, random):
    scale = {"tiny": 2.0**-130, "spread": 2.0 ** random.integers(-140, 40, (ROWS, COLUMNS))}
    return (random.standard_normal((ROWS, COLUMNS)) * scale.get(kind, 1)).astype(np.float32)


def assert_equal_everywhere(expected, *arguments, **numerics):
    for execution in executions():
        sums = mgs_infer.dot(*arguments, **numerics, **execution).sums
        np.testing.assert_array_equal(sums, expected, str(execution))


@pytest.mark.filterwarnings("ignore:.*has not been checked")
@pytest.mark.parametrize(("acc", "format"), AMD)
def test_amd_presets(acc, format):
    random = np.random.default_rng(1)
    for kind in KINDS:
        codes, tensors = operands(format, kind, random)
        for addend in None, addends(kind, random):
            start = torch.zeros(ROWS, COLUMNS) if addend is None else torch.from_numpy(addend)
            expected = MFMA(*AMD[acc, format])(*tensors, start).numpy()
            assert_equal_everywhere(expected, *codes, format=format, acc=acc, addend=addend)


@pytest.mark.filterwarnings("ignore:.*has not been checked")
@pytest.mark.parametrize(("acc", "format"), WITH_FP16_SUMS)
def test_fp16_sums(acc, format):
    random = np.random.default_rng(2)
    for kind in KINDS:
        codes, tensors = operands(format, kind, random, most=6)
        start = torch.from_numpy(addends("long", random) * (kind != "tiny")).half()
        expected = WITH_FP16_SUMS[acc, format]()(*tensors, start).float().numpy()
        numerics = {"format": format, "acc": acc, "sum_format": "fp16"}
        assert_equal_everywhere(expected, *codes, addend=start.float().numpy(), **numerics)


def fp4_operand(format, kind, count, random):
    """Values that the engine gives just these elements and scales, which MMA-Sim takes."""
    size = 32 if format == "mxfp4" else 16
    shape = count, KINDS[kind] // size
    elements = random.choice([0, 0.5, 1, 1.5, 2, 3, 4, 6], (*shape, size))
    elements *= random.choice([-1, 1], elements.shape)
    if kind in ("sparse", "cancelling"):
        elements *= random.random(elements.shape) < 0.1
    if format == "mxfp4":
        least, most = {"spread": (-127, 50), "tiny": (-80, -60)}.get(kind, (-14, 14))
        scales = 2.0 ** np.clip(random.integers(least - 20, most, shape), least, most)
        is_least = scales == 2.0**-127
    else:
        scales = random.integers(8, 16, shape) * 2.0 ** random.integers(-12, 5, shape)
        is_least = scales < 2.0**-6
        scales[is_least] = 2.0**-6
        scales[0, 0], is_least[0, 0] = 448, False  # so that the tensor's own scale is 1
    # Only under the least scale can a group lack the largest element.
    elements[is_least] = np.clip(elements[is_least], -1.5, 1.5)
    places = random.integers(0, size, shape)
    elements[~is_least, places[~is_least]] = 6
    real = (elements * scales[..., None]).reshape(count, -1).astype(np.float32)
    scale_type = torch.float8_e8m0fnu if format == "mxfp4" else torch.float8_e4m3fn
    flat = torch.from_numpy(elements.reshape(count, -1))
    return real, flat.half(), torch.from_numpy(scales).float().to(scale_type)


@pytest.mark.filterwarnings("ignore:.*has not been checked")
@pytest.mark.parametrize(
    ("format", "instruction"),
    [
        ("mxfp4", "mxf4.block32.f32.e2m1.e2m1.ue8m0"),
        ("nvfp4", "mxf4nvf4.block16.f32.e2m1.e2m1.ue4m3"),
    ],
)
def test_the_fp4_path(format, instruction):
    unit = TCGen05MMABlockScale("Blackwell", f"m128n8k64.kind::{instruction}")
    random = np.random.default_rng(3)
    for kind in KINDS:
        w, a, a_scales = fp4_operand(format, kind, ROWS, random)
        x, b, b_scales = fp4_operand(format, kind, COLUMNS, random)
        for addend in None, addends(kind, random):
            start = torch.zeros(ROWS, COLUMNS) if addend is None else torch.from_numpy(addend)
            expected = unit(a, b.T, start, a_scales, b_scales.T).numpy()
            assert_equal_everywhere(expected, w, x.T, format=format, acc="b200-fp4", addend=addend)
