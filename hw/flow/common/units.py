"""The catalogue of units. hw/units.toml has it, and explains these fields."""

import tomllib
from dataclasses import dataclass

from .places import HW

CATALOGUE = tomllib.loads((HW / "units.toml").read_text())


@dataclass(frozen=True)
class Unit:
    name: str
    design: str
    is_fp8: bool
    skips: bool
    sign_magnitude: str
    policy: str
    summation: str
    registers: list[str]
    stand_in: bool = False

    @property
    def encodes(self) -> tuple[bool, bool]:
        """Whether it takes its weights, and its activations, in sign-magnitude form."""
        return self.sign_magnitude != "neither", self.sign_magnitude == "both"


UNITS = {
    design + suffix: Unit(
        design + suffix, design, kind == "fp8", option["skips"], option["sign_magnitude"], **fields
    )
    for kind, designs in CATALOGUE["designs"].items()
    for design, fields in designs.items()
    for suffix, option in CATALOGUE["options"].items()
    if kind in option["operands"]
}
# Each design as its unit without options.
DESIGNS = {name: unit for name, unit in UNITS.items() if name == unit.design}
NUMBERED: list[str] = CATALOGUE["numbered"]
