"""Maps the units that match a folder from `mgs-infer export` to ASAP7, and reports area, slack at
500 MHz, and power from a gate-level simulation of the streams, whose results it checks."""

import argparse
import random
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from activity import record, write_cell_models
from commands import (
    FlowError,
    integer_from,
    make_parser,
    print_json,
    print_table,
    progress,
    rtl_files,
    run_command,
)
from liberty import Library
from netlist import PERIOD_PS, Netlist, map_unit, time_netlist
from power import measure_energy
from streams import Stream, read_export
from units import UNITS, Parameters

# Dot products that run back to back, so that most follow one of their own layer.
MACS_PER_RUN = 250


@dataclass(frozen=True)
class Report:
    operands: str
    unit: str
    dots: int
    macs: int
    cycles: int
    overflows: int
    area_um2: float
    slack_ps: float
    switching_uw: float
    internal_uw: float
    static_uw: float
    total_uw: float
    fj_per_mac: float
    # Only without clock gating: on the nets that cells drive, since OpenSTA counts no others.
    cross_check_uw: dict[str, float | None] | None


def parse_arguments() -> argparse.Namespace:
    parser = make_parser("hw/asic", __doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--library",
        type=Path,
        required=True,
        metavar="DIR",
        help="of ASAP7's five RVT TT liberty files; see docs/hardware.md",
    )
    parser.add_argument(
        "--unit", action="append", choices=UNITS, help="repeatable (default all that match)"
    )
    parser.add_argument(
        "--max-macs",
        type=integer_from(1, 10**6),
        default=10000,
        metavar="N",
        help="simulate a fixed sample of about this many for each unit (default 10000)",
    )
    parser.add_argument(
        "--no-clock-gating",
        action="store_true",
        help="use multiplexers instead, and set OpenSTA's switching power beside ours",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    return parser.parse_args()


def sample_dots(streams: list[Stream], most_macs: int) -> list[tuple[Stream, range]]:
    """Whole dot products, at least one, with the same chance for every MAC."""
    runs = []
    for stream in streams:
        length = max(1, min(MACS_PER_RUN, most_macs) // stream.k)
        runs += [
            (stream, range(stream.dots)[i : i + length]) for i in range(0, stream.dots, length)
        ]
    order = random.Random(0).sample(range(len(runs)), len(runs))
    chosen, macs = [], 0
    while order and macs < most_macs:
        chosen.append(order.pop())
        stream, dots = runs[chosen[-1]]
        macs += stream.k * len(dots)
    return [runs[index] for index in sorted(chosen)]


def characterize(
    unit: str,
    sample: list[tuple[Stream, range]],
    library: Library,
    args: argparse.Namespace,
    folder: Path,
) -> Report:
    parameters = sample[0][0].parameters
    dots = sum(len(picked) for _, picked in sample)
    macs = sum(len(picked) * stream.k for stream, picked in sample)
    progress(f"{unit} ({parameters}): synthesis, and {macs} MACs at gate level")
    mapped = map_unit(rtl_files(args.rtl), unit, parameters, not args.no_clock_gating, folder)
    netlist = Netlist(mapped, library)
    timing = time_netlist(netlist, folder)
    sizes = {"MACS": macs, "DOTS": dots}
    outcome, levels = record(netlist, unit, parameters.verilog() | sizes, folder)
    if wrong := outcome.mismatches + dots - outcome.dots:
        raise FlowError(
            f"{unit} ({parameters}) gets {wrong} of {dots} dot products of {args.folder} wrong at "
            "gate level; hw/replay shows whether the RTL does too"
        )

    energy = measure_energy(netlist, levels, timing.slews, library.volts)
    # Femtojoules over nanoseconds are microwatts.
    nanoseconds = outcome.cycles * PERIOD_PS / 1000
    switching, internal = sum(energy.switching_fj) / nanoseconds, energy.internal_fj / nanoseconds
    static = energy.leakage_pw / 1e6
    total = switching + internal + static
    cross_check = None
    if args.no_clock_gating:
        rates = [toggles / outcome.cycles for toggles in energy.toggles]
        driven = sum(energy.switching_fj[net] for net in netlist.output_pins().values())
        theirs = time_netlist(netlist, folder, rates).switching_uw
        cross_check = {"ours": driven / nanoseconds, "opensta": theirs}
    counts = dots, macs, outcome.cycles, outcome.overflows
    powers = switching, internal, static, total, total * nanoseconds / macs
    return Report(
        str(parameters), unit, *counts, netlist.area, timing.slack_ps, *powers, cross_check
    )


def print_reports(reports: list[Report]) -> None:
    rows = [["operands", "unit", "MACs", "cycles", "area um2", "slack ps"]]
    rows[0] += ["dynamic uW", "static uW", "total uW", "fJ/MAC"]
    for each in reports:
        row = [each.operands, each.unit, str(each.macs), str(each.cycles), f"{each.area_um2:.1f}"]
        row += [f"{each.slack_ps:.0f}", f"{each.switching_uw + each.internal_uw:.1f}"]
        rows.append(
            [*row, f"{each.static_uw:.3f}", f"{each.total_uw:.1f}", f"{each.fj_per_mac:.1f}"]
        )
    print_table(rows, text_columns=2)
    for each in reports:
        if each.cross_check_uw:
            print(
                f"{each.unit} ({each.operands}): switching power of the nets that cells drive is "
                "{ours:.2f} uW, and {opensta:.2f} uW in OpenSTA".format(**each.cross_check_uw)
            )
    print("At 500 MHz, before layout and without glitches. All gate-level results agree.")


def main() -> None:
    args = parse_arguments()
    export = read_export(args.folder)
    groups: dict[Parameters, list[Stream]] = {}
    for stream in export.streams:
        groups.setdefault(stream.parameters, []).append(stream)
    for unit in args.unit or []:
        if not any(unit in parameters.units for parameters in groups):
            raise FlowError(f"--unit: {args.folder} has no stream for {unit}")
    library = Library(args.library)

    reports = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        library.write_merged(folder / "cells.lib")
        write_cell_models(folder)
        for parameters, streams in groups.items():
            sample = sample_dots(streams, args.max_macs)
            export.write_dots(sample, folder)
            units = [unit for unit in parameters.units if unit in (args.unit or UNITS)]
            reports += [characterize(unit, sample, library, args, folder) for unit in units]
    if args.json:
        print_json({"period_ps": PERIOD_PS, "units": [asdict(each) for each in reports]})
    else:
        print_reports(reports)


if __name__ == "__main__":
    run_command("hw/asic", main)
