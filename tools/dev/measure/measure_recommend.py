"""The recommendations of docs/results/recommendations.md, and the checks of them."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from hardware_runs import report
from workloads import (
    CIFAR_RECORD,
    FP32_WORKLOADS,
    ROOT,
    cpu_seconds,
    data_folder,
    engine_report,
    print_header,
    print_row,
)

MAX_LOSSES = {"resnet20": 1, "vit-cifar": 1, "resnet18": 3, "mobilenetv2": 3}
ROUTED = "vit-cifar"


def recommend(model: str, design: Path) -> dict[str, Any]:
    flags = (
        "--max-loss",
        MAX_LOSSES[model],
        "--out",
        design,
        "--force",
        "--journal",
        f"{design}.journal",
    )
    return FP32_WORKLOADS[model].report("recommend", *flags)


def print_recommendations(models: list[str], scratch: Path) -> None:
    print_header(
        "Model",
        "Role",
        "Unit",
        "Hardware",
        "Numerics",
        "Loss",
        "fJ a MAC",
        "µm²",
        "Saving",
        "Proved",
    )
    for model in models:
        found = recommend(model, scratch / model)
        for role in "best", "best_dmac", "best_plain_mac", "best_proved_plain_mac", "baseline":
            if pick := found[role]:
                energy = pick["energy"]
                print_row(
                    f"`{model}`" * (role == "best"),
                    role.replace("_", " ").replace("dmac", "dMAC").replace(" mac", " MAC"),
                    f"`{energy['unit']}`",
                    pick["hardware"],
                    pick["numerics"],
                    f"{100 * pick['loss']:.2f}",
                    f"{energy['fj_per_mac']:.0f}",
                    f"{energy['area_um2']:.0f}",
                    f"{pick['saving']:.0%}",
                    "yes" if pick["registers_proved"] else "no",
                )


def print_methods(scratch: Path) -> None:
    """What each way to quantize gains. Only the first search starts without a journal."""
    workload = FP32_WORKLOADS["resnet20"]
    _, fp32 = cpu_seconds(partial(workload.report, "run", "--format", "fp32", "--threads", 1))
    search = "recommend", "--max-loss", 1, "--threads", 1, "--journal", scratch / "resnet20.journal"
    nearest, narrow = ["--weight-rounding", "nearest"], ["--wider-layers", "0"]
    print_header("Flags", "Numerics", "Unit", "Loss", "fJ a MAC", "CPU time over FP32's")
    for flags in [], narrow, nearest, nearest + narrow:
        found, seconds = cpu_seconds(partial(workload.report, *search, *flags))
        best, time = found["best"], "" if flags else f"{seconds:.0f} s / {fp32:.1f} s"
        figures = f"{100 * best['loss']:.2f}", f"{best['energy']['fj_per_mac']:.1f}", time
        print_row(" ".join(flags), best["numerics"], f"`{best['energy']['unit']}`", *figures)


def print_promise(scratch: Path) -> None:
    workload = FP32_WORKLOADS["resnet20"]
    best = workload.report("recommend", "--limit", 4000)["best"]
    rest = scratch / "rest.bin"
    rest.write_bytes(workload.inputs()[0].read_bytes()[4000 * CIFAR_RECORD :])
    flags = *workload.flags(), *best["flags"], "--compare", "fp32"
    run = engine_report("run", workload.model(), rest, *flags)
    print_header("Flags", "Saving", "Bound on 4,000", f"Loss on {run['images']:,}", "Wrapped sums")
    losses = best["loss_upper"], run["comparisons"][0]["top1"] - run["top1"]
    figures = (f"{100 * loss:.2f}" for loss in losses)
    print_row(
        " ".join(best["flags"]),
        f"{best['saving']:.0%}",
        *figures,
        run["total"].get("wide_overflows"),
    )


def print_layout(scratch: Path) -> None:
    design = scratch / ROUTED
    if not design.exists():
        recommend(ROUTED, design)
    best = json.loads((design / "report.json").read_text())["best"]
    flags = ["--rtl", design / "rtl", "--library", data_folder() / "asap7", "--layout", "routed"]
    flags += ["--samples", 3, "--pictures", scratch, "--json"]
    (unit,) = report(ROOT / "hw/asic", design / "streams", *flags)["units"]
    print_header("", "fJ a MAC", "µm²", "Slack ps", "Violations")
    for title, figures in ("Model", best["energy"]), ("Routed", unit):
        layout = (figures.get(key, "") for key in ("slack_ps", "violations"))
        print_row(title, f"{figures['fj_per_mac']:.1f}", f"{figures['area_um2']:.1f}", *layout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = ["methods", "recommendations", "promise", "layout"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables[:3])
    parser.add_argument(
        "--models", nargs="+", choices=MAX_LOSSES, default=["resnet20", "vit-cifar"]
    )
    parser.add_argument("--keep", type=Path, help="a folder for the journals and the designs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = args.keep or Path(temporary)
        scratch.mkdir(exist_ok=True)
        if "methods" in args.tables:
            print_methods(scratch)
        if "recommendations" in args.tables:
            print_recommendations(args.models, scratch)
        if "promise" in args.tables:
            print_promise(scratch)
        if "layout" in args.tables:
            print_layout(scratch)


if __name__ == "__main__":
    main()
