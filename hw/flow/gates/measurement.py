"""What the flows before and after layout have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from .gate_simulation import Probing
from .liberty import Library
from .netlist import Netlist


@dataclass(frozen=True)
class Power:
    """The microwatts of one simulation, by net. A cell's power counts for its output net."""

    switching: list[float]  # charging pins and wires
    internal: list[float]
    static: list[float]
    # Before layout: OpenSTA's own figure for the switching on the nets that cells drive.
    opensta_switching: float | None = None


class Implementation(Protocol):
    """A unit in cells, ready to be simulated."""

    netlist: Netlist
    slack_ps: float
    probing: Probing

    def power(self, folder: Path, cycles: int) -> Power:
        """The power during the last simulation, which has left its activity in `folder`."""


@dataclass(frozen=True)
class Work:
    """What a unit did in one simulation."""

    layer: str  # the first, if there were several
    macs: int
    dots: int
    cycles: int
    overflows: int
    wrong: int  # results that differ from the engine's, or are missing


class Task(Protocol):
    """A unit with its testbench, and the excerpts of streams that it is to run."""

    unit: str
    operands: str  # its widths, in words
    source: Path  # of the streams
    excerpts: Sequence[Any]
    scope: str  # the netlist's instance in the testbench
    measuring: str  # a Verilog condition, which holds in the cycles that count

    def synthesize(self, gated: bool, library: Library, folder: Path) -> Netlist: ...

    def build_bench(self, netlist: Netlist, probing: Probing) -> Callable[[Any], Work]:
        """The result runs an excerpt in the netlist's folder."""


def switching_uw(toggles_a_cycle: float, load_ff: float, volts: float, period_ps: int) -> float:
    # Femtojoules over nanoseconds are microwatts.
    return toggles_a_cycle * load_ff * volts**2 / 2 / (period_ps / 1000)
