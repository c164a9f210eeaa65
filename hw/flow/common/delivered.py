"""The *delivered module*: the top module in a design folder from `mgs-infer recommend --out`.

The commands always build that file as it stands. They read its parameters only to know what it
takes, and to name it.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from .parameters import EXPONENT_BITS, NARROW_BITS, OPERAND_BITS, WIDE_BITS, Operand, Parameters
from .tools import FlowError
from .units import UNITS

TOP = "recommended_mac"
# Those of mac_unit.
DEFAULTS = {
    "EXP_BITS": 4,
    "W_BITS": 8,
    "W_SIGNED": 1,
    "X_BITS": 8,
    "X_SIGNED": 0,
    "NARROW_BITS": 16,
    "WIDE_BITS": 0,
    "X_MIXED": 0,
    "OPERAND_REGISTERS": 0,
    "PIPELINED": 0,
    "RESULT_BITS": 32,
}
COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
SETTING = r'\s*\.(\w+)\s*\(\s*("\w+"|[0-9]{1,9})\s*\)\s*'
INSTANCE = re.compile(rf"\bmac_unit\s*#\s*\((?P<all>(?:{SETTING},?)+)\)\s*(?P<name>\w+)")


@dataclass(frozen=True)
class Declared:
    """What the delivered module asks of its mac_unit."""

    unit: str
    parameters: Parameters
    instance: str


def find_top(rtl_folder: Path) -> Path | None:
    top = rtl_folder / f"{TOP}.sv"
    return top if top.is_file() else None


def is_design_folder(folder: Path) -> bool:
    return (folder / "rtl").is_dir() and (folder / "streams").is_dir()


def read_declared(top: Path) -> Declared | None:
    """None if it has been rewritten, and is no longer one mac_unit with literal parameters."""
    text = COMMENT.sub(" ", top.read_text(errors="replace"))
    instances = list(INSTANCE.finditer(text))
    if len(instances) != 1 or re.search(r"`if|\bdefparam\b", text):
        return None
    given = dict(re.findall(SETTING, instances[0]["all"]))
    name = given.pop("NAME", "").strip('"')
    if not name or not all(key in DEFAULTS and value.isdigit() for key, value in given.items()):
        return None
    if name not in UNITS:
        raise FlowError(f"{top}: there is no unit '{name}'")
    unit, values = UNITS[name], DEFAULTS | {key: int(value) for key, value in given.items()}
    formats = {bits: each for each, bits in EXPONENT_BITS.items() if bits}
    allowed = {"W_BITS": OPERAND_BITS, "X_BITS": OPERAND_BITS, "EXP_BITS": range(4, 6)}
    for key, numbers in allowed.items():
        # Sign-magnitude may add a bit to an operand.
        if not numbers[0] <= values[key] <= numbers[-1] + (key != "EXP_BITS"):
            raise FlowError(f"{top}: the hardware tools do not take {key} = {values[key]}")
    number_format = formats[values["EXP_BITS"]] if unit.is_fp8 else "int"
    usual_wide = WIDE_BITS[number_format]
    wide_bits = values["WIDE_BITS"] or usual_wide
    parameters = Parameters(
        number_format,
        Operand(values["W_BITS"], unit.is_fp8 or values["W_SIGNED"] != 0),
        Operand(values["X_BITS"], unit.is_fp8 or values["X_SIGNED"] != 0, values["X_MIXED"] != 0),
        values["NARROW_BITS"] if "narrow" in unit.registers else NARROW_BITS[number_format][0],
        wide_bits if "wide" in unit.registers else usual_wide,
        unit.policy,
        values["OPERAND_REGISTERS"] != 0,
        values["PIPELINED"] != 0,
    )
    kept = min(values["RESULT_BITS"], 32 if unit.is_fp8 else wide_bits)
    if kept < parameters.result_bits(unit):
        raise FlowError(
            f"{top}: its result keeps {kept} of the {parameters.result_bits(unit)} bits of its sum"
        )
    return Declared(name, parameters, instances[0]["name"])


def check_ports(top: Path, widths: dict[str, int], unit: str, parameters: Parameters) -> None:
    """The tools would pad or cut a port of another width without a word."""
    wanted = {"w": parameters.w.bits, "x": parameters.x.bits + parameters.x.mixed}
    wanted["result"] = max(widths.get("result", 0), parameters.result_bits(UNITS[unit]))
    for port, bits in wanted.items():
        if widths.get(port) != bits:
            raise FlowError(
                f"{top}: its port {port} has {widths.get(port, 0)} bits, but {unit} with "
                f"{parameters} needs {bits}"
            )
