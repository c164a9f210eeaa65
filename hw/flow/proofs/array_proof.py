"""Proves an exact array in two parts: its trees by algebra, and the rest by induction."""

import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..common.array_parameters import ArrayParameters
from ..common.array_rtl import ArrayRtl
from ..common.parameters import Operand, Verilog
from ..common.places import HW
from ..common.tools import FlowError, call_tool, tool_failure
from ..common.yosys import run_yosys, synthesize_array
from .tree_algebra import adds_products

FORMAL = HW / "formal/array"
FP8_PRODUCT_BITS = {4: 36, 5: 64}
INDUCTION_STEPS = 4


def proof_settings(array: ArrayParameters) -> Verilog:
    return {key: value for key, value in array.verilog().items() if "FRACTION" not in key}


def prove_trees(rtl: ArrayRtl, array: ArrayParameters, folder: Path) -> None:
    """Takes every product_tree that the array is built with."""
    synthesize_array(FORMAL / "trees.ys", rtl.files, None if rtl.top else array.verilog(), folder)
    modules = json.loads((folder / "trees.json").read_text())["modules"]
    w = Operand(array.w_bits, bool(array.w_signed))
    x = Operand(array.x_bits + array.x_mixed, bool(array.x_signed or array.x_mixed))
    if array.exp_bits:
        w, x = Operand(1, False), Operand(FP8_PRODUCT_BITS[array.exp_bits], False)
    trees = [name for name in modules if "product_tree" in name]
    if not trees or not all(adds_products(modules, name, array.lanes, w, x) for name in trees):
        raise FlowError("the gates of product_tree do not reduce to the sum of its products")


def connections(array: ArrayParameters, proof: str, unit: str) -> Iterator[tuple[str, str]]:
    """Each wire that is to be driven, and its source."""
    yield f"{proof}.tree.weights", f"{unit}.weights"
    trees = {"integers": "integers.multiplier"}
    if array.exp_bits:
        sides = enumerate(["plus", "minus"])
        trees = {f"fp8.sides[{i}]": f"exact_fp8.multiplier.trees.{side}_tree" for i, side in sides}
    for model, tree in trees.items():
        yield f"{proof}.tree.{model}.w_in", f"{unit}.{tree}.w"
        yield f"{proof}.tree.{model}.x_in", f"{unit}.{tree}.x"
        yield f"{unit}.{tree}.exact", f"{proof}.tree.{model}.sum_out"
    stores = {"low": "fixed.low_store"}
    stores |= {"high": "fixed.split.accumulator.high_store"} if array.high_bits else {}
    for part, store in stores.items():
        yield f"{proof}.sums.old_{part}", f"{unit}.{store}.q"
        for at in range(array.stripe if array.partial_sums != "sram" else 0):
            word = f"latches.file.words[{at}].word" if array.is_stationary else "kept"
            yield f"{proof}.{part}.store.words[{at}].probe", f"{unit}.{store}.{word}"


def prove_units(rtl: ArrayRtl, array: ArrayParameters, instance: str | None, folder: Path) -> None:
    """One unit at a time, which is far quicker than all at once."""
    sources = [*rtl.files, *sorted(FORMAL.rglob("*.sv"))]
    options = ["-formal", *["-DDELIVERED"] * bool(instance)]
    script = FORMAL / "flatten.ys"
    run_yosys(script, sources, "array_proof", proof_settings(array), folder, *options)
    # Some versions of Yosys give each `else if` a scope of its own.
    listed = (line.partition("/")[2] for line in (folder / "wires.txt").read_text().splitlines())
    wires = {re.sub(r"\bgenblk\d+\.", "", wire): wire for wire in listed}

    dut = f"dut.{instance}" if instance else "dut"
    lines = []
    for at in range(array.units):
        for wire, source in connections(array, f"units[{at}]", f"{dut}.units[{at}].unit"):
            if missing := [name for name in (wire, source) if name not in wires]:
                raise FlowError(f"the proof needs the wire {missing[0]}, which this RTL lacks")
            lines.append(f"connect -nomap -nounset -set {wires[wire]} {wires[source]}")
    lines += ["opt -fast -keepdc -nosdff -nodffe", "check -assert", "splitnets", "opt_clean -purge"]
    for at in range(array.units):
        holds = f"units[{at}].holds"
        lines.append(
            f"sat -tempinduct -maxsteps {INDUCTION_STEPS} -set clk 1 -prove {holds} 1 -verify "
            f"w:{holds} %ci* w:clk"
        )
    (folder / "prove.ys").write_text("\n".join(lines) + "\n")
    done = call_tool(["yosys", "-q", "-s", "prove.ys", "flat.il"], folder)
    if "-verify" in done.stdout:
        raise FlowError("the induction fails for a unit's operands, sums or overflows")
    if done.returncode != 0:
        raise tool_failure("yosys", done.stdout)


def prove_array(rtl: ArrayRtl, array: ArrayParameters, instance: str | None = None) -> str:
    """Returns what was proved, in words, or fails. With the name of its `instance` of dot_array,
    the proof is of the delivered module."""
    subject = f"{rtl.top}, an {array.unit}," if instance else array.unit
    claim = f"{subject} gives the exact sums for {array}"
    with tempfile.TemporaryDirectory() as scratch:
        try:
            prove_trees(rtl, array, Path(scratch))
            prove_units(rtl, array, instance, Path(scratch))
        except FlowError as error:
            raise FlowError(f"not proved that {claim}: {error}") from None
    return claim
