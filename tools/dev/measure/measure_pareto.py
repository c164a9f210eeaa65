"""The Pareto fronts of accuracy against average bits for MGS, AGS, clipping and wraparound."""

import argparse
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from matplotlib.ticker import MultipleLocator
from workloads import BUILD, FP32_WORKLOADS, print_header, print_row

TITLES = {"mobilenetv2": "MobileNetV2", "resnet18": "ResNet-18", "vit-cifar": "The small ViT"}
# Colour, marker and its size. Those of `ags` are large because `clip` often lies on top of them.
STYLES = {
    "mgs": ("#d55e00", "o", 4),
    "ags": ("#009e73", "^", 9),
    "clip": ("#0072b2", "s", 4),
    "wrap": ("#cc79a7", "D", 3),
}
# Policies, operand bits and narrow widths: the paper's grid, and a coarser one for the slow `ags`.
GRIDS = {"paper": ("mgs,clip,wrap", "5..8", "8..20"), "ags": ("ags", "5..7", "11..20")}
Point = dict[str, Any]


def sweep(name: str, images: int) -> tuple[float, list[Point]]:
    """FP32's accuracy and the points. With the journals, a second call does not start again."""
    points = []
    for grid, (policies, bits, widths) in GRIDS.items():
        stem = BUILD / f"{name}-{grid}-{images}"
        flags = ["--acc", policies, "--weight-bits", bits, "--act-bits", bits, "--acc-bits", widths]
        flags += ["--quick", "--no-counts", "--limit", str(images), "--profile-limit", "8"]
        flags += ["--journal", f"{stem}.journal", "--html", f"{stem}.html"]
        report = FP32_WORKLOADS[name].report("sweep", *flags)
        points += report["points"]
    return report["fp32"]["top1"], points


def front_of(points: list[Point]) -> list[Point]:
    """With one of each set of equal points."""
    by_bits = {point["avg_bits"]: point for point in points if point["policy_pareto"]}
    return [by_bits[bits] for bits in sorted(by_bits)]


def describe(point: Point | None) -> str:
    if point is None:
        return "none"
    return f"{point['avg_bits']:.3g} ({point['weight_bits']}/{point['act_bits']})"


def draw(ax: Any, fp32: float, by_policy: dict[str, list[Point]]) -> None:
    def place(points: list[Point]) -> tuple[list[float], list[float]]:
        return [each["avg_bits"] for each in points], [100 * each["top1"] for each in points]

    ax.axhline(100 * fp32, color="grey", linestyle="--", label="FP32")
    for policy, points in by_policy.items():
        colour, marker, size = STYLES[policy]
        kept = [point for point in points if not point["dropped"]]
        ax.scatter(*place(kept), s=9, color=colour, marker=marker, alpha=0.25, linewidths=0)
        ax.plot(*place(front_of(points)), color=colour, marker=marker, ms=size, label=policy)
    ax.xaxis.set_major_locator(MultipleLocator(2))
    ax.set_ylim(100 * fp32 - 25, 100 * fp32 + 3)
    ax.set_xlabel("average bits of the accumulator")
    ax.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=list(FP32_WORKLOADS), default=list(TITLES))
    parser.add_argument("--limit", type=int, default=1000, help="images")
    parser.add_argument("--plot", type=Path, default=Path("pareto.png"))
    args = parser.parse_args()
    count = len(args.models)
    figure, axes = pyplot.subplots(
        1, count, figsize=(3.8 * count, 3.8), squeeze=False, layout="constrained"
    )
    print_header("Model", "FP32", "Largest loss", *(f"`{policy}`" for policy in STYLES))
    for name, ax in zip(args.models, axes[0], strict=True):
        fp32, points = sweep(name, args.limit)
        by_policy = {acc: [each for each in points if each["acc"] == acc] for acc in STYLES}
        draw(ax, fp32, by_policy)
        ax.set_title(TITLES.get(name, name))
        for loss in (1, 3):
            cheapest = (
                next((p for p in front_of(own) if round(100 * (fp32 - p["top1"]), 6) <= loss), None)
                for own in by_policy.values()
            )
            print_row(ax.get_title(), f"{100 * fp32:.1f}", loss, *map(describe, cheapest))
    axes[0][0].set_ylabel("top-1 accuracy, %")
    axes[0][-1].legend(loc="lower right")
    figure.savefig(args.plot, dpi=110)


if __name__ == "__main__":
    main()
