"""Counts the LUTs and flip-flops of each unit on a Xilinx 7-series FPGA, with Yosys."""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path

from ..common.array_parameters import ArrayParameters
from ..common.array_rtl import ARRAY_TOP, ArrayRtl, read_declared_array
from ..common.delivered import TOP, read_declared
from ..common.parameters import NARROW_BITS, WIDE_BITS, Operand, Parameters, Verilog
from ..common.places import HW
from ..common.rtl import Rtl
from ..common.units import NUMBERED, UNITS
from ..common.yosys import synthesize, synthesize_array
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
from .printing import name_top, print_json, print_table, print_top


def make_arguments(name: str) -> argparse.ArgumentParser:
    parser = make_parser(name, __doc__)
    add_unit_flag(parser, "the paper's units and the conventional ones beside them", arrays=True)
    add_operand_flags(parser, "s8", "u8")
    add_fp8_flag(parser)
    parser.add_argument(
        "--acc-bits",
        type=integer_from(4, 32),
        metavar="N",
        help="of the narrow registers (default: both operands' bits; FP8, the least)",
    )
    parser.add_argument(
        "--wide-bits",
        type=integer_from(4, 128),
        metavar="N",
        help="of the wide register (default 32; e5m2, 64; kulisch, 48 or 76)",
    )
    add_operand_registers_flag(parser)
    parser.add_argument("--pipelined", action="store_true", help="add the FP8 units' extra stages")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_array_flags(parser, lanes=8, stripe=16)
    return parser


def parameters_of(
    name: str, args: argparse.Namespace, parser: argparse.ArgumentParser
) -> Parameters:
    unit = UNITS[name]
    number_format = args.fp8 if unit.is_fp8 else "int"
    w, x = (Operand(8, True),) * 2 if unit.is_fp8 else (args.w, args.x)
    widths, widest = NARROW_BITS[number_format], WIDE_BITS[number_format]
    design = Parameters(number_format, w, x, widths[0], args.wide_bits or widest)
    usual = widths[0] if unit.is_fp8 else w.bits + x.bits
    least = design.product_bits if unit.policy == "counter" else widths[0]
    acc_bits = args.acc_bits or max(usual, least)
    if acc_bits not in widths:
        parser.error(
            f"--acc-bits: {args.fp8} takes {widths[0]} to {widths[-1]}; "
            "--unit can leave the FP8 units out"
        )
    if acc_bits < least:
        parser.error(f"--acc-bits: {name} needs {least} or more, to hold every product")
    narrowest = acc_bits if unit.policy != "wide" else 4
    if not narrowest <= design.wide_bits <= widest:
        parser.error(f"--wide-bits: {name} takes {narrowest} to {widest}")
    return replace(
        design,
        acc_bits=acc_bits,
        operand_registers=args.operand_registers,
        pipelined=args.pipelined,
    )


def count_cells(rtl: Rtl | ArrayRtl, settings: Verilog | None) -> dict[str, int]:
    is_array = isinstance(rtl, ArrayRtl)
    with tempfile.TemporaryDirectory() as scratch:
        run = synthesize_array if is_array else synthesize
        run(HW / "syn/xc7.ys", rtl.files, settings, Path(scratch))
        cells = json.loads(Path(scratch, "cells.json").read_text())["design"]["num_cells_by_type"]
    # An inverter takes a LUT too.
    kinds = {"luts": ("LUT", "INV"), "flip_flops": ("FD",), "carry4": ("CARRY4",)}
    kinds |= {"latches": ("LD",)} if is_array else {}
    return {
        kind: sum(count for cell, count in cells.items() if cell.startswith(prefixes))
        for kind, prefixes in kinds.items()
    }


def delivered_row(rtl: Rtl, top: Path) -> dict[str, object]:
    declared = read_declared(top)
    operands, unit = (str(declared.parameters), declared.unit) if declared else ("-", TOP)
    return {"operands": operands, "unit": unit, **count_cells(rtl, None)}


def array_row(rtl: ArrayRtl, array: ArrayParameters | None) -> dict[str, object]:
    operands, unit = (str(array), array.unit) if array else ("-", ARRAY_TOP)
    settings = array.verilog() if array and not rtl.top else None
    return {"operands": operands, "unit": unit, **count_cells(rtl, settings)}


def chosen_rows(
    rtl: Rtl, args: argparse.Namespace, parser: argparse.ArgumentParser
) -> list[dict[str, object]]:
    names = args.unit or NUMBERED
    designs = [
        (unit, parameters_of(unit, args, parser)) for unit in (UNITS if ALL in names else names)
    ]
    return [
        {"operands": str(each), "unit": unit, **count_cells(rtl, rtl.top_settings(unit, each))}
        for unit, each in designs
    ]


def main(name: str, arguments: list[str]) -> None:
    parser = make_arguments(name)
    args = parser.parse_args(arguments)
    rtl = delivered_array(args.rtl) or open_rtl(args.rtl)
    if rtl.top:
        refuse_flags_for_top(rtl.top, arguments, allowed=("--rtl", "--json"))
    if isinstance(rtl, ArrayRtl):
        declared = read_declared_array(rtl.top) if rtl.top else None
        rows = [array_row(rtl, declared[0] if declared else None)]
    elif rtl.top:
        rows = [delivered_row(rtl, rtl.top)]
    elif names := array_units(args, parser):
        arrays = [array_of(unit, args, parser, args.w.bits + args.x.bits, 32) for unit in names]
        rows = [array_row(open_array_rtl(args.rtl), array) for array in arrays]
    else:
        rows = chosen_rows(rtl, args, parser)
    if args.json:
        print_json({**name_top(rtl.top), "units": rows})
    else:
        header = ["operands", "unit", "LUTs", "flip-flops", "CARRY4", "latches"][: len(rows[0])]
        print_table([header, *(list(row.values()) for row in rows)], text_columns=2)
        print_top(rtl.top)
