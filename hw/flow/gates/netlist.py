"""A unit in ASAP7 cells: its synthesis, and its cells and connections."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from ..common.parameters import Verilog
from ..common.places import HW
from ..common.tools import FlowError, copy_into, run_tool, verilog_text
from ..common.yosys import run_script
from .liberty import Cell, Library

SCRIPTS = HW / "syn/asap7"
PERIOD_PS = 2000
INPUT_SLEW_PS = 20  # of all inputs, the clock included
# These take the place of the RTL's files of the same names.
CELL_MODULES = ("full_adder.sv", "clock_gate.sv", "latch_word.sv")


@dataclass(frozen=True)
class Instance:
    name: str
    cell: Cell
    nets: dict[str, int]  # by pin

    @property
    def output(self) -> int:
        """The net that its power and area count for. Only a full adder drives another."""
        return self.nets[self.cell.outputs[0]]


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    nets: list[int]  # from the lowest bit

    def bit_names(self) -> list[str]:
        return [
            f"{self.name}[{i}]" if len(self.nets) > 1 else self.name for i in range(len(self.nets))
        ]


class Netlist:
    """The module `gates` of a Verilog file. Nets are numbered from 0, and `drivers` has the
    Verilog name of what drives each."""

    def __init__(self, path: Path, library: Library) -> None:
        self.path = path
        # Without the library, Yosys takes the cells for black boxes, which is all that is needed.
        script = f"read_verilog {path.name}; write_json connections.json"
        run_tool(["yosys", "-q", "-p", script], path.parent)
        module = json.loads((path.parent / "connections.json").read_text())["modules"]["gates"]
        number: dict[int | str, int] = {}
        self.drivers: list[str] = []

        def drives(bit: int | str, name: str) -> None:
            number[bit] = len(self.drivers)
            self.drivers.append(name)

        for name, port in module["ports"].items():
            if port["direction"] == "input":
                names = Port(name, True, port["bits"]).bit_names()
                for bit, bit_name in zip(port["bits"], names, strict=True):
                    drives(bit, bit_name)
        for name, cell in module["cells"].items():
            if cell["type"] not in library.cells:
                raise FlowError(f"Yosys could not map a {cell['type']} to the library")
            for pin in library.cells[cell["type"]].outputs:
                # A full adder's carry may be left open.
                bits = cell["connections"].setdefault(pin, []) or [f"{name}.{pin}"]
                cell["connections"][pin] = bits
                drives(bits[0], f"{name}.{pin}")
        self.ports = [
            Port(name, port["direction"] == "input", [number[bit] for bit in port["bits"]])
            for name, port in module["ports"].items()
        ]
        self.instances = [
            Instance(
                name,
                library.cells[cell["type"]],
                {pin: number[bit] for pin, (bit,) in cell["connections"].items()},
            )
            for name, cell in module["cells"].items()
        ]

    @property
    def area(self) -> float:
        return sum(instance.cell.area for instance in self.instances)

    def input_nets(self) -> dict[str, int]:
        """The nets that the input ports drive, by the name of each bit."""
        return {
            name: net
            for port in self.ports
            if port.is_input
            for name, net in zip(port.bit_names(), port.nets, strict=True)
        }


def link_into(folder: Path, files: dict[str, Path]) -> None:
    for name, file in files.items():
        os.symlink(file.resolve(), folder / name)


def map_unit(files: list[Path], top: str, settings: Verilog, gated: bool, folder: Path) -> Path:
    """Synthesizes `top` in `folder`, which must hold cells.lib, and returns its netlist."""
    copy_into(folder, [SCRIPTS / "map.abc", SCRIPTS / "fold_adders.v"])
    cells = [SCRIPTS / name for name in (*CELL_MODULES, *["gated_register.sv"] * gated)]
    values = " ".join(f"-set {name} {verilog_text(each)}" for name, each in settings.items())
    first = f"chparam {values} {top}; " * bool(settings)
    first += f"read_liberty -lib cells.lib; hierarchy -check -top {top}; rename -top gates"
    run_script(first, SCRIPTS / "map.ys", [*files, *cells], folder)
    return folder / "netlist.v"


def write_settings(folder: Path, **values: object) -> None:
    """Puts the Tcl scripts into `folder`, with these values in the settings.tcl that they read."""
    values |= {"period": PERIOD_PS, "input_slew": INPUT_SLEW_PS}
    lines = [f"set {name} {{{value}}}\n" for name, value in values.items()]
    (folder / "settings.tcl").write_text("".join(lines))
    copy_into(folder, sorted(SCRIPTS.glob("*.tcl")))
