"""Takes units through synthesis, layout if it is wanted, and simulation, to area and power."""

import argparse
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.places import command_name
from ..common.prerequisites import require_tools
from ..common.tools import FlowError, in_parallel, progress
from ..gates.estimate import Estimate
from ..gates.gate_simulation import write_cell_models
from ..gates.liberty import Library
from ..gates.measurement import Implementation, Power, Task, Work
from ..gates.netlist import PERIOD_PS, Netlist, link_into
from ..gates.parts import PARTS, parts_of_nets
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
class Run:
    work: Work
    power: Power

    @property
    def fj_per_mac(self) -> float:
        microwatts = sum(self.power.switching + self.power.internal + self.power.static)
        # Microwatts times nanoseconds are femtojoules.
        return microwatts * self.work.cycles * PERIOD_PS / 1000 / self.work.macs


def summarize(task: Task, built: Implementation, runs: list[Run], checks: bool) -> Report:
    macs = sum(run.work.macs for run in runs)
    cycles = sum(run.work.cycles for run in runs)
    parts = parts_of_nets(built.netlist)
    kinds = {"switching": 0.0, "internal": 0.0, "static": 0.0}
    parts_uw = dict.fromkeys(PARTS, 0.0)
    check = {"ours": 0.0, "opensta": 0.0}
    inputs = built.netlist.input_nets().values()
    for run in runs:
        share, power = run.work.cycles / cycles, run.power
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
        operands=task.operands,
        unit=task.unit,
        dots=sum(run.work.dots for run in runs),
        macs=macs,
        cycles=cycles,
        overflows=sum(run.work.overflows for run in runs),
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
        self.library = Library(args.library)
        self.files = {name: scratch / name for name in ("cells.lib", "cells.v")}
        self.layout = None
        if args.layout != "none":
            is_detailed = args.layout == "routed"
            self.files |= find_physical_files(args.library, is_detailed)
            openroad, has_glitches = find_openroad(scratch), not args.no_glitches
            self.layout = LayoutOptions(
                openroad, is_detailed, has_glitches, args.glitch_ps, args.seed, threads
            )
        require_tools("yosys", "iverilog", "vvp", *["sta"] * (self.layout is None))
        self.library.write_merged(
            scratch / "cells.lib", self.library.cells.values(), with_energy=False
        )
        write_cell_models(self.library, scratch / "cells.v")

    def implement(self, task: Task, folder: Path) -> Implementation:
        link_into(folder, self.files)
        mapped = task.synthesize(not self.args.no_clock_gating, self.library, folder)
        if self.layout is None:
            return Estimate(mapped, task.measuring, self.library.volts)
        return Layout(mapped, task.scope, self.library, self.layout)

    def run_excerpts(self, task: Task, built: Implementation) -> list[Run]:
        simulate = task.build_bench(built.netlist, built.probing)
        runs = []
        for work in map(simulate, task.excerpts):
            if work.wrong:
                hint = f"{command_name('replay')} shows whether the RTL does too"
                if self.layout and built.slack_ps < 0:
                    hint = f"its layout misses the clock by {-built.slack_ps:.0f} ps"
                raise FlowError(
                    f"{task.unit} ({task.operands}) gets {work.wrong} of {work.dots} dot products "
                    f"of {task.source} wrong at gate level; {hint}"
                )
            runs.append(Run(work, built.power(built.netlist.path.parent, work.cycles)))
        return runs

    def characterize(self, task: Task) -> Report:
        stages = f"synthesis, {'layout, ' * bool(self.layout)}and simulation at gate level"
        progress(f"{task.unit} ({task.operands}): {stages}")
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder = Path(name)
            built = self.implement(task, folder)
            runs = self.run_excerpts(task, built)
            report = summarize(task, built, runs, self.args.no_clock_gating and not self.layout)
            if self.args.by_layer:
                layers = {run.work.layer: run.fj_per_mac for run in runs}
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


def characterize_all(tasks: list[Task], args: argparse.Namespace) -> list[Report]:
    for task in tasks if args.layout != "none" else []:
        check_picture_path(picture_path(args.pictures, task.unit, task.operands))
    cores = len(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as scratch:
        flow = Flow(args, Path(scratch), threads=max(1, cores // len(tasks)))
        return in_parallel(flow.characterize, tasks, cores)
