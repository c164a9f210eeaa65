"""What the flows before and after layout have in common."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..simulation.bench import Outcome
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
    """A unit in cells, ready to run streams."""

    netlist: Netlist
    slack_ps: float

    def simulate(self, folder: Path, dots: int) -> Outcome:
        """Runs the stream files in `folder`, and leaves the activity there."""

    def power(self, folder: Path, outcome: Outcome) -> Power:
        """The power during the last simulation."""


def switching_uw(toggles_a_cycle: float, load_ff: float, volts: float, period_ps: int) -> float:
    # Femtojoules over nanoseconds are microwatts.
    return toggles_a_cycle * load_ff * volts**2 / 2 / (period_ps / 1000)
