"""The units of hw/rtl/mac_unit.sv, and the parameters that they take."""

from dataclasses import dataclass

EXPONENT_BITS = {"int": 0, "e4m3": 4, "e5m2": 5}
OPERAND_BITS = range(2, 10)
NARROW_BITS = {"int": range(4, 33), "e4m3": range(5, 13), "e5m2": range(4, 13)}
WIDE_BITS = {"int": 32, "e4m3": 32, "e5m2": 64}

# In the order of mac_unit's numbers, with each format's conventional MAC first.
INT_UNITS = ("int_mac", "int_mac_skip", "int_dmac")
FP8_UNITS = ("fp8_mac", "fp8_fixed_mac", "fp8_dmac", "fp8_dmac_skip")
UNITS = INT_UNITS + FP8_UNITS


@dataclass(frozen=True)
class Parameters:
    format: str
    w_bits: int
    w_signed: bool
    x_bits: int
    x_signed: bool
    acc_bits: int

    @staticmethod
    def of_integers(w: tuple[int, bool], x: tuple[int, bool], acc_bits: int) -> "Parameters":
        return Parameters("int", *w, *x, acc_bits)

    @property
    def units(self) -> tuple[str, ...]:
        return INT_UNITS if self.format == "int" else FP8_UNITS

    def verilog(self) -> dict[str, int]:
        return {
            "EXP_BITS": EXPONENT_BITS[self.format],
            "W_BITS": self.w_bits,
            "W_SIGNED": int(self.w_signed),
            "X_BITS": self.x_bits,
            "X_SIGNED": int(self.x_signed),
            "NARROW_BITS": self.acc_bits,
        }

    def __str__(self) -> str:
        operands = self.format
        if self.format == "int":
            operands = f"{'us'[self.w_signed]}{self.w_bits} x {'us'[self.x_signed]}{self.x_bits}"
        return f"{operands}, {self.acc_bits}-bit narrow"
