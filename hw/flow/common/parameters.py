"""The formats and widths that a unit is built with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .units import DESIGNS, NUMBERED, UNITS, Unit

EXPONENT_BITS = {"int": 0, "e4m3": 4, "e5m2": 5}
OPERAND_BITS = range(2, 10)
NARROW_BITS = {"int": range(4, 33), "e4m3": range(5, 13), "e5m2": range(4, 13)}
WIDE_BITS = {"int": 32, "e4m3": 32, "e5m2": 64}

Verilog = dict[str, int | str]


@dataclass(frozen=True)
class Operand:
    bits: int
    signed: bool
    mixed: bool = False  # it takes both the signed and the unsigned values of `bits`

    @property
    def least(self) -> int:
        return -(1 << self.bits - 1) if self.signed or self.mixed else 0

    @property
    def most(self) -> int:
        return (1 << self.bits - self.signed) - 1

    def __str__(self) -> str:
        return f"{'m' if self.mixed else 'us'[self.signed]}{self.bits}"


def covering(operands: Sequence[Operand], may_mix: bool) -> Operand:
    """The narrowest type that takes the values of all these."""
    least, most = min(each.least for each in operands), max(each.most for each in operands)
    choices = (
        Operand(bits, signed, mixed)
        for bits in range(2, 12)
        for signed, mixed in ((False, False), (True, False), (False, may_mix))
    )
    return next(each for each in choices if each.least <= least and most <= each.most)


@dataclass(frozen=True)
class Parameters:
    format: str
    w: Operand
    x: Operand
    acc_bits: int
    wide_bits: int
    policy: str = "mgs"
    operand_registers: bool = False
    pipelined: bool = False

    def takes(self, unit: Unit) -> bool:
        """A conventional MAC runs any stream of its format, and other units their policy's."""
        return unit.is_fp8 == (self.format != "int") and unit.policy in ("wide", self.policy)

    @property
    def usual_units(self) -> list[str]:
        """The units that run unless --unit names others."""
        own = [name for name, design in DESIGNS.items() if not design.stand_in]
        return list(dict.fromkeys(name for name in (*NUMBERED, *own) if self.takes(UNITS[name])))

    @property
    def product_bits(self) -> int:
        """The width of the narrowest register that holds every product of these integers."""
        ends = [w * x for w in (self.w.least, self.w.most) for x in (self.x.least, self.x.most)]
        return max(max(end, ~end).bit_length() for end in ends) + 1

    def result_bits(self, unit: Unit) -> int:
        """How many bits of the result are more than copies of the sign."""
        if unit.is_fp8:
            return 32
        return self.wide_bits if "wide" in unit.registers else self.acc_bits

    def with_room_for(self, unit: Unit, has_least: tuple[bool, bool]) -> "Parameters":
        """Sign-magnitude lacks the most negative value, so an operand gains a bit where
        `has_least` says that the streams have that value."""
        w, x = (
            replace(each, bits=each.bits + 1) if encoded and each.signed and has else each
            for each, encoded, has in zip((self.w, self.x), unit.encodes, has_least, strict=True)
        )
        return replace(self, w=w, x=x)

    def verilog(self) -> Verilog:
        """The parameters that came after version 0.1 are left out where they have their default."""
        later = {
            "WIDE_BITS": self.wide_bits * (self.wide_bits != WIDE_BITS[self.format]),
            "X_MIXED": int(self.x.mixed),
            "OPERAND_REGISTERS": int(self.operand_registers),
            "PIPELINED": int(self.pipelined and self.format != "int"),
        }
        return {
            "EXP_BITS": EXPONENT_BITS[self.format],
            "W_BITS": self.w.bits,
            "W_SIGNED": int(self.w.signed),
            "X_BITS": self.x.bits,
            "X_SIGNED": int(self.x.signed),
            "NARROW_BITS": self.acc_bits,
            **{name: value for name, value in later.items() if value},
        }

    def __str__(self) -> str:
        parts = [f"{self.w} x {self.x}" if self.format == "int" else self.format]
        if self.policy != "wide":
            parts.append(f"{self.acc_bits}-bit narrow")
        if self.wide_bits != WIDE_BITS[self.format]:
            parts.append(f"{self.wide_bits}-bit wide")
        return ", ".join(parts)
