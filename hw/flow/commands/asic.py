"""Maps the units that match a folder from `mgs-infer export` to ASAP7, and reports area, slack at
500 MHz, and power from a gate-level simulation of the streams, whose results it checks. Given a
design from `mgs-infer recommend`, it maps that design's top module. Of an array it maps one unit,
without any SRAM."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.prerequisites import require_modules
from ..common.tools import FlowError, progress
from ..simulation.array_shares import draw_shares, shares_of
from ..simulation.choice import jobs_for
from ..simulation.excerpts import draw_excerpts
from .flags import add_folder_argument, add_stream_flags, integer_from, make_parser
from .inputs import is_for_array, open_array_streams_and_rtl, open_streams_and_rtl, streams_beside
from .printing import name_top, print_json, print_table, print_top

if TYPE_CHECKING:
    from ..gates.measurement import Task
    from ..layout.gate_level import Report

STAGES = {
    "none": "before layout",
    "global": "after global routing",
    "routed": "after detailed routing",
}


def add_layout_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--layout",
        choices=STAGES,
        default="none",
        help="place and route with OpenROAD, and count glitches: global takes seconds for a unit, "
        "and routed takes minutes (default none)",
    )
    parser.add_argument(
        "--pictures", type=Path, metavar="DIR", help="takes a PNG of each layout (default layouts)"
    )
    parser.add_argument(
        "--seed", type=integer_from(0, 10**6), metavar="N", help="chooses the placement (default 0)"
    )
    glitches = parser.add_mutually_exclusive_group()
    glitches.add_argument(
        "--no-glitches", action="store_true", help="simulate the layout without its delays"
    )
    glitches.add_argument(
        "--glitch-ps",
        type=integer_from(1, 1000),
        metavar="N",
        help="let glitches of this length through every gate (by default, a gate swallows those "
        "that are shorter than its delay)",
    )


def parse_arguments(name: str, arguments: list[str]) -> argparse.Namespace:
    parser = make_parser(name, __doc__)
    add_folder_argument(parser)
    parser.add_argument(
        "--library",
        type=Path,
        required=True,
        metavar="DIR",
        help="of ASAP7's liberty files, and LEF files for --layout; see docs/guides/hardware.md",
    )
    add_stream_flags(parser)
    parser.add_argument(
        "--no-pipeline",
        dest="pipelined",
        action="store_false",
        help="leave out the FP8 units' extra stages",
    )
    add_layout_flags(parser)
    parser.add_argument(
        "--max-macs",
        type=integer_from(1, 10**6),
        default=10000,
        metavar="N",
        help="simulate a fixed excerpt of about this many for each unit (default 10000)",
    )
    excerpts = parser.add_mutually_exclusive_group()
    excerpts.add_argument(
        "--by-layer", action="store_true", help="run such an excerpt of each layer, and list them"
    )
    excerpts.add_argument(
        "--samples",
        type=integer_from(1, 100),
        default=1,
        metavar="N",
        help="run this many such excerpts, to see their spread (default 1)",
    )
    parser.add_argument(
        "--no-clock-gating",
        action="store_true",
        help="use multiplexers instead, and set OpenSTA's switching power beside ours",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    args = parser.parse_args(arguments)
    args.folder = args.folder or streams_beside(args.rtl, parser)
    args.pipeline_flag = None if args.pipelined else "--no-pipeline"
    for flag, value in (
        ("--pictures", args.pictures),
        ("--seed", args.seed),
        ("--no-glitches", args.no_glitches or None),
        ("--glitch-ps", args.glitch_ps),
    ):
        if value is not None and args.layout == "none":
            parser.error(f"{flag} goes with --layout global or --layout routed")
    args.pictures, args.seed = args.pictures or Path("layouts"), args.seed or 0
    return args


def print_totals(reports: list["Report"], has_spread: bool) -> None:
    rows = [["operands", "unit", "MACs", "cycles", "area um2", "slack ps"]]
    rows[0] += ["dynamic uW", "static uW", "total uW", "fJ/MAC", *["range"] * has_spread]
    for each in reports:
        row = [each.operands, each.unit, str(each.macs), str(each.cycles), f"{each.area_um2:.1f}"]
        row += [f"{each.slack_ps:.0f}", f"{each.switching_uw + each.internal_uw:.1f}"]
        row += [f"{each.static_uw:.3f}", f"{each.total_uw:.1f}", f"{each.fj_per_mac:.1f}"]
        spread = f"{min(each.samples_fj_per_mac):.1f} to {max(each.samples_fj_per_mac):.1f}"
        rows.append([*row, *[spread] * has_spread])
    print_table(rows, text_columns=2)


def print_layouts(reports: list["Report"]) -> None:
    parts = [part for part in reports[0].parts_uw if any(each.parts_uw[part] for each in reports)]
    rows = [["operands", "unit", "die um", "hold ps", "violations"]]
    rows[0] += [f"{part} uW" for part in parts]
    for each in reports:
        die = " x ".join(f"{side:.1f}" for side in each.die_um or [])
        row = [each.operands, each.unit, die, f"{each.hold_slack_ps:.0f}", str(each.violations)]
        rows.append(row + [f"{each.parts_uw[part]:.1f}" for part in parts])
    print()
    print_table(rows, text_columns=2)
    print()


def print_reports(reports: list["Report"], args: argparse.Namespace) -> None:
    print_totals(reports, args.samples > 1)
    has_layout = args.layout != "none"
    if has_layout:
        print_layouts(reports)
    if args.by_layer:
        rows = [
            [each.unit, layer, f"{energy:.1f}"]
            for each in reports
            for layer, energy in (each.layers_fj_per_mac or {}).items()
        ]
        print_table([["unit", "layer", "fJ/MAC"], *rows], text_columns=2)
    for each in reports:
        if each.cross_check_uw:
            print(
                f"{each.unit} ({each.operands}): switching power of the nets that cells drive is "
                "{ours:.2f} uW, and {opensta:.2f} uW in OpenSTA".format(**each.cross_check_uw)
            )
    glitches = "with glitches" if has_layout and not args.no_glitches else "without glitches"
    glitches += f" of {args.glitch_ps} ps and more" if args.glitch_ps else ""
    print(f"At 500 MHz, {STAGES[args.layout]} and {glitches}. All gate-level results agree.")
    if has_layout:
        print(f"The pictures are in {args.pictures}.")


def warn_of_faults(reports: list["Report"]) -> None:
    for each in reports:
        faults = [
            f"misses {kind} timing by {-slack:.0f} ps"
            for kind, slack in (("setup", each.slack_ps), ("hold", each.hold_slack_ps or 0))
            if slack < 0
        ]
        if each.violations:
            faults.append(f"has routing violations ({each.violations})")
        if faults:
            progress(f"warning: {each.unit} ({each.operands}) {' and '.join(faults)}")


def mac_tasks(args: argparse.Namespace) -> tuple[list["Task"], Path | None]:
    """The tasks, and the delivered module if that is what they build."""
    from ..gates.mac_task import MacTask

    export, rtl = open_streams_and_rtl("asic", args)
    tasks: list[Task] = []
    for job in jobs_for(rtl.top, export, export.streams, args):
        groups = [[stream] for stream in job.streams] if args.by_layer else [job.streams]
        excerpts = [
            each for group in groups for each in draw_excerpts(group, args.max_macs, args.samples)
        ]
        tasks += [MacTask(rtl, unit, job, export, excerpts) for unit in job.units]
    return tasks, rtl.top


def array_tasks(args: argparse.Namespace) -> list["Task"]:
    from ..gates.array_task import ArrayTask, UnitExcerpt

    for flag, is_given in (
        ("--unit", args.unit),
        ("--one-unit", args.one_unit),
        ("--operand-registers", args.operand_registers),
        ("--no-pipeline", not args.pipelined),
    ):
        if is_given:
            raise FlowError(f"{flag}: {args.folder} is for an array, whose streams set its unit")
    export, rtl = open_array_streams_and_rtl("asic", args)
    groups = [shares_of(export, stream) for stream in export.streams]
    groups = groups if args.by_layer else [[share for each in groups for share in each]]
    excerpts = [
        UnitExcerpt.of(export, shares)
        for group in groups
        for shares in draw_shares(group, args.max_macs, args.samples)
    ]
    return [ArrayTask(rtl, export, excerpts)]


def main(name: str, arguments: list[str]) -> None:
    args = parse_arguments(name, arguments)
    requirements = "requirements.txt" if args.layout == "none" else "layout-requirements.txt"
    require_modules(["asic", *arguments], requirements)
    is_array = is_for_array(args.folder)
    tasks, top = (array_tasks(args), None) if is_array else mac_tasks(args)
    # Imported this late so that help and usage errors need nothing but Python.
    from ..gates.netlist import PERIOD_PS
    from ..layout.gate_level import characterize_all

    reports = characterize_all(tasks, args)
    warn_of_faults(reports)
    if args.json:
        has_glitches = args.layout != "none" and not args.no_glitches
        settings = {"period_ps": PERIOD_PS, "layout": args.layout, "glitches": has_glitches}
        settings |= {"glitch_ps": args.glitch_ps} if args.glitch_ps else {}
        print_json(settings | name_top(top) | {"units": [asdict(each) for each in reports]})
    else:
        print_reports(reports, args)
        print_top(top)
        if is_array:
            print("This is one unit of the array. Idle lanes and units add energy, but no MACs.")
