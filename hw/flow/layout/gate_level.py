"""Takes units through synthesis, layout if it is wanted, and simulation, to area and power."""

import argparse
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.delivered import check_ports
from ..common.parameters import Parameters
from ..common.places import command_name
from ..common.prerequisites import require_tools
from ..common.rtl import Rtl
from ..common.tools import FlowError, in_parallel, progress
from ..gates.estimate import Estimate
from ..gates.gate_simulation import write_cell_models
from ..gates.liberty import Library
from ..gates.measurement import Implementation, Power
from ..gates.netlist import PERIOD_PS, Netlist, link_into, map_unit
from ..gates.parts import PARTS, parts_of_nets
from ..simulation.bench import Outcome
from ..simulation.choice import Job
from ..simulation.excerpts import Excerpt, count_dots, count_macs, draw_excerpts
from ..simulation.streams import Export
from .openroad import find_openroad
from .picture_files import check_picture_path, picture_path, write_picture
from .place_and_route import Layout, LayoutOptions, find_physical_files


@dataclass(frozen=True)
class Report:
    operands: str
    unit: str
    dots: int
    macs: int
    cycles: int
    overflows: int
    area_um2: float
    slack_ps: float
    switching_uw: float
    internal_uw: float
    static_uw: float
    total_uw: float
    fj_per_mac: float
    # Only before layout and without clock gating, on the nets that cells drive.
    cross_check_uw: dict[str, float] | None
    parts_uw: dict[str, float]
    parts_um2: dict[str, float]
    samples_fj_per_mac: list[float]
    layers_fj_per_mac: dict[str, float] | None = None
    # These need a layout.
    die_um: list[float] | None = None
    hold_slack_ps: float | None = None
    violations: int | None = None
    picture: str | None = None


@dataclass(frozen=True)
class Task:
    unit: str
    parameters: Parameters
    export: Export
    excerpts: list[Excerpt]
    top: Path | None = None  # the delivered module, if that is what builds the unit

    def __str__(self) -> str:
        return f"{self.unit} ({self.parameters})"


@dataclass(frozen=True)
class Run:
    excerpt: Excerpt
    outcome: Outcome
    power: Power

    @property
    def fj_per_mac(self) -> float:
        microwatts = sum(self.power.switching + self.power.internal + self.power.static)
        # Microwatts times nanoseconds are femtojoules.
        return microwatts * self.outcome.cycles * PERIOD_PS / 1000 / count_macs(self.excerpt)


def summarize(task: Task, built: Implementation, runs: list[Run], checks: bool) -> Report:
    macs = sum(count_macs(run.excerpt) for run in runs)
    cycles = sum(run.outcome.cycles for run in runs)
    parts = parts_of_nets(built.netlist)
    kinds = {"switching": 0.0, "internal": 0.0, "static": 0.0}
    parts_uw = dict.fromkeys(PARTS, 0.0)
    check = {"ours": 0.0, "opensta": 0.0}
    inputs = built.netlist.input_nets().values()
    for run in runs:
        share, power = run.outcome.cycles / cycles, run.power
        for kind in kinds:
            for part, microwatts in zip(parts, getattr(power, kind), strict=True):
                kinds[kind] += share * microwatts
                parts_uw[part] += share * microwatts
        check["ours"] += share * (sum(power.switching) - sum(power.switching[i] for i in inputs))
        check["opensta"] += share * (power.opensta_switching or 0)
    parts_um2 = dict.fromkeys(PARTS, 0.0)
    for instance in built.netlist.instances:
        parts_um2[parts[instance.output]] += instance.cell.area
    total = sum(kinds.values())
    return Report(
        operands=str(task.parameters),
        unit=task.unit,
        dots=sum(count_dots(run.excerpt) for run in runs),
        macs=macs,
        cycles=cycles,
        overflows=sum(run.outcome.overflows for run in runs),
        area_um2=built.netlist.area,
        slack_ps=built.slack_ps,
        switching_uw=kinds["switching"],
        internal_uw=kinds["internal"],
        static_uw=kinds["static"],
        total_uw=total,
        fj_per_mac=total * cycles * PERIOD_PS / 1000 / macs,
        cross_check_uw=check if checks else None,
        parts_uw=parts_uw,
        parts_um2=parts_um2,
        samples_fj_per_mac=[run.fj_per_mac for run in runs],
    )


def draw(netlist: Netlist) -> bytes:
    from .pictures import render  # The quick flow does without KLayout.

    parts = parts_of_nets(netlist)
    return render(
        netlist.path.parent, {each.name: parts[each.output] for each in netlist.instances}
    )


class Flow:
    """What the units of one command share. Each unit gets a folder in `scratch`."""

    def __init__(self, args: argparse.Namespace, scratch: Path, threads: int) -> None:
        self.args, self.scratch = args, scratch
        self.rtl = Rtl.open(args.rtl)
        self.library = Library(args.library)
        self.files = {name: scratch / name for name in ("cells.lib", "cells.v")}
        self.layout = None
        if args.layout != "none":
            is_detailed = args.layout == "routed"
            self.files |= find_physical_files(args.library, is_detailed)
            self.files["power.lib"] = scratch / "power.lib"
            self.library.write_merged(scratch / "power.lib", with_energy=True)
            openroad, has_glitches = find_openroad(scratch), not args.no_glitches
            self.layout = LayoutOptions(openroad, is_detailed, has_glitches, args.seed, threads)
        require_tools("yosys", "iverilog", "vvp", *["sta"] * (self.layout is None))
        self.library.write_merged(scratch / "cells.lib", with_energy=False)
        write_cell_models(self.library, scratch / "cells.v")

    def implement(self, task: Task, folder: Path) -> Implementation:
        link_into(folder, self.files)
        gated = not self.args.no_clock_gating
        chosen = None if task.top else self.rtl.top_settings(task.unit, task.parameters)
        mapped = Netlist(map_unit(self.rtl, chosen, gated, folder), self.library)
        if task.top:
            widths = {port.name: len(port.nets) for port in mapped.ports}
            check_ports(task.top, widths, task.unit, task.parameters)
        settings = task.parameters.verilog()
        settings["MACS"] = max(map(count_macs, task.excerpts))
        settings["DOTS"] = max(map(count_dots, task.excerpts))
        if self.layout is None:
            return Estimate(mapped, task.unit, settings, self.library.volts)
        return Layout(mapped, task.unit, settings, self.library, self.layout)

    def run_excerpt(self, task: Task, built: Implementation, excerpt: Excerpt, folder: Path) -> Run:
        task.export.write_dots(excerpt, folder)
        dots = count_dots(excerpt)
        outcome = built.simulate(folder, dots)
        if wrong := outcome.mismatches + dots - outcome.dots:
            hint = f"{command_name('replay')} shows whether the RTL does too"
            if self.layout and built.slack_ps < 0:
                hint = f"its layout misses the clock by {-built.slack_ps:.0f} ps"
            raise FlowError(
                f"{task} gets {wrong} of {dots} dot products of {task.export.folder} wrong at gate "
                f"level; {hint}"
            )
        return Run(excerpt, outcome, built.power(folder, outcome))

    def characterize(self, task: Task) -> Report:
        macs = sum(map(count_macs, task.excerpts))
        progress(
            f"{task}: synthesis, {'layout, ' * bool(self.layout)}and {macs} MACs at gate level"
        )
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder = Path(name)
            built = self.implement(task, folder)
            runs = [self.run_excerpt(task, built, excerpt, folder) for excerpt in task.excerpts]
            report = summarize(task, built, runs, self.args.no_clock_gating and not self.layout)
            if self.args.by_layer:
                layers = {run.excerpt[0][0].label: run.fj_per_mac for run in runs}
                report = replace(report, layers_fj_per_mac=layers)
            if not isinstance(built, Layout):
                return report
            picture = picture_path(self.args.pictures, task.unit, report.operands)
            write_picture(picture, draw(built.netlist))
            return replace(
                report,
                die_um=[side / 1000 for side in built.floorplan.die],
                hold_slack_ps=built.hold_slack_ps,
                violations=built.violations,
                picture=str(picture),
            )


def characterize_all(export: Export, jobs: list[Job], args: argparse.Namespace) -> list[Report]:
    tasks = []
    for job in jobs:
        groups = [[stream] for stream in job.streams] if args.by_layer else [job.streams]
        excerpts = [
            each for group in groups for each in draw_excerpts(group, args.max_macs, args.samples)
        ]
        tasks += [Task(unit, job.parameters, export, excerpts, job.top) for unit in job.units]
    for task in tasks if args.layout != "none" else []:
        check_picture_path(picture_path(args.pictures, task.unit, str(task.parameters)))
    cores = len(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as scratch:
        flow = Flow(args, Path(scratch), threads=max(1, cores // len(tasks)))
        return in_parallel(flow.characterize, tasks, cores)
