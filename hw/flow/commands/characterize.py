"""Makes an energy table for `mgs-infer --energy-table`. It lays the units out at many widths, runs
a model's operands through them with glitches, and fits prices. A stopped run goes on where it was.
Flags after -- go to `mgs-infer export`, as for preprocessing."""

import argparse
import itertools
import json
import os
import shutil
import tempfile
from pathlib import Path
from statistics import mean
from typing import Any

from ..common.array_rtl import ArrayRtl
from ..common.places import HW, IN_CHECKOUT
from ..common.prerequisites import require_modules
from ..common.rtl import Rtl
from ..common.tools import FlowError, in_parallel, progress
from ..common.units import DESIGNS, UNITS
from ..fitting.array_points import ARRAY_DESIGNS, ArrayPoint, array_points
from ..fitting.design_points import DesignPoint, design_points
from .flags import integer_from, make_parser

KIND = "mgs-infer energy table"
VERSION = 1
CORNER = "ASAP7 typical, 0.7 V, 500 MHz"


def parse_arguments(name: str, arguments: list[str]) -> argparse.Namespace:
    parser = make_parser(name, __doc__)
    parser.add_argument("model", metavar="MODEL", help="one with many different layers is best")
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="as for `mgs-infer run`")
    parser.add_argument("--library", type=Path, required=True, metavar="DIR", help="as for asic")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the table, for --energy-table"
    )
    parser.add_argument(
        "--design",
        action="append",
        choices=[*DESIGNS, *ARRAY_DESIGNS],
        help="repeatable (default all)",
    )
    parser.add_argument(
        "--base", type=Path, metavar="FILE", help="a table that gives the units of other designs"
    )
    parser.add_argument(
        "--layouts",
        type=integer_from(1, 1000),
        default=18,
        metavar="N",
        help="for each integer design; FP8 ones get a third as many, and int_array twice as many "
        "(default 18)",
    )
    split = arguments.index("--") if "--" in arguments else len(arguments)
    args = parser.parse_args(arguments[:split])
    args.rtl = args.rtl or HW / "rtl"
    args.engine_flags = arguments[split + 1 :]
    return args


def find_engine() -> str:
    built = HW.parent / os.environ.get("MGS_BUILD_DIR", "build") / "mgs-infer"
    engine = str(built) if IN_CHECKOUT and built.is_file() else shutil.which("mgs-infer")
    if not engine:
        raise FlowError("mgs-infer is not on the PATH; docs/guides/install.md says how to get it")
    return engine


def has_arrays(rtl: Path) -> bool:
    """A copy of the RTL may be from a release without them."""
    return any(rtl.rglob("dot_array.sv"))


def check_table_path(path: Path) -> None:
    if not os.access(path.parent, os.W_OK):
        raise FlowError(f"--out: cannot write in {path.parent}")
    if os.path.lexists(path) and not (path.is_file() and KIND.encode() in path.read_bytes()[:100]):
        raise FlowError(f"--out: {path} exists, and is not an energy table")


def read_base(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {"parts": {}, "units": {}}
    try:
        table: dict[str, Any] = json.loads(path.read_bytes())
        is_table = (table["kind"], table["version"]) == (KIND, VERSION) and all(
            table["parts"][part] for parts in table["units"].values() for part in parts
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        is_table = False
    if not is_table:
        raise FlowError(f"--base: {path} is not an energy table of version {VERSION}")
    if table.get("corner") != CORNER:
        raise FlowError(f"--base: {path} is not for the corner {CORNER}")
    return table


def joined(*tables: dict[str, Any]) -> dict[str, Any]:
    """A later table's units and parts replace those of the same names."""
    return {"kind": KIND, "version": VERSION, "corner": CORNER} | {
        member: {name: value for table in tables for name, value in table[member].items()}
        for member in ("parts", "units")
    }


def write_table(path: Path, table: dict[str, Any]) -> None:
    """Writes JSON with one line for each part and unit, and replaces the file in one step."""

    def text_of(value: Any) -> str:
        if not isinstance(value, dict):
            return json.dumps(value)
        lines = [f"    {json.dumps(key)}: {json.dumps(each)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + "\n  }"

    members = ",\n".join(f'  "{key}": {text_of(value)}' for key, value in table.items())
    check_table_path(path)
    target = path.resolve()
    with tempfile.TemporaryDirectory(dir=target.parent) as beside:
        Path(beside, "made").write_text(f"{{\n{members}\n}}\n")
        if target.exists():
            shutil.copymode(target, Path(beside, "made"))
        os.replace(Path(beside, "made"), target)


def main(name: str, arguments: list[str]) -> None:
    args = parse_arguments(name, arguments)
    require_modules(["characterize", *arguments], "characterize-requirements.txt")
    check_table_path(args.out)
    base = read_base(args.base)
    # Imported this late so that help and usage errors need nothing but Python.
    from ..fitting.array_observing import observe_array
    from ..fitting.array_prices import fit_array_table
    from ..fitting.observing import Observer, observe_mac
    from ..fitting.prices import Observation, fit_table, relative_errors

    points: list[DesignPoint | ArrayPoint] = []
    for design in dict.fromkeys(args.design or [*DESIGNS, *ARRAY_DESIGNS * has_arrays(args.rtl)]):
        points += (array_points if design in ARRAY_DESIGNS else design_points)(design, args.layouts)
    numbers = itertools.count(1)
    with tempfile.TemporaryDirectory() as scratch:
        observer = Observer(find_engine(), args, Path(scratch))

        def observe(point: DesignPoint | ArrayPoint) -> list[Observation]:
            progress(f"Layout {next(numbers)} of {len(points)}: {point.name}")
            if isinstance(point, ArrayPoint):
                return observe_array(observer, ArrayRtl.open(args.rtl), point)
            return observe_mac(observer, Rtl.open(args.rtl), point)

        found = in_parallel(observe, points, len(os.sched_getaffinity(0)))
    observations = [each for of_point in found for each in of_point]
    macs = fit_table([each for each in observations if each.unit in UNITS])
    arrays = fit_array_table([each for each in observations if each.unit not in UNITS])
    table = joined(base, macs, arrays)
    write_table(args.out, table)
    streams = [each for each in observations if not each.factors.get("idle_steps")]
    errors = [abs(error) for error in relative_errors(table, streams)]
    print(
        f"Wrote {args.out}, with {len(table['units'])} units. On the {len(errors)} streams that it "
        f"was fitted to, it is off by {mean(errors):.1%} on average, "
        f"and by {max(errors):.1%} at most."
    )
