"""The error of a network's logits under the E4M3 dMAC, with real, stored and chosen operands."""

import argparse

import numpy as np
from workloads import FP32_WORKLOADS, print_header, print_row

OPERANDS = ["real", "stored", "auto"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    models = ["mobilenetv2", "resnet18"]
    parser.add_argument("--models", nargs="+", choices=list(FP32_WORKLOADS), default=models)
    parser.add_argument("--limit", type=int, default=1000)
    args = parser.parse_args()
    print_header("Model", *(f"`{each}`" for each in OPERANDS))
    for name in args.models:
        workload, limit = FP32_WORKLOADS[name], ["--limit", args.limit]
        fp32 = workload.run(*limit, "--format", "fp32")[1]
        flags = [*limit, "--format", "e4m3", "--no-counts", "--operands"]
        errors = (workload.run(*flags, operands)[1] - fp32 for operands in OPERANDS)
        print_row(name, *(f"{np.sqrt(np.square(error).mean()):.4f}" for error in errors))


if __name__ == "__main__":
    main()
