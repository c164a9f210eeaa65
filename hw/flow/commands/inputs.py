"""Finds the streams and the RTL that a command is to work on."""

import argparse
from pathlib import Path

from ..common.delivered import TOP, find_top, is_design_folder
from ..common.places import HW, command_name
from ..common.rtl import Rtl
from ..common.tools import FlowError, progress
from ..simulation.streams import Export, read_export


def open_rtl(given: Path | None) -> Rtl:
    """`given` may be a design folder. The RTL of one must have its top module."""
    folder = given or HW / "rtl"
    if is_design_folder(folder):
        folder = folder / "rtl"
    rtl = Rtl.open(folder)
    design = folder.resolve().parent
    is_a_designs = folder.resolve() == design / "rtl" and (design / "report.json").is_file()
    if is_a_designs and is_design_folder(design) and not rtl.top:
        raise FlowError(f"{folder}: this design has lost its top module, {TOP}.sv")
    return rtl


def streams_beside(rtl: Path | None, parser: argparse.ArgumentParser) -> Path:
    """Those of the design that --rtl names, for a command that was given no other folder."""
    for design in (rtl, rtl / "..") if rtl else ():
        if is_design_folder(design):
            return design / "streams"
    parser.error("the following arguments are required: DIR")


def open_streams_and_rtl(command: str, args: argparse.Namespace) -> tuple[Export, Rtl]:
    """Sets `args.folder` and `args.rtl` to the folders that it found."""
    design = args.folder if is_design_folder(args.folder) else None
    rtl = open_rtl(args.rtl or design)
    if design and not rtl.top:
        raise FlowError(f"{design} is a design, but {rtl.folder} has no {TOP}.sv")
    args.folder, args.rtl = design / "streams" if design else args.folder, rtl.folder
    export = read_export(args.folder)
    around = args.folder.resolve().parent
    if not rtl.top and find_top(around / "rtl"):
        progress(
            f"warning: this builds the units of {rtl.folder}, and not the design's {TOP}; for "
            f"that, give {command_name(command)} the folder {around}"
        )
    return export, rtl


def refuse_flags_for_top(top: Path, arguments: list[str], allowed: tuple[str, ...]) -> None:
    for word in arguments:
        if word.startswith("--") and (flag := word.partition("=")[0]) not in allowed:
            raise FlowError(f"{flag}: {top} is built as it stands, with its own parameters")
