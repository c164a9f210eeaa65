"""Writes stream folders from a reference of docs/reference/numerics.md that shares nothing with
the engine or the RTL, and runs the commands in hw/."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ml_dtypes
import numpy as np
from support import BUILD, ROOT

HW = ROOT / "hw"
ICARUS = ["--simulator", "icarus"]
FP8_TYPES = {"e4m3": ml_dtypes.float8_e4m3fn, "e5m2": ml_dtypes.float8_e5m2}
# For the tests that start with an empty cache of simulators. Verilator's makefiles read OBJCACHE.
CCACHE = {"OBJCACHE": "ccache", "CCACHE_DIR": str(BUILD / "replay-ccache"), "CCACHE_DEPEND": "1"}
CCACHE = CCACHE if shutil.which("ccache") else {}


def hw(command, *arguments):
    words = [str(HW / command), *map(str, arguments)]
    # Most runs are so short that a version manager's python3, or compiling the flow, would show.
    env = os.environ | CCACHE | {"PYTHONPYCACHEPREFIX": str(BUILD / "pycache")}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    return subprocess.run(words, env=env, capture_output=True, text=True, check=False)


def hw_report(command, *arguments):
    done = hw(command, *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def hw_refused(command, *arguments, saying):
    done = hw(command, *arguments)
    if "Installing " in done.stderr:
        # A first run also reports the packages that it installs.
        done = hw(command, *arguments)
    assert done.returncode == 1, done.stderr
    assert done.stdout == ""
    lines = done.stderr.splitlines()
    assert len(lines) == 1, done.stderr
    for part in saying:
        assert part in lines[0]


def replayed(folder, *flags):
    """Each stream's outcomes by unit, after checking that all of it agreed."""
    found = hw_report("replay", folder, *flags)
    assert found["mismatches"] == 0
    streams = [stream["units"] for stream in found["streams"]]
    assert sum(min(unit["dots"] for unit in units.values()) for units in streams) == found["dots"]
    return streams


def by_unit(*arguments):
    return {unit["unit"]: unit for unit in hw_report(*arguments)["units"]}


def changed_rtl(file, old, new):
    """A copy of the RTL with a fault planted in it."""
    folder = Path(shutil.copytree(HW / "rtl", "changed rtl"))
    text = (folder / file).read_text()
    assert text.count(old) == 1
    (folder / file).write_text(text.replace(old, new))
    return folder


def fits(values, bits):
    return (values >= -(2 ** (bits - 1))) & (values < 2 ** (bits - 1))


def wrapped(values, bits):
    return (values + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def narrow_register(products, bits, acc):
    """Its last values, and its overflows."""
    narrow, overflows = np.zeros((2, len(products)), np.int64)
    for product in products.T:
        total = narrow + product
        bypass = ~fits(product, bits) & (acc == "mgs")
        overflows += (bypass | ~fits(total, bits)) & (acc != "wide")
        if acc == "mgs":
            narrow = np.where(bypass, narrow, np.where(fits(total, bits), total, product))
        else:
            limit = 2 ** (bits - 1)
            narrow = total.clip(-limit, limit - 1) if acc == "clip" else wrapped(total, bits)
    return narrow, overflows


def int_stream(w, x, acc_bits, w_type="s8", x_type="u8", acc="mgs", wide_bits=32):
    """`w` and `x` are [dots, K]."""
    w, x = np.asarray(w, np.int64), np.asarray(x, np.int64)
    narrow, overflows = narrow_register(w * x, acc_bits, acc)
    sums = wrapped((w * x).sum(1), wide_bits) & 0xFFFFFFFF
    results = narrow & 0xFFFFFFFF if acc in ("clip", "wrap") else sums
    fields = {"format": "int", "acc_bits": acc_bits, "wide_bits": wide_bits}
    if (acc, wide_bits) != ("mgs", 32):
        fields["acc"] = acc
    for side, name in ("w", w_type), ("x", x_type):
        fields |= {f"{side}_bits": int(name[1:]), f"{side}_signed": name[0] == "s"}
    return fields, w & 0xFFF, x & 0xFFF, results, sums, overflows


def fp8_values(codes, name):
    return np.asarray(codes, np.uint8).view(FP8_TYPES[name]).astype(np.float64)


def fp8_codes(values, name):
    return np.asarray(values, np.float32).astype(FP8_TYPES[name]).view(np.uint8)


def finite_codes(name):
    return np.flatnonzero(np.isfinite(fp8_values(np.arange(256), name)))


def fp8_stream(w, x, acc_bits, name, wide_bits=None):
    """`w` and `x` are codes [dots, K]."""
    w, x = np.asarray(w, np.int64), np.asarray(x, np.int64)
    info = ml_dtypes.finfo(FP8_TYPES[name])
    unit, largest = float(info.smallest_subnormal), float(info.max)
    exact = fp8_values(w, name) * fp8_values(x, name)
    codes = fp8_codes(np.where(abs(exact) < unit, 0, exact.clip(-largest, largest)), name)
    steps = (fp8_values(codes, name) / unit).astype(np.int64)
    exponents = (codes.astype(np.int64) & 0x7F) >> info.nmant
    significands = steps >> (np.maximum(exponents, 1) - 1)

    dots = np.arange(len(w))
    registers, overflows = np.zeros((len(w), 32), np.int64), np.zeros(len(w), np.int64)
    conventional = np.zeros(len(w), np.float32)
    for k in range(w.shape[1]):
        total = registers[dots, exponents[:, k]] + significands[:, k]
        spill = ~fits(total, acc_bits)
        registers[dots, exponents[:, k]] = np.where(spill, significands[:, k], total)
        overflows += spill
        conventional += exact[:, k].astype(np.float32)
    totals = steps.sum(1)
    fields = {"format": name, "acc_bits": acc_bits, "wide_bits": 32 if name == "e4m3" else 64}
    if wide_bits:
        totals = wrapped(totals, wide_bits)
        fields |= {"acc": "mgs", "wide_bits": wide_bits}
    sums = (totals * unit).astype(np.float32)
    fields |= {"w_bits": 8, "w_signed": True, "x_bits": 8, "x_signed": True}
    return fields, w, x, sums.view(np.uint32), conventional.view(np.uint32), overflows


def random_integers(rng, name, shape):
    """Of every magnitude, with the extremes and zero common."""
    bits = int(name[1:])
    low = -(2 ** (bits - 1)) if name[0] == "s" else 0
    values = rng.integers(low, low + 2**bits, shape) >> rng.integers(0, bits, shape)
    special = rng.choice([low, low + 2**bits - 1, 0], shape)
    return np.where(rng.random(shape) < 0.2, special, values)


def random_int_stream(dots, k, acc_bits=12, w_type="s8", x_type="u8", **policy):
    rng = np.random.default_rng([dots, k, acc_bits])
    w, x = (random_integers(rng, name, (dots, k)) for name in (w_type, x_type))
    return int_stream(w, x, acc_bits, w_type, x_type, **policy)


def random_fp8_stream(dots, k, acc_bits=5, name="e4m3", wide_bits=None):
    """A third each of any codes, of values that cancel, and of values of one sign that spill."""
    rng = np.random.default_rng([dots, k, acc_bits])
    normal = rng.standard_normal((2, dots, k)) * (rng.random((2, dots, k)) < 0.9)
    choices = [rng.choice(finite_codes(name), normal.shape)]
    choices += [fp8_codes(values, name) for values in (normal, abs(normal))]
    w, x = np.choose(np.arange(dots)[:, None] % 3, choices)
    return fp8_stream(w, x, acc_bits, name, wide_bits)


def write_streams(*streams, folder="streams"):
    files = {name: [] for name in ("operands", "expected", "expected_mac", "overflows")}
    entries = []
    for fields, w, x, *per_dot in streams:
        dots, k = w.shape
        entry = {"layer": f"layer{len(entries)}", "kind": "linear", **fields, "k": k}
        entry |= {"first_dot": len(files["expected"]), "dots": dots}
        entry |= {"first_mac": len(files["operands"]), "macs": dots * k}
        entries.append(entry | {"overflows": int(per_dot[2].sum())})
        words = (np.arange(k) == k - 1) << 24 | w << 12 | x
        files["operands"] += [f"{word:07x}\n" for word in words.ravel().tolist()]
        for name, values in zip(list(files)[1:], per_dot, strict=True):
            files[name] += [f"{value:08x}\n" for value in values.tolist()]
    folder = Path(folder)
    folder.mkdir()
    for name, lines in files.items():
        (folder / f"{name}.hex").write_text("".join(lines))
    totals = {"dots": len(files["expected"]), "macs": len(files["operands"])}
    version = 2 if any("acc" in entry for entry in entries) else 1
    entries = [{"acc": "mgs"} | entry for entry in entries] if version == 2 else entries
    manifest = {"schema": 1, "format_version": version, **totals, "streams": entries}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder
