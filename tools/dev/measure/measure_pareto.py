"""The Pareto fronts of accuracy against average bits for MGS and its rivals."""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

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
    "safe, fitted": ("#000000", "P", 5),
    "mgs, fitted": ("#e69f00", "v", 4),
}
Point = dict[str, Any]


class Grid(NamedTuple):
    policies: str
    weight_bits: str
    act_bits: str
    widths: str
    flags: tuple[str, ...] = ()
    line: str = ""  # its name in the figure, if that is not the policy


FITTED = "--weight-rounding", "gptq", "--calib-limit", "128"
# The paper's grid, and a coarser one for the slow `ags`.
GRIDS = {
    "paper": Grid("mgs,clip,wrap", "5..8", "5..8", "8..20"),
    "ags": Grid("ags", "5..7", "5..7", "11..20"),
}
# The bound narrows the weights by itself where it must. MGS gets fitted weights too, to be fair.
FITTED_GRIDS = {"fitted": Grid("mgs", "5,6", "5,6", "8..13", FITTED, "mgs, fitted")} | {
    f"safe{bits}": Grid("wrap", "8", "5,6", bits, (*FITTED, "--safe-bits", bits), "safe, fitted")
    for bits in map(str, range(14, 20))
}


def sweep(name: str, images: int) -> tuple[float, dict[str, list[Point]]]:
    """FP32's accuracy and each line's points. With the journals, a second call resumes."""
    lines = defaultdict(list)
    # Attention has no weights to bound, so `--safe-bits` guarantees nothing for a transformer.
    for title, grid in (GRIDS if "vit" in name else GRIDS | FITTED_GRIDS).items():
        stem = BUILD / f"{name}-{title}-{images}"
        flags = ["--acc", grid.policies, "--acc-bits", grid.widths, *grid.flags]
        flags += ["--weight-bits", grid.weight_bits, "--act-bits", grid.act_bits]
        flags += ["--quick", "--no-counts", "--limit", str(images), "--journal", f"{stem}.journal"]
        if title == "paper":
            flags += ["--profile-limit", "8", "--html", f"{stem}.html"]
        report = FP32_WORKLOADS[name].report("sweep", *flags)
        for point in report["points"]:
            if not point["dropped"]:
                lines[grid.line or point["acc"]].append(point)
    return report["fp32"]["top1"], {line: lines[line] for line in STYLES if line in lines}


def front_of(points: list[Point]) -> list[Point]:
    """With one of each set of equal points."""
    front: list[Point] = []
    for point in sorted(points, key=lambda each: (each["avg_bits"], -each["top1"])):
        if not front or point["top1"] > front[-1]["top1"]:
            front.append(point)
    return front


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
        ax.scatter(*place(points), s=9, color=colour, marker=marker, alpha=0.25, linewidths=0)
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
        fp32, by_policy = sweep(name, args.limit)
        draw(ax, fp32, by_policy)
        ax.set_title(TITLES.get(name, name))
        for loss in (1, 3):
            cheapest = (
                next((p for p in front_of(own) if round(100 * (fp32 - p["top1"]), 6) <= loss), None)
                for own in by_policy.values()
            )
            cells = [*map(describe, cheapest), *[""] * (len(STYLES) - len(by_policy))]
            print_row(ax.get_title(), f"{100 * fp32:.1f}", loss, *cells)
    axes[0][0].set_ylabel("top-1 accuracy, %")
    axes[0][0].legend(loc="lower right")
    figure.savefig(args.plot, dpi=110)


if __name__ == "__main__":
    main()
