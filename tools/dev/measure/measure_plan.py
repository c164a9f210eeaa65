"""What a width for each layer gains: planned on training images, checked on test images."""

import argparse
import tempfile
from pathlib import Path

from workloads import FP32_WORKLOADS, engine_report, print_header, print_row

NUMERICS = {
    "8/8": ["--acc-bits", "10..16"],
    "5/7": ["--weight-bits", "5", "--act-bits", "7", "--acc-bits", "6..12"],
    "E4M3": ["--format", "e4m3", "--acc-bits", "5..8"],
}
CASES = [
    ("mobilenetv2", "8/8"),
    ("mobilenetv2", "5/7"),
    ("resnet18", "8/8"),
    ("vit-cifar", "8/8"),
    ("resnet20", "E4M3"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=50, help="images of each kind")
    args = parser.parse_args()
    print_header("Model", "Operands", "Best single width", "Avg bits", "Gain", "Promised")
    for name, numerics in CASES:
        workload = FP32_WORKLOADS[name]
        test, training = workload.inputs()
        with tempfile.TemporaryDirectory() as scratch:
            flags = [*workload.flags(), *NUMERICS[numerics], "--limit", args.limit]
            flags += ["--check", test, "--out", Path(scratch) / "plan.json"]
            plan = engine_report("plan", workload.model(), training, *flags)
        check = plan["check"]
        bits = check["single_avg_bits"], check["gain_bits"], plan["plan"]["gain_bits"]
        print_row(name, numerics, check["single_acc_bits"], *(f"{each:.2f}" for each in bits))


if __name__ == "__main__":
    main()
