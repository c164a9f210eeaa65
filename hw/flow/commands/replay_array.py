"""What `replay` does with an array's streams."""

import argparse
import tempfile
from dataclasses import asdict
from pathlib import Path

from ..common.array_rtl import ArrayRtl
from ..common.tools import FlowError, progress
from ..simulation.array_bench import ArrayOutcome, array_bench, simulate_array
from ..simulation.array_streams import ACCESSES, ArrayExport, ArrayStream
from ..simulation.bench import build_icarus, build_verilator, capacity
from .inputs import open_array_streams_and_rtl
from .printing import name_top, print_json, print_table, print_top
from .replay_options import MOST_MISMATCHES_SHOWN, choose_streams, save_wave

Runs = list[tuple[ArrayStream, ArrayOutcome]]
LEAST_ROOM = 1 << 14


def replay(
    export: ArrayExport, rtl: ArrayRtl, streams: list[ArrayStream], args: argparse.Namespace
) -> Runs:
    room = {kind: max(len(each.lines[kind]) for each in streams) for kind in streams[0].lines}
    if args.simulator == "verilator":
        room = {kind: capacity(lines, LEAST_ROOM) for kind, lines in room.items()}
    bench = array_bench(rtl.files, export.parameters, room, bool(rtl.top))
    runs = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        program = (
            build_icarus(bench, folder)
            if args.simulator == "icarus"
            else build_verilator(bench, bool(args.wave), folder)
        )
        for stream in streams:
            steps = export.write([stream.lines], folder)["steps"]
            command = [*program, f"+steps={steps}", f"+stress={args.stress}"]
            command += ["+wave"] if args.wave else []
            runs.append((stream, simulate_array(command, folder)))
        if args.wave:
            save_wave(folder / "wave.vcd", args.wave)
    return runs


def miscounted(stream: ArrayStream, outcome: ArrayOutcome) -> list[str]:
    return [key for key in ACCESSES if outcome.accesses[key] != stream.accesses[key]]


def failures(stream: ArrayStream, outcome: ArrayOutcome) -> int:
    return outcome.mismatches + len(miscounted(stream, outcome))


def describe_failures(runs: Runs, columns: int) -> list[str]:
    lines = []
    for stream, outcome in runs:
        place = f"layer '{stream.label}'"
        for each in outcome.examples:
            step, (row, column) = int(each["step"]), divmod(int(each["unit"]), columns)
            when = f"step on line {stream.lines['steps'].start + step + 1}"
            lines.append(
                f"{place}, {when if step >= 0 else 'idle cycle'}, row {row}, column {column}: "
                f"{each['port']} {each['found']}, expected {each['expected']}"
            )
        lines += [
            f"{place}: {outcome.accesses[key]} {key.replace('_', ' ')}, but the manifest says "
            f"{stream.accesses[key]}"
            for key in miscounted(stream, outcome)
        ]
    return lines


def print_summary(runs: Runs) -> None:
    accesses = [key.replace("_", " ") for key in ACCESSES]
    rows: list[list[object]] = [["layer", "steps", "MACs", "overflows", *accesses, "mismatches"]]
    for stream, outcome in runs:
        counts = [outcome.steps, stream.macs, outcome.overflows, *outcome.accesses.values()]
        rows.append([stream.label, *counts, failures(stream, outcome)])
    print_table(rows)


def replay_array(args: argparse.Namespace) -> None:
    for flag in "unit", "one_unit", "operand_registers", "pipelined":
        if getattr(args, flag):
            raise FlowError(
                f"--{flag.replace('_', '-')}: {args.folder} is for an array, which is built with "
                "the parameters in its manifest"
            )
    export, rtl = open_array_streams_and_rtl("replay", args)
    array = export.parameters
    runs = replay(export, rtl, choose_streams(export.streams, args), args)

    wrong = sum(failures(*run) for run in runs)
    steps, macs = sum(each.steps for _, each in runs), sum(each.macs for each, _ in runs)
    if args.json:
        entries = [{"layer": stream.layer, **asdict(outcome)} for stream, outcome in runs]
        design = {"unit": array.unit, "parameters": array.verilog(), **name_top(rtl.top)}
        totals = {"steps": steps, "macs": macs, "mismatches": wrong}
        print_json({**totals, **design, "streams": entries})
    else:
        print(f"{array.unit}: {array}")
        print_summary(runs)
        print_top(rtl.top)
    if wrong:
        progress("\n".join(describe_failures(runs, array.columns)[:MOST_MISMATCHES_SHOWN]))
        raise FlowError(f"the RTL disagrees with {args.folder} (mismatches: {wrong})")
    if not args.json:
        print(f"All results, overflows and memory accesses agree: {steps} steps, {macs} MACs")
