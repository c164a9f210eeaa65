"""Finds the streams and the RTL that a command is to work on."""

import argparse
from pathlib import Path

from ..common.array_rtl import ARRAY_TOP, ArrayRtl, find_array_top, read_declared_array
from ..common.delivered import TOP, is_design_folder
from ..common.places import HW, command_name
from ..common.rtl import Rtl
from ..common.tools import FlowError, progress
from ..simulation.array_streams import ArrayExport, is_array_export, read_array_export
from ..simulation.streams import Export, read_export


def rtl_folder(given: Path | None) -> Path:
    """`given` may be a design folder."""
    folder = given or HW / "rtl"
    return folder / "rtl" if is_design_folder(folder) else folder


def require_top(folder: Path, top: Path | None, name: str) -> None:
    """The RTL of a design must have its top module."""
    design = folder.resolve().parent
    is_a_designs = folder.resolve() == design / "rtl" and (design / "report.json").is_file()
    if is_a_designs and is_design_folder(design) and not top:
        raise FlowError(f"{folder}: this design has lost its top module, {name}.sv")


def open_rtl(given: Path | None) -> Rtl:
    folder = rtl_folder(given)
    if find_array_top(folder):
        raise FlowError(f"--rtl: {folder} is an array, which needs an array's streams")
    rtl = Rtl.open(folder)
    require_top(folder, rtl.top, TOP)
    return rtl


def open_array_rtl(given: Path | None) -> ArrayRtl:
    rtl = ArrayRtl.open(rtl_folder(given))
    require_top(rtl.folder, rtl.top, ARRAY_TOP)
    return rtl


def delivered_array(given: Path | None) -> ArrayRtl | None:
    """The RTL that --rtl names, if it is that of an array's design."""
    folder = rtl_folder(given)
    is_only_an_array = (folder / "dot_array.sv").is_file() and not (
        folder / "mac_unit.sv"
    ).is_file()
    rtl = open_array_rtl(given) if is_only_an_array or find_array_top(folder) else None
    return rtl if rtl and rtl.top else None


def is_for_array(folder: Path) -> bool:
    """Whether streams, or those of a design, are an array's."""
    return is_array_export(folder / "streams" if is_design_folder(folder) else folder)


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
    if not rtl.top:
        warn_of_top_beside(command, args, TOP)
    return export, rtl


def open_array_streams_and_rtl(
    command: str, args: argparse.Namespace
) -> tuple[ArrayExport, ArrayRtl]:
    """Sets `args.folder` and `args.rtl` to the folders that it found."""
    design = args.folder if is_design_folder(args.folder) else None
    rtl = open_array_rtl(args.rtl or design)
    if design and not rtl.top:
        raise FlowError(f"{design} is a design, but {rtl.folder} has no {ARRAY_TOP}.sv")
    args.folder, args.rtl = design / "streams" if design else args.folder, rtl.folder
    export = read_array_export(args.folder)
    if not rtl.top:
        warn_of_top_beside(command, args, ARRAY_TOP)
    elif declared := read_declared_array(rtl.top):
        built, wanted = declared[0].in_use(), export.parameters.in_use()
        for key in built:
            if built[key] != wanted[key]:
                raise FlowError(
                    f"{rtl.top} has {key} = {built[key]}, but {args.folder} is for {wanted[key]}"
                )
    return export, rtl


def warn_of_top_beside(command: str, args: argparse.Namespace, name: str) -> None:
    around = args.folder.resolve().parent
    if (around / f"rtl/{name}.sv").is_file():
        progress(
            f"warning: this builds the units of {args.rtl}, and not the design's {name}; for "
            f"that, give {command_name(command)} the folder {around}"
        )


def refuse_flags_for_top(top: Path, arguments: list[str], allowed: tuple[str, ...]) -> None:
    for word in arguments:
        if word.startswith("--") and (flag := word.partition("=")[0]) not in allowed:
            raise FlowError(f"{flag}: {top} is built as it stands, with its own parameters")
