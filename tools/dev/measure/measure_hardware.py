"""The other tables of docs/results/hardware.md: replays, FPGA counts, and the energy of each
idea."""

import shutil
import tempfile
from pathlib import Path

from hardware_runs import (
    MOBILENET,
    RESNET20,
    SMALL_VIT,
    VIT_BASE,
    Report,
    Streams,
    asic,
    energy,
    exported,
    overflow_rate,
    report,
    saving,
)
from workloads import ROOT, print_chosen, print_header, print_row

# The paper's LUTs and flip-flops.
PAPER_FPGA = {
    "int_mac": "107 / 81",
    "int_dmac": "126 / 79",
    "fp8_mac": "457 / 335",
    "fp8_dmac": "165 / 143",
    "fp8_dmac_skip": "180 / 143",
}
INT57 = ("--weight-bits", 5, "--act-bits", 7)
COUNTER = ("--acc", "counter")
# No input can take MobileNetV2's sums beyond this.
SAFE_BITS = ("--wide-bits", 24)
# Shows how much of an FP8 unit is its conversion to FP32.
NO_CONVERSION = """module fixed_to_fp32 #(parameter EXP_BITS = 4, WIDE_BITS = 32) (
    input wire enable, input wire [WIDE_BITS-1:0] fixed, output wire [31:0] rounded);
  assign rounded = fixed;
endmodule
"""


def print_replays() -> None:
    rows = {
        "MobileNetV2 8/8, 13-bit `mgs`": MOBILENET.but("--acc-bits", 13),
        "MobileNetV2 5/7, 9-bit `mgs`": MOBILENET.but(*INT57, "--acc-bits", 9),
        "MobileNetV2 8/8, 16-bit `counter` into 24": MOBILENET.but(*COUNTER, *SAFE_BITS),
        "MobileNetV2 8/8, 15-bit `clip`": MOBILENET.but("--acc", "clip", "--acc-bits", 15),
        "MobileNetV2 8/8, 15-bit `wrap`": MOBILENET.but("--acc", "wrap", "--acc-bits", 15),
        "Small ViT, E4M3": SMALL_VIT,
        "Small ViT, E5M2": Streams("", "vit-cifar", flags=("--format", "e5m2")),
    }
    print_header("Streams", "Units", "Dot products", "MACs", "Overflows", "Mismatches")
    for title, streams in rows.items():
        folder = exported(streams.but("--max-macs", 5_000_000))
        flags = "--unit=all", "--one-unit", "--pipelined", "--stress=1", "--json"
        found = report(ROOT / "hw/replay", folder, *flags)
        layers = [entry["units"] for entry in found["streams"]]
        overflows = sum(max(unit["overflows"] for unit in units.values()) for units in layers)
        counts = len(layers[0]), found["dots"], found["macs"], overflows, found["mismatches"]
        print_row(title, *(f"{count:,}" for count in counts))


def print_fpga() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rtl = shutil.copytree(ROOT / "hw/rtl", Path(scratch) / "rtl")
        (rtl / "fixed_to_fp32.sv").write_text(NO_CONVERSION)
        chosen = [f"--unit=fp8_{name}" for name in ("fixed_mac", "dmac", "dmac_skip")]
        bare = report(ROOT / "hw/fpga", "--rtl", rtl, *chosen, "--json")["units"]
    bare_luts = {unit["unit"]: unit["luts"] for unit in bare}
    print_header("Unit", "LUTs / FFs", "LUTs without the conversion to FP32", "Paper's LUTs / FFs")
    for unit in report(ROOT / "hw/fpga", "--json")["units"]:
        name, counts = unit["unit"], f"{unit['luts']} / {unit['flip_flops']}"
        print_row(f"`{name}`", counts, bare_luts.get(name, ""), PAPER_FPGA.get(name, ""))


def print_units(*groups: tuple[str, list[Report]]) -> None:
    """The first unit of all is the baseline."""
    print_header("Unit", "Registers", "Area µm²", "Slack ps", "fJ a MAC", "Saving")
    for registers, units in groups:
        for unit in units:
            figures = (
                f"{unit[key]:.{n}f}"
                for key, n in (("area_um2", 1), ("slack_ps", 0), ("fj_per_mac", 0))
            )
            print_row(f"`{unit['unit']}`", registers, *figures, saving(unit, groups[0][1][0]))


def print_integer_ideas() -> None:
    def run(streams: Streams, units: str, *flags: object) -> list[Report]:
        return asic(streams, units, "--max-macs", 20_000, *flags)

    counter = MOBILENET.but(*COUNTER)
    counters = "int_counter int_counter_skip int_counter_skip_sm int_counter_skip_smx"
    print_units(
        ("32", run(MOBILENET, "int_mac int_mac_skip int_mac_sm int_mac_smx")),
        ("24", run(counter.but(*SAFE_BITS), "int_mac int_mac_skip_smx")),
        ("16 and 32", run(MOBILENET, "int_dmac int_dmac_skip_smx")),
        ("16 of 32", run(counter, counters)),
        ("16 of 24", run(counter.but(*SAFE_BITS), "int_counter_skip_smx")),
        (
            "24, operands",
            run(counter.but(*SAFE_BITS), "int_counter_skip_smx", "--operand-registers"),
        ),
        ("32, operands", run(MOBILENET, "int_mac int_mac_skip int_dmac", "--operand-registers")),
    )


def print_fp8_ideas() -> None:
    print_units(
        ("FP32", asic(VIT_BASE, "fp8_mac fp8_staged_mac")),
        ("5 and 32, no pipeline", asic(VIT_BASE, "fp8_dmac", "--no-pipeline")),
        ("5 and 32", asic(VIT_BASE, "fp8_dmac")),
        ("7 and 32", asic(VIT_BASE.but("--acc-bits", 7), "fp8_dmac")),
        ("32", asic(VIT_BASE, "fp8_fixed_mac")),
        ("19 of 32", asic(VIT_BASE, "fp8_counter fp8_counter_skip")),
    )


def print_kinds() -> None:
    names = "int_mac int_mac_skip int_dmac"
    print_header(
        "Streams", "Mean K", *(f"`{name}`" for name in [*names.split(), "int_counter_skip_smx"])
    )
    rows = [MOBILENET.only(role) for role in ("projection", "expansion", "depthwise")]
    for streams in *rows, RESNET20, Streams("MobileNetV2 at 5/7", "mobilenetv2", flags=INT57):
        units = asic(streams, names) + asic(streams.but(*COUNTER), "int_counter_skip_smx")
        print_energies(streams, units)
    print()
    names = "fp8_mac fp8_dmac fp8_counter_skip"
    print_header("Streams", "Mean K", *(f"`{name}`" for name in names.split()))
    e5m2 = Streams("Small ViT in E5M2", "vit-cifar", flags=("--format", "e5m2"))
    for streams in SMALL_VIT.only("linear"), SMALL_VIT.only("attention"), e5m2:
        print_energies(streams, asic(streams, names))


def print_energies(streams: Streams, units: list[Report]) -> None:
    length = round(units[0]["macs"] / units[0]["dots"])
    print_row(streams.title, length, *(energy(unit, units[0]) for unit in units))


def print_widths() -> None:
    sweeps = (MOBILENET, "int", (10, 12, 14, 16, 18, 20)), (SMALL_VIT, "fp8", (5, 6, 7, 8, 10))
    for streams, family, widths in sweeps:
        print(f"\n{streams.title}\n")
        print_header("Narrow bits", "Overflows", "Area µm²", "fJ a MAC")
        (baseline,) = asic(streams, f"{family}_mac")
        for bits in widths:
            (unit,) = asic(streams.but("--acc-bits", bits), f"{family}_dmac")
            print_row(bits, overflow_rate(unit), f"{unit['area_um2']:.1f}", energy(unit, baseline))


def print_ungated() -> None:
    print_header("Unit", "fJ a MAC")
    for streams, family in (MOBILENET, "int"), (SMALL_VIT, "fp8"):
        units = asic(streams, f"{family}_mac {family}_dmac", "--no-clock-gating")
        for unit in units:
            print_row(f"`{unit['unit']}`", energy(unit, units[0]))


TABLES = {
    "integers": print_integer_ideas,
    "fp8": print_fp8_ideas,
    "kinds": print_kinds,
    "widths": print_widths,
    "ungated": print_ungated,
    "replay": print_replays,
    "fpga": print_fpga,
}


if __name__ == "__main__":
    print_chosen(TABLES, __doc__)
