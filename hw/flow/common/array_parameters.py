"""The parameters of the module dot_array, and the widths that follow from them."""

from dataclasses import asdict, dataclass

from .fields import Fields
from .parameters import EXPONENT_BITS, Operand, Verilog

PLACES = ("register", "latches", "sram")
INTEGER_STORES = ("plain", "biased", "counter", "mgs")
FP8_STORES = ("kulisch", "block")
# Each unit's PARTIAL_SUMS and STORE.
ARRAY_UNITS = {
    f"{kind}_{place}_{store}": (place, store)
    for kind, stores in (("int", INTEGER_STORES), ("fp8", FP8_STORES))
    for place in PLACES
    for store in stores
    if store != "block" or place == "register"
}
SWITCH = range(2)
LIMITS = {
    "LANES": range(1, 65),
    "COLUMNS": range(1, 1025),
    "ROWS": range(1, 1025),
    "STRIPE": range(1, 2**16 + 1),
    "EXP_BITS": range(6),
    "W_BITS": range(2, 17),
    "W_SIGNED": SWITCH,
    "X_BITS": range(2, 17),
    "X_SIGNED": SWITCH,
    "X_MIXED": SWITCH,
    "NARROW_BITS": range(129),
    "WIDE_BITS": range(2, 129),
    "FRACTION_BITS": range(1, 37),
    "SUM_FRACTION_BITS": range(1, 24),
    "START": SWITCH,
}


@dataclass(frozen=True)
class ArrayParameters:
    """The defaults are dot_array's."""

    lanes: int = 8
    columns: int = 1
    rows: int = 1
    partial_sums: str = "register"
    stripe: int = 1
    store: str = "plain"
    exp_bits: int = 0
    w_bits: int = 8
    w_signed: int = 1
    x_bits: int = 8
    x_signed: int = 0
    x_mixed: int = 0
    narrow_bits: int = 16
    wide_bits: int = 32
    fraction_bits: int = 13
    sum_fraction_bits: int = 13
    start: int = 0

    @staticmethod
    def read(fields: Fields) -> "ArrayParameters":
        """From their names in Verilog. Fails unless dot_array can be built with them."""
        given = dict(fields.values)
        for key in given:
            if key in LIMITS:
                fields.integer(key, LIMITS[key])
            elif key not in ("PARTIAL_SUMS", "STORE"):
                raise fields.error(f"dot_array has no parameter {key!a}")
        given.setdefault("SUM_FRACTION_BITS", min(given.get("FRACTION_BITS", 13), 23))
        found = ArrayParameters(**{key.lower(): value for key, value in given.items()})
        for key, wanted, is_so in found.rules():
            if not is_so:
                raise Fields(found.verilog(), fields.place).wrong(key, wanted)
        return found

    def rules(self) -> list[tuple[str, str, bool]]:
        """A parameter, what it must be, and whether it is."""
        stores = FP8_STORES if self.exp_bits else INTEGER_STORES
        one = not self.is_stationary
        return [
            ("PARTIAL_SUMS", "one of " + ", ".join(PLACES), self.partial_sums in PLACES),
            ("EXP_BITS", "0, 4 or 5", self.exp_bits in EXPONENT_BITS.values()),
            ("STORE", "one of " + ", ".join(stores), self.store in stores),
            ("PARTIAL_SUMS", "register for the store block", one or self.store != "block"),
            ("STRIPE", "1 for a register", not one or self.stripe == 1),
            ("ROWS", "1 with stationary weights", one or self.rows == 1),
            ("W_BITS", "8 for FP8", not self.exp_bits or self.w_bits == 8),
            ("X_BITS", "8 for FP8", not self.exp_bits or self.x_bits == 8),
            ("X_MIXED", "0 here", not self.x_mixed or not (self.exp_bits or self.x_signed)),
            ("NARROW_BITS", "from 2 to WIDE_BITS", 2 <= self.low_bits <= self.wide_bits),
        ]

    def verilog(self) -> Verilog:
        return {name.upper(): value for name, value in asdict(self).items()}

    def in_use(self) -> Verilog:
        """Those that matter to this store. STORE comes before the ones that depend on it."""
        unused = ["WIDE_BITS"] if self.store == "block" else ["FRACTION_BITS", "SUM_FRACTION_BITS"]
        unused += [] if self.is_split else ["NARROW_BITS"]
        unused += ["W_SIGNED", "X_SIGNED"] if self.exp_bits else []
        return {key: value for key, value in self.verilog().items() if key not in unused}

    @property
    def unit(self) -> str:
        return f"{'fp8' if self.exp_bits else 'int'}_{self.partial_sums}_{self.store}"

    @property
    def format(self) -> str:
        return next(name for name, bits in EXPONENT_BITS.items() if bits == self.exp_bits)

    @property
    def units(self) -> int:
        return self.rows * self.columns

    @property
    def is_stationary(self) -> bool:
        return self.partial_sums != "register"

    @property
    def is_split(self) -> bool:
        return self.store in ("counter", "mgs")

    @property
    def low_bits(self) -> int:
        return self.narrow_bits if self.is_split else self.wide_bits

    @property
    def high_bits(self) -> int:
        return self.wide_bits - (0 if self.store == "mgs" else self.low_bits)

    @property
    def inputs(self) -> dict[str, int]:
        """The width of each input port."""
        start_bits = 32 if self.store == "block" else self.wide_bits
        return {
            **dict.fromkeys(("clk", "rst", "in_valid", "in_first", "in_last"), 1),
            "in_address": self.address_bits,
            "in_rows": self.rows,
            "in_columns": self.columns,
            "w_load": self.columns,
            "w": self.columns * self.lanes * self.w_bits,
            "x": self.rows * self.lanes * (self.x_bits + self.x_mixed),
            "start": self.units * start_bits if self.start else 1,
            "low_read_data": self.sram_port(self.low_bits, self.low_bits),
            "high_read_data": self.sram_port(self.high_bits, self.high_bits),
        }

    @property
    def outputs(self) -> dict[str, int]:
        """The width of each output port."""
        ports = {"out_valid": self.units, "overflow": self.units}
        ports["result"] = self.units * (32 if self.exp_bits else self.wide_bits)
        for part, bits in ("low", self.low_bits), ("high", self.high_bits):
            for access in "read", "write":
                ports[f"{part}_{access}"] = self.units
                ports[f"{part}_{access}_address"] = self.sram_port(bits, self.address_bits)
            ports[f"{part}_write_data"] = self.sram_port(bits, bits)
        return ports

    @property
    def address_bits(self) -> int:
        return max(1, (self.stripe - 1).bit_length())

    def sram_port(self, word_bits: int, bits: int) -> int:
        return self.units * bits if self.partial_sums == "sram" and word_bits else 1

    def __str__(self) -> str:
        w = Operand(self.w_bits, bool(self.w_signed))
        x = Operand(self.x_bits, bool(self.x_signed), bool(self.x_mixed))
        lanes = f"{self.lanes} lane{'s' * (self.lanes > 1)}"
        parts = [f"{lanes} of {self.format if self.exp_bits else f'{w} x {x}'}"]
        parts += [f"{self.rows} x {self.columns} units"] * (self.units > 1)
        parts += [f"stripe of {self.stripe}"] * self.is_stationary
        parts += [f"{self.narrow_bits}-bit narrow"] * self.is_split
        parts += [f"{self.wide_bits}-bit sum"] * (self.store != "block")
        return ", ".join(parts)
