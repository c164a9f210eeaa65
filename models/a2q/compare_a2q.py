"""Fine-tunes the bundled model under `safe_bits`, runs the exports, and plots them beside MGS."""

import argparse
import itertools
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import torch
from arguments import BUILD, parse_a2q
from bundled_cnn import BUNDLED, bundled_cnn
from train_fashion import MEAN, STD, read_split, train

sys.path.insert(0, str(BUILD / "python"))
from mgs_infer.torch import convert, export, overflows

CALIBRATION_IMAGES = 500


def engine(*arguments: object, report: Path) -> dict[str, Any]:
    command = [BUILD / "mgs-infer", *arguments, "--json", report]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    document: dict[str, Any] = json.loads(report.read_text())
    return document


def fine_tune(width: int, backward: str, args: argparse.Namespace, path: Path) -> str:
    """Writes the model, and returns a table's cell for the overflows of the backward pass."""
    torch.manual_seed(args.seed)
    images, labels = (each[: args.images] for each in read_split(args.data, "train"))
    network, _ = convert(
        bundled_cnn(images[:CALIBRATION_IMAGES]),
        images[:CALIBRATION_IMAGES],
        weight_bits=args.bits,
        act_bits=args.bits,
        acc="wrap",
        acc_bits=width,
        safe_bits=width,
        backward_format=None if backward == "fp32" else backward,
        threads=torch.get_num_threads(),
    )
    train(network, images, labels, args.epochs, weight_decay=0)
    if any(layer["overflows"] for layer in overflows(network)):
        raise SystemExit(f"a sum overflowed {width} bits in training: {overflows(network)}")
    export(network, images[:1], path)
    products = overflows(network, backward=True)
    spills, macs = (sum(each[key] for each in products) for key in ("overflows", "macs"))
    return f"{spills / macs:.2%}" if products else ""


def main() -> None:
    args = parse_a2q(sys.argv[1:])
    args.out.mkdir(parents=True, exist_ok=True)
    test = [args.data / "t10k-images-idx3-ubyte.gz", "--mean", MEAN, "--std", STD]

    rows, beside = [], []
    for backward, width in itertools.product(args.backward, args.widths):
        model = args.out / f"{backward}-{width}.onnx"
        report = model.with_suffix(".json")
        print(f"{width} bits, backward pass in {backward}", flush=True)
        spills = fine_tune(width, backward, args, model)
        safe = max(each["safe_bits"] for each in engine("inspect", model, report=report)["layers"])
        run = engine("run", model, *test, "--acc", "wrap", "--acc-bits", width, report=report)
        count = run["total"]["overflows"]
        if count != 0 or safe > width or run["not_emulated"]:
            raise SystemExit(f"{model}: it is not safe at {width} bits; see {report}")
        label = f"safe_bits, {backward} backward"
        rows.append(
            f"| {label} | {width} | {100 * run['top1']:.2f} | {count} | {safe} | {spills} |"
        )
        beside += ["--beside", f"{label}={report}"]

    page = args.out / "pareto.html"
    flags = ["--calib", args.data / "train-images-idx3-ubyte.gz", "--calib-method", "mse"]
    flags += ["--weight-bits", args.bits, "--act-bits", args.bits, "--acc", "mgs,clip"]
    flags += ["--acc-bits", "6..13", *beside, "--html", page]
    for point in engine("sweep", BUNDLED, *test, *flags, report=args.out / "sweep.json")["points"]:
        if point["policy_pareto"] and point["top1"] > 0.5:
            cells = f"{point['avg_bits']:.3g} | {100 * point['top1']:.2f}"
            rate = point["overflows"] / point["macs"]
            rows.append(f"| {point['numerics']} | {cells} | {rate:.2%} | | |")
    print("\n| Method | Average bits | Top-1 | Overflows | Safe bits | Backward overflows |")
    print("|---|---|---|---|---|---|", *rows, f"\nThe plot is in {page}.", sep="\n")


if __name__ == "__main__":
    main()
