"""The folder of RTL that a command works on: ours, the user's changed copy, or a design's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .delivered import find_top
from .parameters import Parameters, Verilog
from .tools import FlowError
from .units import NUMBERED, UNITS


@dataclass(frozen=True)
class Rtl:
    folder: Path
    files: list[Path]
    # A copy of the RTL of version 0.1, which has only the numbered units and their parameters.
    is_numbered: bool
    top: Path | None  # the delivered module

    @staticmethod
    def open(folder: Path) -> "Rtl":
        top = folder / "mac_unit.sv"
        if not top.is_file():
            raise FlowError(f"--rtl: {folder} has no mac_unit.sv")
        has_names = re.search(rb"\bNAME\b", top.read_bytes())
        return Rtl(folder, sorted(folder.glob("*.sv")), not has_names, find_top(folder))

    def settings(self, units: Sequence[str], parameters: Parameters) -> Verilog:
        """The parameters as this RTL takes them. Fails if it is too old for these units."""
        if not self.is_numbered:
            return parameters.verilog()
        settings = replace(parameters, pipelined=False).verilog()
        lacking = [unit for unit in units if unit not in NUMBERED]
        lacking += [key for key in ("WIDE_BITS", "X_MIXED", "OPERAND_REGISTERS") if key in settings]
        if lacking:
            raise FlowError(
                f"--rtl: {self.folder} is a copy from version 0.1, which has no {lacking[0]}; "
                "make your changes in a new copy"
            )
        return settings

    def top_settings(self, unit: str, parameters: Parameters) -> Verilog:
        """The parameters of mac_unit as the top module."""
        settings = self.settings([unit], parameters)
        if self.is_numbered:
            return settings | {"UNIT": NUMBERED.index(unit)}
        return settings | {"NAME": unit, "RESULT_BITS": parameters.result_bits(UNITS[unit])}
