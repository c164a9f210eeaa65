"""Writes the tables that C++ and SystemVerilog have of hw/units.toml. They stand between two marker
lines in the sources, so that neither the engine nor the RTL needs a step before it compiles."""

import argparse
import json
import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from hw.flow.common.units import CATALOGUE, DESIGNS, NUMBERED, UNITS, Unit  # noqa: E402

BETWEEN_MARKERS = re.compile(r"(?<=generate_units\.py\.\n).*?^(?= *// End of what is)", re.S | re.M)


def constant(name: str) -> str:
    return "k" + name.title().replace("_", "")


def bits(*flags: bool) -> str:
    return f"{len(flags)}'b" + "".join(str(int(flag)) for flag in flags)


def all_designs() -> list[tuple[Unit, str]]:
    """Each with the place of its partial sums, which is "none" for a MAC."""
    designs = [(each, "none") for each in DESIGNS.values()]
    for kind, table in CATALOGUE["array_designs"].items():
        for place in table["places"]:
            for store in (key for key in table if key != "places"):
                name = f"{kind}_{place}_{store}"
                unit = Unit(name, name, kind == "fp8", False, "neither", **table[store])
                designs.append((unit, place))
    return designs


def cpp_enums() -> str:
    designs = "".join(f"  {constant(each.name)},\n" for each, _ in all_designs())
    summations = CATALOGUE["summations"] | CATALOGUE["array_summations"]
    kinds = {f"{constant(name)},": text for name, text in summations.items()}
    rows = "".join(f"  {name:{max(map(len, kinds))}}  // {text}\n" for name, text in kinds.items())
    return f"enum class Design {{\n{designs}}};\n\nenum class Summation {{\n{rows}}};\n"


def cpp_tables() -> str:
    text = "// clang-format off\nconstexpr auto kDesigns = std::to_array<DesignInfo>({\n"
    for each, place in all_designs():
        flags = json.dumps(["narrow" in each.registers, "wide" in each.registers, each.stand_in])
        text += f'    {{"{each.name}", {json.dumps(each.is_fp8)}, '
        text += f"Accumulator::{constant(each.policy)}, Summation::{constant(each.summation)},\n"
        text += f"     {flags[1:-1]}, PartialSums::{constant(place)}}},\n"
    text += "});\n// clang-format on\nconstexpr auto kOptionSets = std::to_array<OptionSet>({\n"
    for suffix, option in CATALOGUE["options"].items():
        flags = json.dumps([kind in option["operands"] for kind in ("int", "fp8")])
        text += f'    {{"{suffix}", {json.dumps(option["skips"])}, '
        text += f"SignMagnitude::{constant(option['sign_magnitude'])}, {flags[1:-1]}}},\n"
    words = json.dumps(CATALOGUE["options_in_words"])
    return f"{text}}});\nconstexpr const char* kOptionsInWords =\n    {words};\n"


def wrapped(text: str, indent: int) -> str:
    """Breaks lines only at spaces, and so not at the `~` that stands for one."""
    lines = textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * 6)
    return lines.replace("~", " ") + "\n"


def by_number(number: str) -> str:
    choices = "".join(f'{number}~==~{i}~?~"{name}"~: ' for i, name in enumerate(NUMBERED[:-1]))
    return f'{choices}"{NUMBERED[-1]}";'


def rtl_table() -> str:
    kinds = ", ".join(name.upper() for name in ("none", *CATALOGUE["summations"]))
    text = f"  typedef enum logic [3:0] {{\n{wrapped(kinds, 4)}  }} summation_e;\n"
    text += wrapped(f"localparam [255:0] FULL_NAME = NAME != 0 ? NAME : {by_number('UNIT')}", 2)
    text += "  localparam [263:0] ROW =\n"
    for name, unit in UNITS.items():
        flags = bits(not unit.is_fp8, unit.skips, *unit.encodes)
        row = f'256\'("{unit.design}"), {unit.summation.upper()}, {flags}'
        text += f'      FULL_NAME == "{name}" ? {{{row}}} :\n'
    return text + "      {256'b0, NONE, 4'b0};\n"


def testbench_table() -> str:
    groups: dict[str, list[str]] = {}
    for name, unit in UNITS.items():
        flags = bits(unit.policy == "wide", "narrow" in unit.registers, *unit.encodes)
        groups.setdefault(flags, []).append(f'"{name}"')
    text = "  function automatic [3:0] flags_of(input [255:0] name);\n    case (name)\n"
    for flags, names in groups.items():
        text += wrapped(f"{', '.join(names)}: flags_of~=~{flags};", 6)
    text += "      default: flags_of = 4'b0100;\n    endcase\n  endfunction\n\n"
    text += "  function automatic [255:0] numbered(input integer unit);\n"
    return text + wrapped(f"numbered = {by_number('unit')}", 4) + "  endfunction\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if a table is out of date")
    args = parser.parse_args()
    for name, table in {
        "src/cost/units.h": cpp_enums(),
        "src/cost/units.cc": cpp_tables(),
        "hw/rtl/mac_unit.sv": rtl_table(),
        "hw/tb/testbench.sv": testbench_table(),
    }.items():
        before, after = BETWEEN_MARKERS.split(text := (ROOT / name).read_text())
        if text != before + table + after:
            if args.check:
                sys.exit(f"{name} differs from hw/units.toml; run tools/dev/generate_units.py")
            (ROOT / name).write_text(before + table + after)


if __name__ == "__main__":
    main()
