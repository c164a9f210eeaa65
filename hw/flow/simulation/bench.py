"""Builds a testbench for Verilator or Icarus, runs that of one lane, and reads what it found."""

import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from subprocess import CompletedProcess

from ..common.cache import cache_folder, digest, keep, locked
from ..common.delivered import check_ports
from ..common.parameters import Parameters, Verilog
from ..common.places import HW
from ..common.prerequisites import require_tools
from ..common.rtl import Rtl
from ..common.tools import (
    FlowError,
    call_tool,
    copy_into,
    progress,
    run_tool,
    tool_failure,
    verilog_text,
)
from ..common.units import NUMBERED
from .choice import Job

# By the name of the top module.
TESTBENCHES = {
    "testbench": [HW / "tb/stream_checker.sv", HW / "tb/testbench.sv"],
    "array_testbench": [HW / "tb/array/sram_model.sv", HW / "tb/array/array_testbench.sv"],
}
NOT_KEPT = "is not kept: the cache is not writable"
BROKEN_INVARIANT = re.compile(r"BROKEN .*?units\[(\d+)\].*?(\w+)$")


@dataclass(frozen=True)
class Bench:
    """What a testbench is built from."""

    sources: Sequence[Path]
    settings: Verilog
    defines: Sequence[str]
    units: dict[int, str]  # by their numbers in the testbench's messages
    # Takes the widths of the delivered module's ports.
    check_ports: Callable[[dict[str, int]], None] | None = None
    top: str = "testbench"

    @property
    def files(self) -> list[Path]:
        return [*self.sources, *TESTBENCHES[self.top]]

    @staticmethod
    def of_job(rtl: Rtl, job: Job, sizes: Verilog) -> "Bench":
        bench = Bench.of_rtl(rtl, job.units, job.parameters, sizes)
        if not job.top:
            return bench
        check = partial(check_ports, job.top, unit=job.units[0], parameters=job.parameters)
        return replace(bench, defines=["-DDELIVERED"], check_ports=check)

    @staticmethod
    def of_rtl(rtl: Rtl, units: Sequence[str], parameters: Parameters, sizes: Verilog) -> "Bench":
        settings = rtl.settings(units, parameters) | sizes
        if not rtl.is_numbered:
            settings["NAMES"] = ",".join(units)
            return Bench(rtl.files, settings, [], dict(enumerate(units)))
        numbers = {NUMBERED.index(unit): unit for unit in units}
        settings |= {"FIRST_UNIT": min(numbers), "LAST_UNIT": max(numbers)}
        return Bench(rtl.files, settings, ["-DNUMBERED_RTL"], numbers)


@dataclass(frozen=True)
class Outcome:
    """What one unit did with one stream."""

    dots: int
    mismatches: int
    overflows: int
    cycles: int
    resets: int
    examples: list[dict[str, str]]  # the first mismatches
    broken_invariants: list[str]


def capacity(lines: int, size: int = 1 << 20) -> int:
    """A size for the testbench's arrays, coarse so that most streams share a Verilator build."""
    while size < lines:
        size *= 4
    return size


def compile_simulator(bench: Bench, options: list[str], program: Path) -> None:
    """Verilator's own library takes longer to compile than the units, and never changes. So its
    objects are kept beside `program`, for all simulators."""
    runtime = program.parent
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        settings = [f"-G{name}={verilog_text(value)}" for name, value in bench.settings.items()]
        files = copy_into(folder, bench.files)
        top = ["--top-module", bench.top]
        run_tool(["verilator", *options, *top, *settings, *bench.defines, *files], folder)
        copy_into(folder, list(runtime.glob("verilated*.o")))
        jobs = len(os.sched_getaffinity(0))
        flags = ["OPT_FAST=-O1", "OPT_GLOBAL=-O1"]
        run_tool(["make", "-f", "Vtestbench.mk", f"-j{jobs}", *flags], folder)
        for file in folder.glob("verilated*.o"):
            keep(file, runtime / file.name)
        keep(folder / "Vtestbench", program)


def build_verilator(bench: Bench, wave: bool, work: Path) -> list[object]:
    """The simulator goes into the cache, or into `work` if the cache cannot be written."""
    require_tools("verilator", "g++", "make")
    options = ["--cc", "--exe", "--main", "--timing", "-O3", "-Wno-fatal", "--Mdir", "."]
    options += ["--assert", "--prefix", "Vtestbench"]
    versions = [run_tool([tool, "--version"], work) for tool in ("verilator", "g++")]
    cache = cache_folder("replay-cache")
    runtime = (cache or work) / digest(versions, options)
    sources = [file.read_bytes() for file in bench.files]
    program = runtime / digest(bench.settings, bench.defines, sources, wave)
    if not program.exists():
        with locked(program if (runtime / "verilated.o").exists() else runtime):
            # Another run may have built it while this one waited.
            if not program.exists():
                fate = "is kept for the next time" if cache else NOT_KEPT
                progress(f"Building a simulator, which {fate}")
                compile_simulator(bench, options + ["--trace"] * wave, program)
    # Registers start at random values, so that one which lacks a reset shows.
    command: list[object] = [program, "+verilator+rand+reset+2", "+verilator+seed+1"]
    # A broken invariant must not end the run, which has the other units' results to give.
    return [*command, f"+verilator+error+limit+{2**31 - 1}"]


def build_icarus(bench: Bench, folder: Path, *options: str) -> list[object]:
    require_tools("iverilog", "vvp")
    program = folder / f"{digest(bench.settings)}.vvp"
    settings = [
        f"-P{bench.top}.{name}={verilog_text(each)}" for name, each in bench.settings.items()
    ]
    files = [file.resolve() for file in bench.files]
    command = ["iverilog", "-g2012", "-s", bench.top, "-o", program]
    run_tool([*command, *options, *bench.defines, *settings, *files], folder)
    return ["vvp", "-n", program]


def unfinished(done: CompletedProcess[str]) -> FlowError:
    if done.returncode < 0 and "error" not in done.stdout:
        return FlowError(f"the simulation was ended by signal {-done.returncode}")
    return tool_failure("the simulation", done.stdout)


def simulate(command: Sequence[object], bench: Bench, folder: Path) -> dict[str, Outcome]:
    """Runs a built testbench on the files in `folder`."""
    done = call_tool(command, folder)
    examples: dict[int, list[dict[str, str]]] = defaultdict(list)
    broken: dict[int, set[str]] = defaultdict(set)
    counts = {}
    for line in done.stdout.splitlines():
        kind, *pairs = line.split(" ")
        if kind in ("MISMATCH", "DONE"):
            fields = dict(pair.split("=") for pair in pairs)
            number = int(fields.pop("unit"))
            if kind == "MISMATCH":
                examples[number].append(fields)
            else:
                # Icarus prints x for a count that a faulty unit has made unknown.
                counts[number] = {key: int(t) if t.isdigit() else -1 for key, t in fields.items()}
        elif kind == "PORTS" and bench.check_ports:
            bench.check_ports({pair.split("=")[0]: int(pair.split("=")[1]) for pair in pairs})
        elif found := BROKEN_INVARIANT.search(line):
            broken[int(found[1])].add(found[2])
        elif line.startswith("SDF "):
            # Icarus would go on without those delays, and miss their glitches.
            raise FlowError(f"the simulation did not take a delay: {line}")
    if not set(bench.units) <= set(counts):
        raise unfinished(done)
    return {
        unit: Outcome(**counts[at], examples=examples[at], broken_invariants=sorted(broken[at]))
        for at, unit in bench.units.items()
    }
