"""The quick flow: a unit's timing and power before layout, and without glitches.

It needs only Debian's OpenSTA, which gives the slack and the slews. That version cannot read a
simulation's activity, and overstates this library's leakage, so the power is worked out here.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..common.tools import FlowError, run_tool, tool_failure
from .gate_simulation import Probing
from .internal_energy import internal_energy, net_levels
from .liberty import Array
from .measurement import Power, switching_uw
from .netlist import PERIOD_PS, Netlist, write_settings

WORD_BITS = 32
WIRE_FF_PER_SINK = 0.15  # stands in for layout


def recorder(netlist: Netlist, measuring: str) -> str:
    """Statements that write all nets after each clock edge, while `measuring` holds."""
    probes = [f"gates.{driver}" for driver in netlist.drivers]
    probes += ["1'b0"] * (-len(probes) % WORD_BITS)
    words = [", ".join(probes[i : i + WORD_BITS]) for i in range(0, len(probes), WORD_BITS)]
    wires = "".join(f"wire [{WORD_BITS - 1}:0] word{i} = {{{w}}};\n" for i, w in enumerate(words))
    names = ", ".join(f"word{i}" for i in range(len(words)))
    return f"""{wires}
integer file;
initial file = $fopen("levels.hex", "w");
always @(clk)
  if ({measuring}) $fstrobe(file, "{"%h" * len(words)}", {names});
"""


def read_levels(path: Path) -> Array:
    """The level of each net in each half cycle, as [net // 8, half cycle] with 8 nets a byte."""
    text = path.read_text()
    try:
        packed = np.frombuffer(bytes.fromhex(text), np.uint8)
    except ValueError:
        raise FlowError("a net has no defined level at gate level") from None
    return np.ascontiguousarray(packed.reshape(text.count("\n"), -1).T)


class Estimate:
    def __init__(self, netlist: Netlist, measuring: str, volts: float) -> None:
        self.netlist, self.volts = netlist, volts
        self.ask_opensta()
        self.probing = Probing(recorder(netlist, measuring))

    def ask_opensta(self) -> None:
        netlist, folder = self.netlist, self.netlist.path.parent
        sinks = [
            (each.nets[pin], each.cell.capacitance[pin])
            for each in netlist.instances
            for pin in each.cell.inputs
        ]
        # An output port counts as a sink with a wire and no pin.
        sinks += [(net, 0.0) for port in netlist.ports if not port.is_input for net in port.nets]
        fanouts = Counter(net for net, _ in sinks)
        driven = {each.name: each.output for each in netlist.instances}
        pins = {
            f"{each.name}/{pin}": each.nets[pin]
            for each in netlist.instances
            for pin in each.cell.outputs
            if fanouts[each.nets[pin]]
        }
        wire_loads = " ".join(
            f"{pin} {WIRE_FF_PER_SINK * fanouts[net]:.2f}" for pin, net in pins.items()
        )
        write_settings(folder, input_delay=0, wire_loads=wire_loads)
        output = run_tool(["sta", "-no_init", "-no_splash", "-exit", "estimate.tcl"], folder)

        def rows(pattern: str) -> list[tuple[str, ...]]:
            return re.findall(f"^{pattern}$", output, re.MULTILINE)

        slack, cells = rows(r"setup (slack) (\S+)"), rows(r"cell (\S+) (\S+)")
        # OpenSTA's exit status is 0 after an error too.
        if "Error" in output or not slack or len(cells) != len(driven):
            raise tool_failure("sta", output)
        self.slack_ps = round(float(slack[0][1]), 1)
        self.slews = {
            pins[pin]: (float(rise) + float(fall)) / 2
            for pin, rise, fall in rows(r"(\S+) \^ \S+:(\S+) v \S+:(\S+)")
        }
        # OpenSTA's switching power of each net, if it toggled once in every cycle.
        self.toggle_uw = {driven[name]: float(watts) * 1e6 for name, watts in cells}
        self.loads = [0.0] * len(netlist.drivers)
        for net, capacitance in sinks:
            self.loads[net] += capacitance + WIRE_FF_PER_SINK
        for each in netlist.instances:
            # OpenSTA gives one figure for both outputs of a full adder, so their loads share it.
            nets = [each.nets[pin] for pin in each.cell.outputs]
            if len(nets) > 1 and (load := sum(self.loads[net] for net in nets)):
                whole = self.toggle_uw[each.output]
                self.toggle_uw |= {net: whole * self.loads[net] / load for net in nets}

    def power(self, folder: Path, cycles: int) -> Power:
        levels = read_levels(folder / "levels.hex")
        nets = range(len(self.netlist.drivers))
        rates = [np.count_nonzero(np.diff(net_levels(levels, net))) / cycles for net in nets]
        switching = [
            switching_uw(rates[net], self.loads[net], self.volts, PERIOD_PS) for net in nets
        ]
        internal, static = [0.0] * len(nets), [0.0] * len(nets)
        nanoseconds = cycles * PERIOD_PS / 1000
        for each in self.netlist.instances:
            energy = internal_energy(each, levels, self.slews, self.loads)
            internal[each.output] = energy / nanoseconds
            static[each.output] = each.cell.leakage_pw / 1e6
        theirs = sum(rates[net] * microwatts for net, microwatts in self.toggle_uw.items())
        return Power(switching, internal, static, float(theirs))
