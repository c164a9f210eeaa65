"""The figures of docs/results/arrays.md: where a narrow accumulator pays, and what to build."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from workloads import FP32_WORKLOADS, cpu_seconds, engine_report, print_header, print_row

Json = dict[str, Any]
RESNET = FP32_WORKLOADS["resnet20"]
ARRAYS = {"dot": "one register", "nvdla": "16 words of latches", "gemmini": "SRAM"}
LANES = [1, 2, 4, 8, 16, 32, 64]
STYLES = {
    "plain": ("#555555", "s"),
    "biased": ("#009e73", "^"),
    "counter": ("#0072b2", "D"),
    "mgs": ("#d55e00", "o"),
}
SHARED = "resnet20", "resnet8", "vit-cifar"
SEARCH = "--max-loss", 1, "--proved"


def energy_of(row: Json) -> float:
    return float(row["energy"]["fj_per_mac"])


def stores_on(array: str) -> dict[tuple[int, str], Json]:
    """At 8/8, by lanes and store: the proved one at its best narrow width, and "32" for the plain
    one with 32 bits."""
    flags = ["--array", array, "--lanes", ",".join(map(str, LANES)), "--sample", 64]
    exact = "--format", "int", "--weight-bits", 8, "--act-bits", 8, "--calib-method", "max"
    found = RESNET.report("recommend", *flags, *exact, "--max-loss", 100, "--proved")
    rows = {
        (row["lanes"], row["energy"]["unit"].rpartition("_")[2]): row for row in found["candidates"]
    }
    plain = RESNET.report("sweep", *flags, *exact, "--acc", "wide", "--calib-limit", 32)["points"]
    return rows | {(point["lanes"] or 1, "32"): point for point in plain}


def print_stores(plot: Path) -> None:
    figure, axes = pyplot.subplots(1, 3, figsize=(10.5, 3.5), sharey=True, layout="constrained")
    print_header("Array", "Lanes", "32 bits", *(f"`{store}`" for store in STYLES), "Proved bits")
    for (array, place), ax in zip(ARRAYS.items(), axes, strict=True):
        rows = stores_on(array)
        for lanes in LANES:
            cells = [
                f"{energy_of(row):.0f}{'*' * row['energy']['extrapolated']}"
                + (f" ({row['acc_bits']})" if store in ("counter", "mgs") else "")
                for store in ("32", *STYLES)
                for row in [rows[lanes, store]]
            ]
            print_row(f"`{array}`", lanes, *cells, rows[lanes, "plain"]["wide_bits"])
        for store, (colour, marker) in STYLES.items():
            shares = [
                energy_of(rows[lanes, store]) / energy_of(rows[lanes, "32"]) for lanes in LANES
            ]
            savings = [100 * (1 - share) for share in shares]
            ax.plot(LANES, savings, color=colour, marker=marker, ms=4, label=store)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_xscale("log", base=2)
        ax.set_xticks(LANES, list(map(str, LANES)))
        ax.set(title=f"Partial sums in {place} ({array})", xlabel="lanes")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("energy saved against 32 bits, %")
    axes[0].legend(title="store")
    figure.savefig(plot, dpi=110)


def design_cells(pick: Json) -> list[str]:
    operands, *registers, _ = pick["hardware"].split(", ")
    widths = " of ".join(register.partition("-")[0] for register in registers)
    store = pick["energy"]["unit"].rpartition("_")[2]
    figures = f"{100 * pick['loss']:.2f}", f"{energy_of(pick):.0f}", f"{pick['saving']:.0%}"
    return [f"{operands}, `{store}`, {widths} bits", *figures]


def print_winners(arrays: list[str], journals: Path) -> None:
    """A search that finds its journal is not timed."""
    _, fp32 = cpu_seconds(partial(RESNET.report, "run", "--format", "fp32", "--threads", 1))
    print_header("Array", "Role", "Hardware", "Loss", "fJ a MAC", "Saving", "CPU time over FP32's")
    for array in arrays:
        journal, design = journals / f"{array}.1", journals / f"{array}-design"
        is_new = not journal.exists()
        flags = [*SEARCH, "--array", array, "--journal", journal, "--out", design, "--force"]
        found, seconds = cpu_seconds(partial(RESNET.report, "recommend", *flags, "--threads", 1))
        for role in "best", "best_proved_plain_mac", "best_dmac", "baseline":
            time = f"{seconds:.0f} s / {fp32:.1f} s" if is_new and role == "best" else ""
            print_row(f"`{array}`", role, *design_cells(found[role]), time)
        print(*found["verdict_lines"][5:], sep="\n", flush=True)


def print_shared(journals: Path) -> None:
    entries = []
    for name in SHARED:
        workload = FP32_WORKLOADS[name]
        inputs, calib = map(str, workload.inputs())
        files = {"name": name, "model": str(workload.model()), "inputs": inputs, "calib": calib}
        entries.append(files | dict(zip(("mean", "std"), workload.norm, strict=True)))
    listed = journals / "workloads.json"
    listed.write_text(json.dumps({"version": 1, "workloads": entries}))
    flags = "--workloads", listed, "--array", "gemmini", "--journal", journals / "gemmini"
    print_header("Model", "Design", "Operands", "Hardware", "Loss", "fJ a MAC", "Saving")
    for workload in engine_report("recommend", *SEARCH, *flags)["workloads"]:
        for title, role in ("Shared", "shared"), ("Its own", "best"):
            pick = workload[role]
            operands = f"{pick['weight_bits']}/{pick['act_bits']}"
            print_row(f"`{workload['name']}`", title, operands, *design_cells(pick))


def print_speed() -> None:
    """The least CPU time of three runs on 500 images, over that of one lane."""
    print_header("Policy", *(f"{lanes} lanes" for lanes in LANES[1:5]))
    for acc in "mgs", "counter":
        flags = "--acc", acc, "--acc-bits", 16, "--limit", 500, "--calib-limit", 2, "--threads", 1
        runs = [partial(RESNET.report, "run", *flags, "--lanes", lanes) for lanes in LANES[:5]]
        rounds = [[cpu_seconds(run)[1] for run in runs] for _ in range(3)]
        one, *others = map(min, zip(*rounds, strict=True))
        print_row(f"`{acc}`", *(f"{seconds / one:.2f}" for seconds in others))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = ["stores", "winners", "shared", "speed"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--arrays", nargs="+", choices=ARRAYS, default=list(ARRAYS))
    parser.add_argument("--plot", type=Path, default=Path("arrays.png"))
    parser.add_argument("--keep", type=Path, help="a folder for the journals and the designs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        journals = (args.keep or Path(scratch)).resolve()
        journals.mkdir(exist_ok=True)
        if "stores" in args.tables:
            print_stores(args.plot)
        if "winners" in args.tables:
            print_winners(args.arrays, journals)
        if "shared" in args.tables:
            print_shared(journals)
        if "speed" in args.tables:
            print_speed()


if __name__ == "__main__":
    main()
