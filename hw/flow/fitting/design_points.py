"""Chooses the *design points*: the units and widths whose layouts an energy table is fitted to."""

import random
from dataclasses import dataclass

from ..common.parameters import NARROW_BITS, WIDE_BITS
from ..common.units import UNITS, Unit


@dataclass(frozen=True)
class Corner:
    """An extreme of the integer units' widths. Widths that it does not set are drawn at random."""

    operand_bits: int
    narrow_bits: int | None = None
    wide_bits: int | None = None
    has_least_narrow: bool = False
    is_unsigned: bool = False


# The keys are numbers of layouts. A layout's number also picks its unit's options, in turn.
CORNERS = {
    0: Corner(8, narrow_bits=32, wide_bits=32),
    2: Corner(8, wide_bits=32, has_least_narrow=True),
    # The least operands, once for each encoding.
    1: Corner(2, narrow_bits=4, wide_bits=4),
    14: Corner(2, is_unsigned=True),
    16: Corner(2, wide_bits=32, is_unsigned=True),
}


@dataclass(frozen=True)
class DesignPoint:
    unit: Unit
    flags: dict[str, object]  # of `mgs-infer export`
    signs: tuple[bool, ...]  # it runs the layers whose activations are signed (True), or not
    seed: int

    @property
    def name(self) -> str:
        return self.unit.name


def integer_flags(policy: str, index: int, draw: random.Random) -> dict[str, object]:
    """The export flags of one layout: a corner, or else widths that designers commonly choose."""
    w, x = (draw.choice([3, 4, 5, 5, 6, 6, 7, 8, 8]) for _ in "wx")
    corner = CORNERS.get(index, Corner(0))
    w, x = corner.operand_bits or w, corner.operand_bits or x
    least = w + x if policy == "counter" else max(4, w + x - 8)
    narrow = draw.randint(least, w + x + 6)
    narrow = least if corner.has_least_narrow else corner.narrow_bits or narrow
    if policy == "wide":
        narrow = 4
    wide = min(32, draw.randint(max(narrow + 1, w + x), 35))
    wide = corner.wide_bits or wide
    flags: dict[str, object] = {"weight-bits": w, "act-bits": x}
    flags |= {"acc-bits": narrow} if policy != "wide" else {}
    flags |= {"wide-bits": wide} if policy not in ("clip", "wrap") else {}
    return flags | {"calib-method": draw.choice(["max", "max", "mse"])}


def fp8_flags(policy: str, index: int, draw: random.Random) -> dict[str, object]:
    name = "e5m2" if index // 2 % 2 else "e4m3"
    if policy == "wide":
        return {"format": name}
    widths, widest = NARROW_BITS[name], WIDE_BITS[name]
    narrow = widths[0] if index < 4 and index % 2 == 0 else draw.choice(widths[1:5])
    narrow = widths[-1] if index == 1 else narrow
    wide = widest if index < 4 else (widest * 5 // 8 + 1 if index % 2 else widest * 7 // 8)
    return {"format": name, "acc-bits": narrow, "wide-bits": wide}


def design_points(design: str, layouts: int) -> list[DesignPoint]:
    """FP8 units have far fewer parameters, and get a third as many."""
    options = [unit for unit in UNITS.values() if unit.design == design]
    is_fp8 = options[0].is_fp8
    points = []
    for index in range(max(1, layouts // 3) if is_fp8 else layouts):
        draw = random.Random(f"{design} {index}")
        unit = options[index % len(options)]
        flags = (fp8_flags if is_fp8 else integer_flags)(unit.policy, index, draw)
        # One scale for a whole tensor gives smaller weight codes, like those of other networks.
        flags |= {"acc": unit.policy, "weight-scale": draw.choice(["channel"] * 3 + ["tensor"])}
        signs = draw.choice(
            [(False, True), (False, True), (False,), (True,)] if not is_fp8 else [(False, True)]
        )
        signs = (
            (False,) if index in CORNERS and CORNERS[index].is_unsigned and not is_fp8 else signs
        )
        points.append(DesignPoint(unit, flags, signs, index))
    return points
