"""The flags that several commands have."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from ..common.array_parameters import ARRAY_UNITS
from ..common.parameters import Operand
from ..common.places import HW
from ..common.units import CATALOGUE, DESIGNS, UNITS
from ..simulation.choice import ALL


def integer_from(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"expected {low} to {high}, not '{text}'")
        return int(text)

    return parse


def make_parser(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=name, description=description, allow_abbrev=False)
    parser.add_argument(
        "--rtl",
        type=Path,
        metavar="DIR",
        help=f"your changed copy of {str(HW / 'rtl').replace('%', '%%')}, or the RTL of a design",
    )
    return parser


def add_folder_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="DIR",
        help="streams from `mgs-infer export`, or a design from `mgs-infer recommend --out`",
    )


def add_operand_flags(parser: argparse.ArgumentParser, w: str, x: str) -> None:
    def parser_of(kinds: str) -> Callable[[str], Operand]:
        def parse(text: str) -> Operand:
            if not re.fullmatch(f"[{kinds}][2-9]", text):
                choices = " or ".join(f"{kind}2 to {kind}9" for kind in kinds)
                raise argparse.ArgumentTypeError(f"expected {choices}, not '{text}'")
            return Operand(int(text[1]), text[0] == "s", text[0] == "m")

        return parse

    for flag, default, kinds, meaning in (
        ("--w", w, "su", "s or u for signed or not"),
        ("--x", x, "sum", "s, u, or m for both"),
    ):
        description = f"integer operand: {meaning}, then bits (default {default})"
        parser.add_argument(
            flag, type=parser_of(kinds), default=default, metavar="TYPE", help=description
        )


def unit_name(text: str) -> str:
    if text != ALL and text not in UNITS:
        raise argparse.ArgumentTypeError(
            f"there is no unit '{text}'. A name is one of {', '.join(DESIGNS)}; "
            + CATALOGUE["options_in_words"]
        )
    return text


def unit_or_array_name(text: str) -> str:
    try:
        return text if text in ARRAY_UNITS else unit_name(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(
            f"{str(error).rstrip('.')}. The arrays are {', '.join(ARRAY_UNITS)}"
        ) from None


def add_fp8_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fp8", choices=["e4m3", "e5m2"], default="e4m3", help="of the FP8 units (default e4m3)"
    )


def add_unit_flag(parser: argparse.ArgumentParser, default: str, arrays: bool = False) -> None:
    parser.add_argument(
        "--unit",
        action="append",
        type=unit_or_array_name if arrays else unit_name,
        metavar="NAME",
        help=f"such as int_counter_skip_sm, or {ALL}; repeatable (default {default})",
    )


def add_operand_registers_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--operand-registers", action="store_true", help="put registers before the multiplier too"
    )


def add_stream_flags(parser: argparse.ArgumentParser) -> None:
    add_unit_flag(
        parser, "the export's own, or else the conventional MACs and the policy's plain units"
    )
    parser.add_argument(
        "--one-unit",
        action="store_true",
        help="build each unit once for all layers, with signed and unsigned activations",
    )
    add_operand_registers_flag(parser)
