"""Runs a netlist in the testbench, in Icarus, with or without its cells' delays."""

import re
from collections import defaultdict
from pathlib import Path
from statistics import mean

from ..common.parameters import Verilog
from ..common.tools import FlowError
from ..simulation.bench import Bench, Outcome, build_icarus, simulate
from .liberty import Cell, Library
from .netlist import PERIOD_PS, SCRIPTS, Netlist

BENCH_SCOPE = "testbench.units[0]"
GATES_SCOPE = f"{BENCH_SCOPE}.dut.gates"
PICOSECONDS = "`timescale 1ps / 1ps\n"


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


def plain_delays(sdf: str) -> str:
    """One rising and one falling delay for each path through a cell, the mean of its arcs.

    Icarus mishandles conditional arcs without a word, and then loses most glitches. It cannot use
    the wires' own delays or the timing checks either.
    """
    cells = []
    for text in re.split(r"\(CELL\s", sdf)[1:]:
        delays: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        for source, target, values in re.findall(r"\(IOPATH (\w+) (\w+)((?: \([^()]*\))+)", text):
            edges = re.findall(r"\(([^()]*)\)", values)
            for found, edge in zip(
                delays[f"{source} {target}"], (edges[0], edges[-1]), strict=True
            ):
                found += [float(value) for value in edge.split(":") if value]
        if not delays:
            continue
        head = re.match(r"\s*\(CELLTYPE [^)]*\)\s*\(INSTANCE [^)]*\)", text)
        if not head:
            raise FlowError("OpenSTA wrote delays in a form that is not known")
        paths = [
            # A path without delay would pass pulses that no real cell does.
            f"(IOPATH {path} ({max(mean(rise or fall), 1):.0f}) ({max(mean(fall or rise), 1):.0f}))"
            for path, (rise, fall) in delays.items()
        ]
        cells.append(f"(CELL {' '.join(head[0].split())} (DELAY (ABSOLUTE {' '.join(paths)})))\n")
    if not cells:
        raise FlowError("OpenSTA wrote no delays")
    return f'(DELAYFILE (SDFVERSION "3.0") (TIMESCALE 1ps)\n{"".join(cells)})\n'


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


def wrapper(netlist: Netlist, input_delay_ps: int, statements: str) -> str:
    """The mac_unit that the testbench sees. `statements` go into its body."""
    ports, lines, connections = [], [], []
    for port in netlist.ports:
        name, width, inner = port.name, len(port.nets), port.name
        direction = "input" if port.is_input else "output"
        ports.append(f"{direction} wire [{31 if name == 'result' else width - 1}:0] {name}")
        if name == "result":
            inner = "low_bits"
            lines.append(f"wire signed [{width - 1}:0] low_bits;\nassign result = low_bits;")
        elif port.is_input and name != "clk" and input_delay_ps:
            inner = f"late_{name}"
            lines.append(
                f"wire [{width - 1}:0] {inner};\nassign #{input_delay_ps} {inner} = {name};"
            )
        connections.append(f".{name}({inner})")
    lines += [f"gates gates ({', '.join(connections)});", statements, "endmodule"]
    # The testbench's clock has a period of two units.
    half_period = f"`timescale {PERIOD_PS // 2000}ns / 1ps\n"
    return f"{PICOSECONDS}module mac_unit ({', '.join(ports)});\n" + "\n".join(
        [*lines, half_period]
    )


class GateBench:
    """A testbench around a netlist. Its folder holds cells.v."""

    def __init__(
        self, netlist: Netlist, unit: str, settings: Verilog, input_delay_ps: int, statements: str
    ) -> None:
        folder = netlist.path.parent
        (folder / "wrapper.sv").write_text(wrapper(netlist, input_delay_ps, statements))
        (folder / "simulated.v").write_text(with_pins_apart(netlist.path.read_text()))
        sources = [folder / name for name in ("cells.v", "simulated.v", "wrapper.sv")]
        self.bench = Bench(sources, settings | {"NAMES": unit}, ["-DNETLIST"], {0: unit})
        # -gspecify slows the simulation down, so it is given only where there are delays.
        self.command = build_icarus(self.bench, folder, *["-gspecify"] * (input_delay_ps != 0))

    def run(self, folder: Path, dots: int) -> Outcome:
        """Runs the stream files in `folder`."""
        (outcome,) = simulate([*self.command, f"+dots={dots}"], self.bench, folder).values()
        return outcome
