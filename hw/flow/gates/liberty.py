"""Reads ASAP7's liberty files: one merged file for the tools, and what we need of each cell."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import libparse
import numpy as np
from numpy.typing import NDArray

from ..common.tools import FlowError

Array = NDArray[Any]
Group = Any  # a node of libparse's tree, with id, args, value and children

FAMILIES = ("AO", "INVBUF", "OA", "SEQ", "SIMPLE")
# This Yosys cannot be told to avoid cells, so those that it should not pick are left out: scan
# flip-flops, clock and delay buffers, half adders, and all but one kind of flip-flop, latch and
# clock gate. It never picks the full adder, which comes only from hw/syn/asap7/full_adder.sv.
UNWANTED = re.compile(r"SDF|CKINV|HB|DFF(?!HQNx1_)|DHL(?!x1_)|DLL|ICG(?!x1_)|HAx")
MOST_INPUTS = 6


def children(group: Group, name: str) -> list[Group]:
    return [child for child in group.children if child.id == name]


def attributes(group: Group) -> dict[str, str]:
    return {child.id: child.value.strip('"') for child in group.children if child.value}


def numbers(group: Group, name: str) -> Array:
    """The rows of an index or of a table's values; none if there is no such entry."""
    rows = [row for child in children(group, name) for row in child.args]
    return np.array([row.strip('"').split(",") for row in rows], float)


class Table:
    """Femtojoules against input slew and, for an output pin, load."""

    def __init__(self, group: Group) -> None:
        self.slews, self.loads = numbers(group, "index_1"), numbers(group, "index_2")
        self.values = numbers(group, "values")

    def at(self, slew: float, load: float) -> float:
        """Interpolates, and holds the value at the edge beyond it."""
        if not len(self.slews):
            return float(self.values[0, 0])
        column = self.values[0]
        if len(self.loads):
            column = np.array([np.interp(load, self.loads[0], row) for row in self.values])
        return float(np.interp(slew, self.slews[0], column))


@dataclass(frozen=True)
class Arc:
    """The energy inside a cell when `pin` changes: by itself, or for an output through `cause`."""

    pin: str
    cause: str
    rail: str
    when: Array  # for each state of the cell's pins
    tables: dict[bool, Table]  # by whether the pin rises


class Cell:
    """A state is a number whose bit i is the level of pins[i]."""

    def __init__(self, group: Group) -> None:
        self.group, self.name = group, str(group.args[0])
        self.area = float(attributes(group)["area"])
        described = {pin.args[0]: attributes(pin) for pin in children(group, "pin")}
        self.inputs = [pin for pin, each in described.items() if each["direction"] == "input"]
        self.outputs = [pin for pin, each in described.items() if each["direction"] == "output"]
        self.pins = self.inputs + self.outputs
        self.clock = next((pin for pin in self.inputs if "clock" in described[pin]), None)
        self.capacitance = {pin: float(described[pin]["capacitance"]) for pin in self.inputs}
        self.functions = {pin: described[pin].get("function") for pin in self.outputs}

    @cached_property
    def leakage_pw(self) -> float:
        """The library's mean over the cell's states."""
        entries = [attributes(each) for each in children(self.group, "leakage_power")]
        return sum(float(fields["value"]) for fields in entries if "when" not in fields)

    def truth_table(self, condition: str | None) -> Array:
        """ASAP7 writes every condition as a sum of products."""
        states = np.arange(1 << len(self.pins))
        holds = np.full(len(states), condition is None)
        for term in condition.split("+") if condition else []:
            literals = [literal.strip() for literal in term.strip(" ()").split("*")]
            if not all(literal.lstrip("!") in self.pins for literal in literals):
                raise FlowError(f"--library: cannot read the condition '{condition}'")
            levels = [
                (states >> self.pins.index(literal.lstrip("!")) & 1) != literal.startswith("!")
                for literal in literals
            ]
            holds |= np.all(levels, axis=0)
        return holds

    @cached_property
    def arcs(self) -> list[Arc]:
        arcs = []
        for pin in children(self.group, "pin"):
            for power in children(pin, "internal_power"):
                fields = attributes(power)
                tables = {
                    rises: Table(table)
                    for rises, name in ((True, "rise_power"), (False, "fall_power"))
                    for table in children(power, name)
                }
                cause = fields.get("related_pin", pin.args[0])
                when = self.truth_table(fields.get("when"))
                arcs.append(Arc(pin.args[0], cause, fields.get("related_pg_pin", ""), when, tables))
        return arcs


def format_group(group: Group, without: str = "") -> str:
    if group.value:
        value = group.value.strip('"')
        plain = group.id != "function" and re.fullmatch(r"[A-Za-z_]\w*|-?[\d.]+(e-?\d+)?", value)
        return f"{group.id} : {value};\n" if plain else f'{group.id} : "{value}";\n'
    head = f"{group.id} ({', '.join(group.args)})"
    if not group.children:
        return head + ";\n"
    body = "".join(format_group(each, without) for each in group.children if each.id != without)
    return f"{head} {{\n{body}}}\n"


def find_file(folder: Path, family: str) -> Path:
    pattern = f"asap7sc7p5t_{family}_RVT_TT_nldm*.lib"
    found = sorted(folder.glob(pattern)) or sorted(folder.glob(pattern + ".gz"))
    if len(found) != 1:
        raise FlowError(
            f"--library: {folder} must have one {pattern} or .lib.gz, and has {len(found)}; "
            "docs/guides/hardware.md says where to get it"
        )
    return found[0]


def parse_file(path: Path) -> Any:
    # libparse needs a real file.
    with tempfile.TemporaryFile("w+") as plain:
        try:
            with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as packed:
                text = packed.read()
            # On a file with no group at all, libparse would end the process.
            if not re.search(r"^\s*library\s*\(", text, re.MULTILINE):
                raise ValueError("it has no library group")
            plain.write(text)
            plain.seek(0)
            parser = libparse.LibertyParser(plain)
        except (EOFError, RuntimeError, ValueError, gzip.BadGzipFile, zlib.error) as error:
            cause = " ".join(str(error).split())
            raise FlowError(f"{path}: not a whole liberty file: {cause}") from None
    if parser.ast is None or not children(parser.ast, "cell"):
        raise FlowError(f"{path}: not a liberty file with cells")
    return parser


class Library:
    def __init__(self, folder: Path) -> None:
        paths = [find_file(folder, family) for family in FAMILIES]
        # The parsers are kept, because the cells point into memory that they own.
        self.parsers = [parse_file(path) for path in paths]
        self.volts = float(attributes(self.parsers[0].ast)["nom_voltage"])
        cells = {
            group.args[0]: Cell(group)
            for parser in self.parsers
            for group in children(parser.ast, "cell")
            if not UNWANTED.match(group.args[0])
        }
        self.cells = {name: cell for name, cell in cells.items() if len(cell.inputs) <= MOST_INPUTS}

    @cached_property
    def header(self) -> str:
        groups: dict[tuple[str, ...], str] = {}
        for parser in self.parsers:
            for group in parser.ast.children:
                if group.id != "cell":
                    groups.setdefault((group.id, *group.args), format_group(group))
        return "".join(groups.values())

    def write_merged(self, path: Path, cells: Iterable[Cell], with_energy: bool) -> None:
        """Writes one file, as abc takes no more. Each tool's start is spent on reading it, so it
        holds only what that tool needs."""
        without = "" if with_energy else "internal_power"
        body = "".join(format_group(cell.group, without) for cell in cells)
        path.write_text(f"library (asap7) {{\n{self.header}{body}}}\n")
