"""Runs a netlist in the testbench, in Icarus, with or without its cells' delays."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean

from ..common.tools import FlowError
from .liberty import Cell, Library
from .netlist import PERIOD_PS, SCRIPTS, Netlist

PICOSECONDS = "`timescale 1ps / 1ps\n"
# For each instance, and each path through it from pin to pin: the rising and the falling delay.
Delays = dict[str, dict[tuple[str, str], tuple[float, float]]]
# For an instance and an output pin: a further delay, which swallows no pulse.
Lags = dict[tuple[str, str], int]


@dataclass(frozen=True)
class Probing:
    """What a simulation adds to the netlist."""

    statements: str  # for the module around it
    input_delay_ps: int = 0  # 0 if there are no delays at all
    lags: Lags = field(default_factory=dict)

    @property
    def icarus_options(self) -> list[str]:
        # This slows the simulation down, so it is given only where there are delays.
        return ["-gspecify"] * (self.input_delay_ps != 0)


def gate_model(name: str, cell: Cell) -> str:
    ports = [f"input wire {pin}" for pin in cell.inputs]
    ports += [f"output wire {pin}" for pin in cell.outputs]
    lines = [f"module {name} ({', '.join(ports)});"]
    for pin, function in cell.functions.items():
        if not function or not re.fullmatch(r"[\w ()!*+]+", function):
            raise FlowError(f"--library: cannot read the function of {name}")
        lines.append(f"  assign {pin} = {function.translate(str.maketrans('!*+', '~&|'))};")
    paths = [f"    ({pin} => {output}) = (0, 0);" for pin in cell.inputs for output in cell.outputs]
    return "\n".join([*lines, "  specify", *paths, "  endspecify", "endmodule", ""])


def write_cell_models(library: Library, path: Path) -> None:
    gates = [gate_model(name, cell) for name, cell in library.cells.items() if not cell.clock]
    path.write_text(PICOSECONDS + (SCRIPTS / "clocked_cells.sv").read_text() + "".join(gates))


def read_delays(sdf: str) -> Delays:
    """The mean of each path's arcs.

    Icarus mishandles conditional arcs without a word, and then loses most glitches. It cannot use
    the wires' own delays or the timing checks either.
    """
    delays: Delays = {}
    for text in re.split(r"\(CELL\s", sdf)[1:]:
        arcs: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        for source, target, values in re.findall(r"\(IOPATH (\w+) (\w+)((?: \([^()]*\))+)", text):
            edges = re.findall(r"\(([^()]*)\)", values)
            for found, edge in zip(arcs[source, target], (edges[0], edges[-1]), strict=True):
                found += [float(value) for value in edge.split(":") if value]
        if not arcs:
            continue
        head = re.match(r"\s*\(CELLTYPE [^)]*\)\s*\(INSTANCE (\w+)\)", text)
        if not head:
            raise FlowError("OpenSTA wrote delays in a form that is not known")
        # The full adder has an arc from one output to the other. Timing analysis keeps it, but a
        # simulation needs none, since the arcs from the inputs span the whole cell.
        outputs = {target for _, target in arcs}
        delays[head[1]] = {
            path: (mean(rise or fall), mean(fall or rise))
            for path, (rise, fall) in arcs.items()
            if path[0] not in outputs
        }
    if not delays:
        raise FlowError("OpenSTA wrote no delays")
    return delays


def split_delays(delays: Delays, netlist: Netlist, pulse_ps: int) -> tuple[Delays, Lags]:
    """A path swallows the pulses that are shorter than its delay. So this cuts each gate's delays
    to `pulse_ps`, and gives the mean of what it has cut to a lag behind the output."""
    cut, lags = dict(delays), {}
    for each in netlist.instances:
        if each.cell.clock or each.name not in delays:
            continue
        paths = delays[each.name]
        cut[each.name] = {
            path: (min(rise, pulse_ps), min(fall, pulse_ps)) for path, (rise, fall) in paths.items()
        }
        for pin in each.cell.outputs:
            edges = [edge for (_, to), both in paths.items() if to == pin for edge in both]
            if edges and (lag := round(mean(max(edge - pulse_ps, 0) for edge in edges))):
                lags[each.name, pin] = lag
    return cut, lags


def as_sdf(delays: Delays, netlist: Netlist) -> str:
    cells = []
    for each in netlist.instances:
        paths = " ".join(
            # A path without delay would pass pulses that no real cell does.
            f"(IOPATH {source} {target} ({max(rise, 1):.0f}) ({max(fall, 1):.0f}))"
            for (source, target), (rise, fall) in delays.get(each.name, {}).items()
        )
        head = f'(CELLTYPE "{each.cell.name}") (INSTANCE {each.name})'
        cells += [f"(CELL {head} (DELAY (ABSOLUTE {paths})))\n"] * bool(paths)
    return f'(DELAYFILE (SDFVERSION "3.0") (TIMESCALE 1ps)\n{"".join(cells)})\n'


def with_lags(verilog: str, lags: Lags) -> str:
    def of_instance(statement: str) -> str:
        name = re.match(r"\s*\w+ (\w+) \(", statement)
        lines = []

        def of_pin(pin: re.Match[str]) -> str:
            if not name or (name[1], pin[1]) not in lags:
                return pin[0]
            early, late = f"{name[1]}_{pin[1]}_early", f"{name[1]}_{pin[1]}_late"
            lines.append(f"\nwire {early}; reg {late}; assign {pin[2]} = {late};")
            lines.append(f"always @({early}) {late} <= #{lags[name[1], pin[1]]} {early};")
            return f".{pin[1]}({early})"

        changed = re.sub(r"\.(\w+)\(([^()]+)\)", of_pin, statement)
        return "".join([*lines, changed])

    return ";".join(map(of_instance, verilog.split(";")))


def with_pins_apart(verilog: str) -> str:
    """Icarus cannot tell apart the paths from two pins on one net, so the second gets a copy."""

    def of_instance(statement: str) -> str:
        seen = set()

        def of_pin(pin: re.Match[str]) -> str:
            is_repeated = pin[2] in seen
            seen.add(pin[2])
            return f".{pin[1]}({pin[2]} & {pin[2]})" if is_repeated else pin[0]

        return re.sub(r"\.(\w+)\(([^()]+)\)", of_pin, statement)

    return ";".join(map(of_instance, verilog.split(";")))


def wrapper(netlist: Netlist, module: str, result_bits: int, probing: Probing) -> str:
    """The module that the testbench sees. It extends the sign of a narrower result."""
    ports, lines, connections = [], [], []
    for port in netlist.ports:
        name, width, inner = port.name, len(port.nets), port.name
        direction = "input" if port.is_input else "output"
        ports.append(
            f"{direction} wire [{(result_bits if name == 'result' else width) - 1}:0] {name}"
        )
        if name == "result":
            inner = "low_bits"
            lines.append(f"wire signed [{width - 1}:0] low_bits;\nassign result = low_bits;")
        elif port.is_input and name != "clk" and probing.input_delay_ps:
            inner = f"late_{name}"
            lines.append(f"wire [{width - 1}:0] {inner};")
            lines.append(f"assign #{probing.input_delay_ps} {inner} = {name};")
        connections.append(f".{name}({inner})")
    lines += [f"gates gates ({', '.join(connections)});", probing.statements, "endmodule"]
    # The testbench's clock has a period of two units.
    half_period = f"`timescale {PERIOD_PS // 2000}ns / 1ps\n"
    return f"{PICOSECONDS}module {module} ({', '.join(ports)});\n" + "\n".join(
        [*lines, half_period]
    )


def write_sources(netlist: Netlist, module: str, result_bits: int, probing: Probing) -> list[Path]:
    """The files that stand in for `module`. The netlist's folder must hold cells.v."""
    folder = netlist.path.parent
    (folder / "wrapper.sv").write_text(wrapper(netlist, module, result_bits, probing))
    verilog = with_lags(with_pins_apart(netlist.path.read_text()), probing.lags)
    (folder / "simulated.v").write_text(verilog)
    return [folder / name for name in ("cells.v", "simulated.v", "wrapper.sv")]
