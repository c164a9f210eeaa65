"""The flow with layout: OpenROAD places and routes a unit, Icarus runs it with the resulting
delays, and OpenSTA prices every toggle, glitches included."""

import mmap
import re
from dataclasses import dataclass
from pathlib import Path

from ..common.tools import FlowError, tool_failure
from ..gates.gate_simulation import Probing, as_sdf, read_delays, split_delays
from ..gates.liberty import Library
from ..gates.measurement import Power, switching_uw
from ..gates.netlist import PERIOD_PS, Netlist, write_settings
from .floorplan import Floorplan
from .openroad import OpenRoad

INPUT_DELAY_PS = 200  # more than any unit's clock tree takes
PHYSICAL_FILES = {
    "tech.lef": "asap7_tech_1x*.lef",
    "cells.lef": "asap7sc7p5t_28_R_1x*.lef",
    "rcx_patterns.rules": "rcx_patterns.rules",
}
DUMP = 'initial begin\n  $dumpfile("activity.vcd");\n  $dumpvars(2, gates);\nend'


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
    glitch_ps: int | None  # a pulse of this length passes every gate, however slow
    seed: int
    threads: int


def number_after(pattern: str, output: str) -> float:
    """The number that follows the last match of `pattern`."""
    found = re.findall(pattern + r"\s*(-?[\d.]+(?:e[-+]?\d+)?)", output)
    if not found:
        raise tool_failure("OpenROAD", f"{output}\nerror: it did not report '{pattern}'")
    return float(found[-1])


def vcd_duration(path: Path) -> int:
    """Waveforms begin at time 0, and their unit is the picosecond."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        text.seek(text.rfind(b"\n#") + 2)
        return int(text.readline())


class Layout:
    """A placed and routed unit. The folder of `mapped` must hold the library's files."""

    def __init__(
        self, mapped: Netlist, scope: str, library: Library, options: LayoutOptions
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
            scope=scope.replace(".", "/"),
        )
        log = openroad.run("layout.tcl", folder)
        # The global router knows no design rules, only wires for which it found no room.
        congestion = r"\nTotal +\d+ +\d+ +[\d.]+% +\d+ / +\d+ /"
        self.violations = int(
            number_after("violations =" if options.is_detailed else congestion, log)
        )
        self.netlist = Netlist(folder / "layout.v", library)
        used = dict.fromkeys(each.cell for each in self.netlist.instances)
        library.write_merged(folder / "power.lib", used, with_energy=True)

        log = openroad.run("delays.tcl", folder)
        self.slack_ps = round(number_after("setup slack", log), 1)
        self.hold_slack_ps = round(number_after("hold slack", log), 1)
        self.probing = (
            self.probing_for(options.glitch_ps) if options.has_glitches else Probing(DUMP)
        )

    def probing_for(self, glitch_ps: int | None) -> Probing:
        folder = self.netlist.path.parent
        delays = read_delays((folder / "layout.sdf").read_text())
        delays, lags = split_delays(delays, self.netlist, glitch_ps) if glitch_ps else (delays, {})
        (folder / "plain.sdf").write_text(as_sdf(delays, self.netlist))
        return Probing(f'initial $sdf_annotate("plain.sdf", gates);\n{DUMP}', INPUT_DELAY_PS, lags)

    def power(self, folder: Path, cycles: int) -> Power:
        log = self.options.openroad.run("power.tcl", folder)
        duration_ps = vcd_duration(folder / "activity.vcd")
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

        # OpenSTA spreads the energy over all of the waveforms' time, which includes the reset.
        scale = duration_ps / (cycles * PERIOD_PS)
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
