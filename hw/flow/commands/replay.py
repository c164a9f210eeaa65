"""Simulates the units that match a folder from `mgs-infer export`, and checks every result and
overflow count, and an array's memory accesses. Given a design from `mgs-infer recommend`, it
simulates that design's top module."""

import argparse
import tempfile
from dataclasses import asdict
from pathlib import Path

from ..common.parameters import Parameters, Verilog
from ..common.rtl import Rtl
from ..common.tools import FlowError, progress
from ..simulation.bench import Bench, Outcome, build_icarus, build_verilator, capacity, simulate
from ..simulation.choice import jobs_for
from ..simulation.streams import Export, Stream
from .inputs import is_for_array, open_streams_and_rtl
from .printing import name_top, print_json, print_table, print_top
from .replay_array import replay_array
from .replay_options import MOST_MISMATCHES_SHOWN, choose_streams, parse_arguments, save_wave

# For each stream, what its units were built with and what they did.
Results = dict[Stream, dict[str, tuple[Parameters, Outcome]]]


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
    args = parse_arguments(name, __doc__, arguments)
    if is_for_array(args.folder):
        replay_array(args)
        return
    export, rtl = open_streams_and_rtl("replay", args)
    streams = choose_streams(export.streams, args)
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
