"""Simulates the units that match a folder from `mgs-infer export`, and checks every result and
overflow count. Given a design from `mgs-infer recommend`, it simulates that design's top module."""

import argparse
import os
import shutil
import tempfile
from dataclasses import asdict
from pathlib import Path

from ..common.parameters import Parameters, Verilog
from ..common.rtl import Rtl
from ..common.tools import FlowError, progress
from ..simulation.bench import Bench, Outcome, build_icarus, build_verilator, capacity, simulate
from ..simulation.choice import jobs_for
from ..simulation.streams import Export, Stream
from .flags import add_folder_argument, add_stream_flags, integer_from, make_parser
from .inputs import open_streams_and_rtl, streams_beside
from .printing import name_top, print_json, print_table, print_top

# For each stream, what its units were built with and what they did.
Results = dict[Stream, dict[str, tuple[Parameters, Outcome]]]
MOST_MISMATCHES_SHOWN = 20


def parse_arguments(name: str, arguments: list[str]) -> argparse.Namespace:
    parser = make_parser(name, __doc__)
    add_folder_argument(parser)
    add_stream_flags(parser)
    parser.add_argument(
        "--pipelined", action="store_true", help="turn on the FP8 units' extra stages, as asic does"
    )
    parser.add_argument(
        "--simulator",
        choices=["verilator", "icarus"],
        default="verilator",
        help="default verilator",
    )
    parser.add_argument(
        "--stream", type=integer_from(0, 2**31), metavar="N", help="only this one, counting from 0"
    )
    parser.add_argument(
        "--stress",
        type=integer_from(1, 2**31 - 1),
        default=0,
        metavar="SEED",
        help="add idle cycles, a slow reader, and resets in mid-stream",
    )
    parser.add_argument(
        "--wave", type=Path, metavar="FILE", help="write a new VCD file of one stream"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    args = parser.parse_args(arguments)
    args.folder = args.folder or streams_beside(args.rtl, parser)
    args.pipeline_flag = "--pipelined" if args.pipelined else None
    return args


def choose_streams(export: Export, args: argparse.Namespace) -> list[Stream]:
    count = len(export.streams)
    if args.stream is not None:
        if args.stream >= count:
            raise FlowError(f"--stream: {args.folder} has streams 0 to {count - 1}")
        return [export.streams[args.stream]]
    if args.wave and count > 1:
        raise FlowError(f"--wave: {args.folder} has {count} streams; choose one with --stream")
    return export.streams


def check_wave_path(path: Path) -> None:
    if os.path.lexists(path):
        raise FlowError(f"--wave: {path} exists already")
    if not path.parent.is_dir():
        raise FlowError(f"--wave: there is no folder {path.parent}")


def save_wave(made: Path, path: Path) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as beside:
        os.replace(shutil.move(made, beside), path)


def replay(export: Export, rtl: Rtl, streams: list[Stream], args: argparse.Namespace) -> Results:
    # Icarus builds anew each time, and would spend most of a short run on clearing large arrays.
    room = capacity if args.simulator == "verilator" else int
    sizes: Verilog = {
        "MACS": room(max(stream.macs for stream in streams)),
        "DOTS": room(max(stream.dots for stream in streams)),
    }
    jobs = jobs_for(rtl.top, export, streams, args)
    if args.wave and len(jobs) > 1:
        raise FlowError(
            "--wave: these units need different operand widths; choose fewer with --unit"
        )
    results: Results = {stream: {} for stream in streams}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for job in jobs:
            bench = Bench.of_job(rtl, job, sizes)
            program = (
                build_icarus(bench, folder)
                if args.simulator == "icarus"
                else build_verilator(bench, bool(args.wave), folder)
            )
            for stream in job.streams:
                export.write_dots([(stream, range(stream.dots))], folder)
                command = [*program, f"+dots={stream.dots}", f"+stress={args.stress}"]
                command += ["+wave"] if args.wave else []
                for unit, outcome in simulate(command, bench, folder).items():
                    results[stream][unit] = job.parameters, outcome
        if args.wave:
            save_wave(folder / "wave.vcd", args.wave)
    return {stream: units for stream, units in results.items() if units}


def failures(stream: Stream, outcome: Outcome) -> int:
    """Results that were wrong, or never came."""
    return outcome.mismatches + stream.dots - outcome.dots


def describe_failures(results: Results) -> list[str]:
    lines = []
    for stream, outcomes in results.items():
        for unit, (_, outcome) in outcomes.items():
            place = f"{unit}, layer '{stream.label}'"
            for each in outcome.examples:
                lines.append(
                    f"{place}, dot product on line {stream.first_dot + int(each['dot']) + 1}: "
                    f"result {each['result']} with {each['overflows']} overflows, "
                    f"expected {each['expected']} with {each['counted']}"
                )
            if outcome.dots != stream.dots:
                lines.append(f"{place}: hung after {outcome.dots} of {stream.dots} results")
            lines += [f"{place}: broke the invariant {name}" for name in outcome.broken_invariants]
    return lines


def print_summary(results: Results) -> None:
    groups: dict[tuple[Parameters, str], list[tuple[Stream, Outcome]]] = {}
    for stream, outcomes in results.items():
        for unit, (parameters, outcome) in outcomes.items():
            groups.setdefault((parameters, unit), []).append((stream, outcome))
    header = ["operands", "unit", "layers", "results", "MACs", "overflows", "cycles", "mismatches"]
    rows: list[list[object]] = [list(header)]
    for (parameters, unit), runs in groups.items():
        counts = [
            (1, outcome.dots, stream.macs, outcome.overflows, outcome.cycles)
            for stream, outcome in runs
        ]
        totals = [sum(column) for column in zip(*counts, strict=True)]
        rows.append([parameters, unit, *totals, sum(failures(*run) for run in runs)])
    print_table(rows, text_columns=2)


def main(name: str, arguments: list[str]) -> None:
    args = parse_arguments(name, arguments)
    export, rtl = open_streams_and_rtl("replay", args)
    streams = choose_streams(export, args)
    if args.wave:
        check_wave_path(args.wave)
    results = replay(export, rtl, streams, args)

    runs = [(stream, each) for stream, units in results.items() for _, each in units.values()]
    wrong = sum(failures(*run) for run in runs)
    dots, macs = sum(each.dots for each in results), sum(each.macs for each in results)
    if args.json:
        entries = [
            {
                "layer": stream.layer,
                "units": {unit: asdict(each) for unit, (_, each) in units.items()},
            }
            for stream, units in results.items()
        ]
        totals = {"dots": dots, "macs": macs, "mismatches": wrong}
        print_json({**totals, **name_top(rtl.top), "streams": entries})
    else:
        print_summary(results)
        print_top(rtl.top)
    if problems := describe_failures(results):
        progress("\n".join(problems[:MOST_MISMATCHES_SHOWN]))
        if not wrong:
            raise FlowError("the RTL's results agree, but it broke an invariant")
        raise FlowError(f"the RTL disagrees with {args.folder} (mismatches: {wrong})")
    if not args.json:
        print(f"All results and overflow counts agree: {dots} dot products, {macs} MACs")
