"""Proves with Yosys that an exact integer unit always equals a plain accumulator, and keeps the
invariants that its RTL asserts. An exact array is proved with its trees."""

import argparse
import tempfile
from pathlib import Path

from ..common.array_rtl import ArrayRtl, read_declared_array
from ..common.delivered import read_declared
from ..common.parameters import Parameters
from ..common.places import HW
from ..common.prerequisites import require_tools
from ..common.rtl import Rtl
from ..common.tools import FlowError
from ..common.units import UNITS
from ..common.yosys import run_yosys
from ..proofs.array_proof import prove_array
from ..simulation.choice import ALL
from .array_flags import add_array_flags, array_of, array_units
from .flags import (
    add_fp8_flag,
    add_operand_flags,
    add_operand_registers_flag,
    add_unit_flag,
    integer_from,
    make_parser,
)
from .inputs import delivered_array, open_array_rtl, open_rtl, refuse_flags_for_top

# Only a wide register can hold the whole sum.
EXACT_UNITS = [name for name, unit in UNITS.items() if not unit.is_fp8 and "wide" in unit.registers]
USUAL_NARROW_BITS, USUAL_WIDE_BITS = 6, 12
INEXACT_ARRAY = "fp8_register_block"


def design_of(unit: str, args: argparse.Namespace, parser: argparse.ArgumentParser) -> Parameters:
    if unit not in EXACT_UNITS:
        parser.error(f"--unit: {unit} is not an exact integer unit, so there is nothing to prove")
    policy = UNITS[unit].policy
    least = 4
    if policy == "counter":
        least = max(least, Parameters("int", args.w, args.x, 0, 0).product_bits)
    narrow = args.acc_bits or max(USUAL_NARROW_BITS, least)
    if narrow < least:
        parser.error(f"--acc-bits: {unit} needs {least} or more, to hold every product")
    wide = args.wide_bits or USUAL_WIDE_BITS
    if wide > 32:
        parser.error(f"--wide-bits: {unit} takes 4 to 32")
    design = Parameters("int", args.w, args.x, narrow, wide, policy, args.operand_registers)
    needed = max(design.product_bits, narrow)
    if wide < needed:
        parser.error(f"--wide-bits: these widths need {needed} or more")
    return design


def prove(rtl: Rtl, unit: str, design: Parameters, instance: str | None = None) -> str:
    """Returns what was proved, in words, or fails. With the name of its `instance` of mac_unit, the
    proof is of the delivered module."""
    subject = f"{rtl.top}, an {unit}," if instance else unit
    claim = f"{subject} equals a plain accumulator for {design}"
    if not rtl.is_numbered:
        w_encoded, x_encoded = map(int, UNITS[unit].encodes)
        top, settings = "unit_proof", design.verilog() | {"NAME": unit}
        settings |= {"W_SIGN_MAGNITUDE": w_encoded, "X_SIGN_MAGNITUDE": x_encoded}
    elif unit == "int_dmac" and not design.x.mixed and not design.operand_registers:
        top, settings = "int_dmac_proof", design.verilog()
    else:
        raise FlowError(f"--rtl: {rtl.folder} is from version 0.1, where only int_dmac has a proof")
    settings["WIDE_BITS"] = design.wide_bits
    del settings["EXP_BITS"]
    script = HW / f"formal/{top}.ys"
    with tempfile.TemporaryDirectory() as scratch:
        sources, options = [*rtl.files, script.with_suffix(".sv")], ["-formal"]
        if instance:
            # The unit's signals lie one level deeper.
            text = script.read_text().replace(" dut.", f" dut.{instance}.")
            script = Path(tempfile.mkdtemp(dir=scratch), script.name)
            script.write_text(text)
            options.append("-DDELIVERED")
        try:
            run_yosys(script, sources, top, settings, Path(scratch), *options)
        except FlowError as error:
            raise FlowError(f"not proved that {claim}: {error}") from None
    return claim


def prove_delivered(rtl: Rtl, top: Path) -> str:
    declared = read_declared(top)
    if not declared:
        raise FlowError(f"{top}: the proof needs it to be one mac_unit with literal parameters")
    if declared.unit not in EXACT_UNITS:
        raise FlowError(
            f"{top}: {declared.unit} is not an exact integer unit, so there is nothing to prove"
        )
    require_tools("yosys")
    return prove(rtl, declared.unit, declared.parameters, declared.instance)


def prove_delivered_array(rtl: ArrayRtl, top: Path) -> str:
    declared = read_declared_array(top)
    if not declared:
        raise FlowError(f"{top}: the proof needs it to be one dot_array with literal parameters")
    if declared[0].unit == INEXACT_ARRAY:
        raise FlowError(f"{top}: {INEXACT_ARRAY} is not exact, so there is nothing to prove")
    require_tools("yosys")
    return prove_array(rtl, *declared)


def prove_arrays(
    names: list[str], args: argparse.Namespace, parser: argparse.ArgumentParser
) -> None:
    if INEXACT_ARRAY in args.unit:
        parser.error(f"--unit: {INEXACT_ARRAY} is not exact, so there is nothing to prove")
    exact = [name for name in names if name != INEXACT_ARRAY]
    arrays = [array_of(name, args, parser, USUAL_NARROW_BITS, USUAL_WIDE_BITS) for name in exact]
    rtl = open_array_rtl(args.rtl)
    require_tools("yosys")
    for array in arrays:
        print(f"Proved: {prove_array(rtl, array)}", flush=True)


def main(name: str, arguments: list[str]) -> None:
    parser = make_parser(name, __doc__)
    add_unit_flag(parser, "int_dmac", arrays=True)
    add_operand_flags(parser, "s4", "u4")
    add_fp8_flag(parser)
    parser.add_argument(
        "--acc-bits",
        type=integer_from(4, 32),
        metavar="N",
        help="default 6, or as many as a counter of one lane needs",
    )
    parser.add_argument(
        "--wide-bits", type=integer_from(4, 128), metavar="N", help="FP8 takes 48, or 76 for e5m2; for integers, default 12"
    )
    add_operand_registers_flag(parser)
    add_array_flags(parser, lanes=2, stripe=2)
    args = parser.parse_args(arguments)
    if (array := delivered_array(args.rtl)) and array.top:
        refuse_flags_for_top(array.top, arguments, allowed=("--rtl",))
        print(f"Proved: {prove_delivered_array(array, array.top)}")
        return
    if names := array_units(args, parser):
        prove_arrays(names, args, parser)
        return
    rtl = open_rtl(args.rtl)
    if rtl.top:
        refuse_flags_for_top(rtl.top, arguments, allowed=("--rtl",))
        print(f"Proved: {prove_delivered(rtl, rtl.top)}")
        return
    units = args.unit or ["int_dmac"]
    designs = {
        unit: design_of(unit, args, parser) for unit in (EXACT_UNITS if ALL in units else units)
    }
    # Checked here, so that a missing tool does not read as a failed proof.
    require_tools("yosys")
    for unit, design in designs.items():
        print(f"Proved: {prove(rtl, unit, design)}", flush=True)
