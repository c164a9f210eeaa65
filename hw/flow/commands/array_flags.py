"""The flags that describe an array to `prove` and `fpga`, which have no streams to take it from."""

import argparse

from ..common.array_parameters import ARRAY_UNITS, LIMITS, ArrayParameters
from ..common.parameters import EXPONENT_BITS
from ..simulation.choice import ALL
from .flags import integer_from

SHAPE = ("lanes", "columns", "rows", "stripe")
# Enough for 2^11 of the largest products.
KULISCH_BITS = {"e4m3": 48, "e5m2": 76}


def add_array_flags(parser: argparse.ArgumentParser, lanes: int, stripe: int) -> None:
    group = parser.add_argument_group(
        "arrays",
        f"These go with a unit such as int_sram_counter, and make --unit {ALL} mean the arrays.",
    )
    meanings = (
        f"the products of a step (default {lanes})",
        "default 1",
        "of the units with a register (default 1)",
        f"the partial sums in latches or an SRAM (default {stripe})",
    )
    for name, meaning in zip(SHAPE, meanings, strict=True):
        limits = LIMITS[name.upper()]
        kind = integer_from(limits[0], limits[-1])
        group.add_argument(f"--{name}", type=kind, metavar="N", help=meaning)
    group.add_argument("--start", action="store_true", help="let a sum begin at any value")
    parser.set_defaults(usual_lanes=lanes, usual_stripe=stripe)


def array_units(args: argparse.Namespace, parser: argparse.ArgumentParser) -> list[str]:
    """None, if the command is to work on units of one lane."""
    names = args.unit or []
    flags = [f"--{name}" for name in (*SHAPE, "start") if getattr(args, name)]
    if not flags and not any(name in ARRAY_UNITS for name in names):
        return []
    if not names:
        parser.error(f"{flags[0]}: name an array with --unit, such as int_sram_counter")
    for name in names:
        if name != ALL and name not in ARRAY_UNITS:
            parser.error(f"--unit: {name} has one lane, so it cannot go with an array or its flags")
    for flag in "operand_registers", "pipelined":
        if getattr(args, flag, False):
            parser.error(f"--{flag.replace('_', '-')}: an array has no such option")
    if ALL not in names:
        places = {ARRAY_UNITS[name][0] for name in names}
        if args.rows and "register" not in places:
            parser.error("--rows: an array with stationary weights has one row")
        if args.stripe and places == {"register"}:
            parser.error("--stripe: a unit with a register has one partial sum")
    return list(ARRAY_UNITS if ALL in names else dict.fromkeys(names))


def array_of(
    name: str, args: argparse.Namespace, parser: argparse.ArgumentParser, narrow: int, wide: int
) -> ArrayParameters:
    """`narrow` and `wide` are the command's default widths for integers."""
    place, store = ARRAY_UNITS[name]
    is_fp8, stationary = name.startswith("fp8"), place != "register"
    wide_bits = args.wide_bits or (KULISCH_BITS[args.fp8] if is_fp8 else wide)
    array = ArrayParameters(
        lanes=args.lanes or args.usual_lanes,
        columns=args.columns or 1,
        rows=1 if stationary else args.rows or 1,
        partial_sums=place,
        stripe=args.stripe or args.usual_stripe if stationary else 1,
        store=store,
        exp_bits=EXPONENT_BITS[args.fp8] if is_fp8 else 0,
        w_bits=8 if is_fp8 else args.w.bits,
        w_signed=int(args.w.signed),
        x_bits=8 if is_fp8 else args.x.bits,
        x_signed=int(args.x.signed),
        x_mixed=int(args.x.mixed and not is_fp8),
        narrow_bits=args.acc_bits or narrow,
        wide_bits=wide_bits,
        start=int(args.start),
    )
    if array.low_bits > wide_bits:
        parser.error(f"--wide-bits: {name} needs {array.low_bits} or more, as --acc-bits has")
    return array
