"""Proves with Yosys that an exact integer unit always equals a plain accumulator, and keeps the
invariants that its RTL asserts."""

import argparse
import tempfile
from pathlib import Path

from ..common.delivered import read_declared
from ..common.parameters import Parameters
from ..common.places import HW
from ..common.prerequisites import require_tools
from ..common.rtl import Rtl
from ..common.tools import FlowError
from ..common.units import UNITS
from ..common.yosys import run_yosys
from ..simulation.choice import ALL
from .flags import (
    add_operand_flags,
    add_operand_registers_flag,
    add_unit_flag,
    integer_from,
    make_parser,
)
from .inputs import open_rtl, refuse_flags_for_top

# Only a wide register can hold the whole sum.
EXACT_UNITS = [name for name, unit in UNITS.items() if not unit.is_fp8 and "wide" in unit.registers]
USUAL_NARROW_BITS = 6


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
    design = Parameters(
        "int", args.w, args.x, narrow, args.wide_bits, policy, args.operand_registers
    )
    needed = max(design.product_bits, narrow)
    if args.wide_bits < needed:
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


def main(name: str, arguments: list[str]) -> None:
    parser = make_parser(name, __doc__)
    add_unit_flag(parser, "int_dmac")
    add_operand_flags(parser, "s4", "u4")
    bits = integer_from(4, 32)
    parser.add_argument(
        "--acc-bits", type=bits, metavar="N", help="default 6, or as many as a counter needs"
    )
    parser.add_argument("--wide-bits", type=bits, default=12, metavar="N", help="default 12")
    add_operand_registers_flag(parser)
    args = parser.parse_args(arguments)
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
