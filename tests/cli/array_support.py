"""Writes an array's streams from a reference that shares nothing with the engine or the RTL."""

import json
import math
import shutil
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
from hw_support import HW, finite_codes, fits, fp8_codes, fp8_values, random_integers, wrapped

DEFAULTS = {"LANES": 8, "COLUMNS": 1, "ROWS": 1, "PARTIAL_SUMS": "register", "STRIPE": 1}
DEFAULTS |= {"STORE": "plain", "EXP_BITS": 0, "W_BITS": 8, "W_SIGNED": 1, "X_BITS": 8}
DEFAULTS |= {"X_SIGNED": 0, "X_MIXED": 0, "NARROW_BITS": 16, "WIDE_BITS": 32, "START": 0}
DEFAULTS |= {"FRACTION_BITS": 13, "SUM_FRACTION_BITS": 13}
ACCESSES = ["low_reads", "low_writes", "high_reads", "high_writes"]
FORMATS = {4: "e4m3", 5: "e5m2"}
LEAST_EXPONENT = {4: -6, 5: -14}
TWO = Fraction(2)


def exponent_of(value, least=-126):
    return max(math.frexp(value)[1] - 1, least)


def fp32_bits(value):
    """Rounds a Fraction once, to the nearest even."""
    step = TWO ** (exponent_of(value) - 23)
    return int(np.float32(round(value / step) * step).view(np.uint32))


def integer_sum(p, addends, start):
    """The result, whether each addition overflows, and the accesses."""
    n, narrow, wide, store = len(addends), p["NARROW_BITS"], p["WIDE_BITS"], p["STORE"]
    accesses = Counter(low_reads=n - 1, low_writes=n - 1)
    overflows = [False] * n
    if store in ("counter", "mgs"):
        low = wrapped(start, narrow) if store == "counter" else 0
        high = start - low
        for at, addend in enumerate(addends):
            stored, total = high % 2**wide, low + addend
            bypass = store == "mgs" and not fits(addend, narrow)
            overflows[at] = bypass or not fits(total, narrow)
            if store == "counter":
                low = wrapped(total, narrow)
            elif not bypass:
                low = addend if overflows[at] else total
            high += total - low
            if store == "counter" and narrow == wide:
                continue
            if at < n - 1 and (overflows[at] or (at == 0 and stored)):
                accesses.update(high_reads=1, high_writes=1)
            elif 0 < at == n - 1:
                accesses.update(high_reads=1, high_writes=int(stored != 0))
    return (start + sum(addends)) % 2**wide, overflows, accesses


def block_sum(p, w, x, start):
    """`w` and `x` are values [blocks, lanes], and `start` is the bits of an FP32 number."""
    least = LEAST_EXPONENT[p["EXP_BITS"]]
    total = Fraction(float(np.uint32(start).view(np.float32)))
    for pairs in np.stack([w, x], -1).tolist():
        terms = [(Fraction(a * b), exponent_of(a, least) + exponent_of(b, least)) for a, b in pairs]
        terms = [each for each in [*terms, (total, exponent_of(total))] if each[0]]
        step = TWO ** (max((exponent for _, exponent in terms), default=0) - p["FRACTION_BITS"])
        total = sum(int(value / step) for value, _ in terms) * step
        step = TWO ** (exponent_of(total) - p["SUM_FRACTION_BITS"])
        total = int(total / step) * step
    return fp32_bits(total)


def one_sum(p, w, x, start):
    """As integer_sum, from operands [groups, lanes]."""
    if not p["EXP_BITS"]:
        return integer_sum(p, (w * x).sum(1).tolist(), start)
    name = FORMATS[p["EXP_BITS"]]
    w, x, unit = fp8_values(w, name), fp8_values(x, name), Fraction(fp8_values(1, name) ** 2)
    if p["STORE"] == "block":
        return block_sum(p, w, x, start), [False] * len(w), Counter()
    addends = [sum(int(Fraction(each) / unit) for each in group) for group in (w * x).tolist()]
    total, *rest = integer_sum(p, addends, start)
    return fp32_bits(wrapped(total, p["WIDE_BITS"]) * unit), *rest


def packed(values, bits, count):
    word = sum((int(value) % 2**bits) << bits * at for at, value in enumerate(values))
    return f"{word:0{(bits * count + 3) // 4}x}\n"


def random_start(p, rng):
    if not p["START"]:
        return 0
    if p["STORE"] == "block":
        return int(np.float32(rng.standard_normal() * 2.0 ** rng.integers(-40, 40)).view(np.uint32))
    return int.from_bytes(rng.bytes(16), signed=True) >> 128 - int(
        rng.integers(1, p["WIDE_BITS"] + 1)
    )


def add_tile(p, w, x, files, counts, rng):
    """`w` is [columns, groups, lanes], and `x` is [outputs, groups, lanes]."""
    rows, columns, lanes = p["ROWS"], p["COLUMNS"], p["LANES"]
    units, groups = rows * columns, w.shape[1]
    stationary = p["PARTIAL_SUMS"] != "register"
    starts = [[random_start(p, rng) for _ in w] for _ in x]
    sums = [[one_sum(p, a, b, starts[o][c]) for c, a in enumerate(w)] for o, b in enumerate(x)]
    for _, overflows, accesses in (each for row in sums for each in row):
        counts.update(accesses if stationary else {}, overflows=sum(overflows))
    outputs = range(len(x))
    for group in range(groups):
        for address, on in enumerate([[each] for each in outputs] if stationary else [outputs]):
            cells = [(o, c) if c < len(w) else None for o in on for c in range(columns)]
            first, last, load = group == 0, group == groups - 1, address == 0
            word = (2 ** len(on) - 1 << columns | 2 ** len(w) - 1) << 20 | address << 4
            word |= load << 2 | last << 1 | first
            files["control"].append(packed([word], 20 + rows + columns, 1))
            x_bits = p["X_BITS"] + p["X_MIXED"]
            files["activations"].append(packed(x[on, group].ravel(), x_bits, rows * lanes))
            events = [sums[at[0]][at[1]][1][group] if at else 0 for at in cells]
            files["overflows"].append(packed(events, 1, units))
            if load:
                files["weights"].append(packed(w[:, group].ravel(), p["W_BITS"], columns * lanes))
            if first and p["START"]:
                values = [starts[at[0]][at[1]] if at else 0 for at in cells]
                bits = 32 if p["STORE"] == "block" else p["WIDE_BITS"]
                files["starts"].append(packed(values, bits, units))
            if last:
                values = [sums[at[0]][at[1]][0] if at else 0 for at in cells]
                files["expected"].append(
                    packed(values, 32 if p["EXP_BITS"] else p["WIDE_BITS"], units)
                )


def write_array_streams(parameters, layers, folder="streams"):
    """A layer is its weights [channels, K] and activations [outputs, K], as integers or codes."""
    p, rng = DEFAULTS | parameters, np.random.default_rng(0)
    files = {name: [] for name in ["control", "activations", "overflows", "weights", "expected"]}
    files |= {"starts": []} if p["START"] else {}
    lines = {"step": files["control"], "load": files["weights"], "result": files["expected"]}
    lanes, columns, outputs = p["LANES"], p["COLUMNS"], p["ROWS"] * p["STRIPE"]
    entries = []
    for matrices in layers:
        k = np.shape(matrices[0])[1]
        w, x = (
            np.pad(np.asarray(each, np.int64), [(0, 0), (0, -k % lanes)]).reshape(
                len(each), -1, lanes
            )
            for each in matrices
        )
        entry = {"layer": f"layer{len(entries)}", "kind": "linear", "k": k}
        entry |= {f"first_{kind}": len(each) for kind, each in lines.items()}
        counts = Counter()
        for c in range(0, len(w), columns):
            for o in range(0, len(x), outputs):
                add_tile(p, w[c : c + columns], x[o : o + outputs], files, counts, rng)
                counts["tiles"] += 1
        entry |= {f"{kind}s": len(each) - entry[f"first_{kind}"] for kind, each in lines.items()}
        entry |= {"macs": len(w) * len(x) * k, "additions": len(w) * len(x) * w.shape[1]}
        entry |= {key: int(counts[key]) for key in ("tiles", "overflows")}
        entries.append(entry | {"accesses": {key: counts[key] for key in ACCESSES}})
    folder = Path(folder)
    folder.mkdir(parents=True)
    for name, words in files.items():
        (folder / f"{name}.hex").write_text("".join(words))
    unit = f"{'fp8' if p['EXP_BITS'] else 'int'}_{p['PARTIAL_SUMS']}_{p['STORE']}"
    manifest = {"schema": 1, "format_version": 3, "unit": unit, "parameters": parameters}
    for key in "steps", "loads", "results", "macs":
        manifest[key] = sum(entry[key] for entry in entries)
    (folder / "manifest.json").write_text(json.dumps(manifest | {"streams": entries}))
    return folder


def operand_types(p):
    w, x = (f"{'us'[p[f'{side}_SIGNED']]}{p[f'{side}_BITS']}" for side in "WX")
    return [w], [x] + [f"s{p['X_BITS']}"] * p["X_MIXED"]


def random_layer(p, rng, channels, outputs, k):
    if p["EXP_BITS"]:
        # Any codes, and values of like size that cancel.
        name, shape = FORMATS[p["EXP_BITS"]], (channels + outputs, k)
        normal = rng.standard_normal(shape) * 2.0 ** rng.integers(-9, 5, (shape[0], 1))
        near = fp8_codes(normal * (rng.random(shape) < 0.8), name)
        codes = np.where(
            rng.random((shape[0], 1)) < 0.3, rng.choice(finite_codes(name), shape), near
        )
        return codes[:channels], codes[channels:]
    return [
        np.array([random_integers(rng, rng.choice(types), k) for _ in range(count)])
        for types, count in zip(operand_types(p), (channels, outputs), strict=True)
    ]


def extreme_layer(p, k):
    """Every lane has the same operands, from the ends of their ranges."""
    if p["EXP_BITS"]:
        largest = finite_codes(FORMATS[p["EXP_BITS"]])[-1]
        ends = [[largest, largest - 128, 1, 128]] * 2
    else:
        ends = [
            [
                end - (2 ** (int(t[1:]) - 1) if t[0] == "s" else 0)
                for t in types
                for end in (0, 2 ** int(t[1:]) - 1)
            ]
            for types in operand_types(p)
        ]
    return [np.repeat(np.array(each)[:, None], k, 1) for each in ends]


def hard_streams(folder="streams", **parameters):
    """Full tiles and cut ones, stripes of one output, sums of one addition, and the extremes."""
    p, rng = DEFAULTS | parameters, np.random.default_rng(1)
    lanes, columns, outputs = p["LANES"], p["COLUMNS"], p["ROWS"] * p["STRIPE"]
    shapes = [
        (columns + 1, outputs + 2, 6 * lanes + 1),
        (2, 1, 12 * lanes),
        (2, outputs + 1, lanes),
    ]
    layers = [random_layer(p, rng, *shape) for shape in shapes] + [extreme_layer(p, 3 * lanes)]
    return write_array_streams(parameters, layers, folder)


def port_widths(p):
    """The inputs and the outputs."""
    units, address = p["ROWS"] * p["COLUMNS"], max(1, (p["STRIPE"] - 1).bit_length())
    inputs = dict.fromkeys(["clk", "rst", "in_valid", "in_first", "in_last"], 1)
    inputs |= {"in_address": address, "in_rows": p["ROWS"], "in_columns": p["COLUMNS"]}
    inputs |= {"w_load": p["COLUMNS"], "w": p["COLUMNS"] * p["LANES"] * p["W_BITS"]}
    inputs["x"] = p["ROWS"] * p["LANES"] * (p["X_BITS"] + p["X_MIXED"])
    inputs["start"] = units * (32 if p["STORE"] == "block" else p["WIDE_BITS"]) * p["START"]
    outputs = {"out_valid": units, "overflow": units}
    outputs["result"] = units * (32 if p["EXP_BITS"] else p["WIDE_BITS"])
    low = p["NARROW_BITS"] if p["STORE"] in ("counter", "mgs") else p["WIDE_BITS"]
    for part, bits in ("low", low), ("high", p["WIDE_BITS"] - low * (p["STORE"] != "mgs")):
        srams = units if p["PARTIAL_SUMS"] == "sram" and bits else 0
        inputs[f"{part}_read_data"] = outputs[f"{part}_write_data"] = srams * bits
        for access in "read", "write":
            outputs |= {f"{part}_{access}": units, f"{part}_{access}_address": srams * address}
    return inputs, outputs


def array_design(folder="design", **parameters):
    """A folder like that of `recommend --array --out`, with only the RTL that it needs."""
    p, folder = DEFAULTS | parameters, Path(folder)
    hard_streams(folder / "streams", **parameters)
    shutil.copytree(HW / "tb/array", folder / "tb")
    (folder / "rtl").mkdir()
    needs = json.loads((HW / "rtl/sources.json").read_text())["dot_array"]
    for module in needs["all"] + needs[p["PARTIAL_SUMS"]] + needs[p["STORE"]]:
        shutil.copy(next((HW / "rtl").rglob(f"{module}.sv")), folder / "rtl")
    ports = ",\n".join(
        f"    {direction} wire [{max(bits, 1) - 1}:0] {name}"
        for direction, widths in zip(["input", "output"], port_widths(p), strict=True)
        for name, bits in widths.items()
    )
    settings = ", ".join(f".{key}({json.dumps(value)})" for key, value in parameters.items())
    (folder / "rtl/recommended_array.sv").write_text(
        f"module recommended_array (\n{ports}\n);\n"
        f"  dot_array #({settings}) array (.*);\nendmodule\n"
    )
    (folder / "report.json").write_text("{}")
    return folder
