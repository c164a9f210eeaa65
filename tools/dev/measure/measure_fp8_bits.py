"""How many bits FP8 accumulation needs: a sweep of block accumulators beside MGS, and its plot."""

import argparse
import math
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from workloads import FP32_WORKLOADS, print_header, print_row

GRID = ["--format", "e4m3", "--acc", "mgs,wide,h100,block", "--frac-bits", "5..11", "--no-counts"]
IMAGES = {"resnet18": 200, "vit": 64}
TITLES = {"resnet18": "ResNet-18", "vit": "ViT-Base"}
Point = dict[str, Any]


def whole_db(point: Point) -> float:
    return -10 * math.log10(
        sum(10 ** (-db / 10) for db in point["error"].values() if db is not None)
    )


def draw(ax: Any, points: list[Point]) -> None:
    blocks = [point for point in points if point["acc"] in ("block", "h100")]
    blocks.sort(key=lambda point: point["avg_bits"])
    bits = [point["frac_bits"] or 13 for point in blocks]
    by_policy = {point["acc"]: point for point in points}
    own = [point["error"]["accumulator_db"] for point in blocks]
    ax.plot(bits, own, "o:", color="#56b4e9", label="blocks of 32: the accumulator alone")
    ax.plot(
        bits, list(map(whole_db, blocks)), "o-", color="#0072b2", label="blocks of 32: all error"
    )
    ax.axhline(
        whole_db(by_policy["wide"]), color="grey", linestyle="--", label="FP32 sum: all error"
    )
    mgs = by_policy["mgs"]
    ax.axhline(whole_db(mgs), color="#d55e00", label="MGS: all error")
    ax.set_xticks(bits, [*map(str, bits[:-1]), "13\n(H100)"])
    ax.set_xlabel("fraction bits")
    ax.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("fp8-bits.png"))
    parser.add_argument("--limit", type=int, help="images for every model")
    args = parser.parse_args()
    figure, axes = pyplot.subplots(
        1, len(IMAGES), figsize=(9, 3.8), sharey=True, layout="constrained"
    )
    for ax, (name, images) in zip(axes, IMAGES.items(), strict=True):
        sweep = FP32_WORKLOADS[name].report("sweep", "--sample", args.limit or images, *GRID)
        print(f"\n{TITLES[name]}, {sweep['images']} images, FP32 {sweep['fp32']['top1']:.1%}\n")
        print_header("Accumulator", "Average bits", "Its own dB", "Whole dB", "Top-1")
        for point in sweep["points"]:
            own = point["error"]["accumulator_db"]
            print_row(
                point["numerics"].removeprefix("e4m3, "),
                f"{point['avg_bits']:.1f}",
                "exact" if own is None else f"{own:.1f}",
                f"{whole_db(point):.1f}",
                f"{point['top1']:.1%}",
            )
        draw(ax, sweep["points"])
        ax.set_title(TITLES[name])
    axes[0].set_ylabel("signal over noise of the mean layer, dB")
    axes[0].legend(fontsize="small")
    figure.savefig(args.plot, dpi=100)


if __name__ == "__main__":
    main()
