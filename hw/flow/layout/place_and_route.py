"""The flow with layout: OpenROAD places and routes a unit, Icarus runs it with the resulting
delays, and OpenSTA prices every toggle, glitches included."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..common.parameters import Verilog
from ..common.tools import FlowError, tool_failure
from ..gates.gate_simulation import GATES_SCOPE, GateBench, plain_delays
from ..gates.liberty import Library
from ..gates.measurement import Power, switching_uw
from ..gates.netlist import PERIOD_PS, Netlist, write_settings
from ..simulation.bench import Outcome
from .floorplan import Floorplan
from .openroad import OpenRoad

INPUT_DELAY_PS = 200  # more than any unit's clock tree takes
PHYSICAL_FILES = {
    "tech.lef": "asap7_tech_1x*.lef",
    "cells.lef": "asap7sc7p5t_28_R_1x*.lef",
    "rcx_patterns.rules": "rcx_patterns.rules",
}
DUMP = 'initial begin\n  $dumpfile("activity.vcd");\n  $dumpvars(2, gates);\nend'
# Cycles that the waveforms have but the testbench does not count: the reset, and the end.
IDLE_CYCLES = 3.5


def find_physical_files(folder: Path, is_detailed: bool) -> dict[str, Path]:
    found = {}
    for name, pattern in PHYSICAL_FILES.items():
        if name.endswith(".rules") and not is_detailed:
            continue
        matches = sorted(folder.glob(pattern))
        if len(matches) != 1:
            raise FlowError(
                f"--library: for --layout, {folder} must have one {pattern}, and has "
                f"{len(matches)}; docs/guides/hardware.md says where to get it"
            )
        found[name] = matches[0]
    return found


@dataclass(frozen=True)
class LayoutOptions:
    openroad: OpenRoad
    is_detailed: bool
    has_glitches: bool
    seed: int
    threads: int


def number_after(pattern: str, output: str) -> float:
    """The number that follows the last match of `pattern`."""
    found = re.findall(pattern + r"\s*(-?[\d.]+(?:e[-+]?\d+)?)", output)
    if not found:
        raise tool_failure("OpenROAD", f"{output}\nerror: it did not report '{pattern}'")
    return float(found[-1])


class Layout:
    """A placed and routed unit. The folder of `mapped` must hold the library's files."""

    def __init__(
        self,
        mapped: Netlist,
        unit: str,
        settings: Verilog,
        library: Library,
        options: LayoutOptions,
    ) -> None:
        self.options, self.volts = options, library.volts
        folder, openroad = mapped.path.parent, options.openroad
        self.floorplan = Floorplan.for_cells(mapped.area)
        (folder / "floorplan.def").write_text(self.floorplan.as_def())
        write_settings(
            folder,
            input_delay=INPUT_DELAY_PS,
            detailed=int(options.is_detailed),
            seed=options.seed,
            threads=options.threads,
            scope=GATES_SCOPE.replace(".", "/"),
        )
        log = openroad.run("layout.tcl", folder)
        # The global router knows no design rules, only wires for which it found no room.
        congestion = r"\nTotal +\d+ +\d+ +[\d.]+% +\d+ / +\d+ /"
        self.violations = int(
            number_after("violations =" if options.is_detailed else congestion, log)
        )
        self.netlist = Netlist(folder / "layout.v", library)

        log = openroad.run("delays.tcl", folder)
        self.slack_ps = round(number_after("setup slack", log), 1)
        self.hold_slack_ps = round(number_after("hold slack", log), 1)
        (folder / "plain.sdf").write_text(plain_delays((folder / "layout.sdf").read_text()))
        delays = 'initial $sdf_annotate("plain.sdf", gates);\n' * options.has_glitches
        input_delay = INPUT_DELAY_PS * options.has_glitches
        self.bench = GateBench(self.netlist, unit, settings, input_delay, delays + DUMP)

    def simulate(self, folder: Path, dots: int) -> Outcome:
        return self.bench.run(folder, dots)

    def power(self, folder: Path, outcome: Outcome) -> Power:
        log = self.options.openroad.run("power.tcl", folder)
        (folder / "activity.vcd").unlink()
        # OpenSTA would guess the activity of a pin that it did not find.
        if missing := re.search(r"^Unannotated pins:\n +(\w+/\w+)$", log, re.MULTILINE):
            raise FlowError(f"OpenSTA found no activity for the pin {missing[1]}")
        rows = re.findall(r"^ *(\S+e[-+]\d+) +(\S+) +(\S+) +\S+ +(\w+)$", log, re.MULTILINE)
        inputs = re.findall(
            r"^input (\S+) toggles (\S+)$.*?Total capacitance: +(?:\S+-)?([\d.]+)",
            log,
            re.MULTILINE | re.DOTALL,
        )
        nets = self.netlist.input_nets()
        driven = {each.name: each.output for each in self.netlist.instances}
        if {row[-1] for row in rows} != set(driven) or {row[0] for row in inputs} != set(nets):
            raise FlowError("OpenSTA did not report the power of every cell and input")

        # OpenSTA spreads the energy over all of the waveforms' time.
        scale = (outcome.cycles + IDLE_CYCLES) / outcome.cycles
        toggles = {name: float(density) for name, density, _ in inputs}
        zeros = [0.0] * len(self.netlist.drivers)
        power = Power(zeros.copy(), zeros.copy(), zeros.copy())
        for internal, switching, leakage, name in rows:
            power.internal[driven[name]] = float(internal) * 1e6 * scale
            power.switching[driven[name]] = float(switching) * 1e6 * scale
            power.static[driven[name]] = float(leakage) * 1e6
        for name, _, load in inputs:
            rate = 2 * toggles[name] / toggles["clk"] * scale
            power.switching[nets[name]] = switching_uw(rate, float(load), self.volts, PERIOD_PS)
        return power
