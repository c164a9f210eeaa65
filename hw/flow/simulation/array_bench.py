"""Runs hw/tb/array/array_testbench.sv, and reads what it found. bench.py builds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.array_parameters import ArrayParameters
from ..common.tools import FlowError, call_tool
from .bench import Bench, unfinished


@dataclass(frozen=True)
class ArrayOutcome:
    steps: int
    results: int  # the steps that ended sums
    mismatches: int
    overflows: int
    cycles: int
    resets: int
    accesses: dict[str, int]
    examples: list[dict[str, str]]  # the first mismatches


def array_bench(
    sources: Sequence[Path], array: ArrayParameters, room: dict[str, int], delivered: bool
) -> Bench:
    """`room` has the most steps, loads and results of a run."""
    settings = array.verilog() | {kind.upper(): lines for kind, lines in room.items()}
    return Bench(sources, settings, ["-DDELIVERED"] * delivered, {}, top="array_testbench")


def simulate_array(command: Sequence[object], folder: Path) -> ArrayOutcome:
    """Runs a built testbench on the files in `folder`."""
    done = call_tool(command, folder)
    examples, counts = [], {}
    for line in done.stdout.splitlines():
        kind, *pairs = line.split(" ")
        if kind in ("MISMATCH", "DONE", "ACCESSES"):
            fields = dict(pair.split("=") for pair in pairs)
            if kind == "MISMATCH":
                examples.append(fields)
            else:
                # Icarus prints x for a count that a faulty array has made unknown.
                counts[kind] = {key: int(t) if t.isdigit() else -1 for key, t in fields.items()}
        elif kind == "SDF":
            # Icarus would go on without those delays, and miss their glitches.
            raise FlowError(f"the simulation did not take a delay: {line}")
    if len(counts) < 2:
        raise unfinished(done)
    return ArrayOutcome(**counts["DONE"], accesses=counts["ACCESSES"], examples=examples)
