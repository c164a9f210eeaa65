"""Finds the layers that lose accuracy: emulates one at a time, with all others in FP32.

Flags that this script does not know go to `mgs-infer run`, as in `--format e4m3`.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from workloads import ENGINE, FP32_WORKLOADS, print_header, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("model", choices=list(FP32_WORKLOADS))
    parser.add_argument("--limit", type=int, default=16)
    args, numerics = parser.parse_known_args()
    workload = FP32_WORKLOADS[args.model]
    common = ["--limit", args.limit, "--calib-limit", 8, "--no-counts"]
    _, exact = workload.run(*common, "--format", "fp32")
    command = [str(ENGINE), "inspect", str(workload.model()), "--json", "-"]
    layers = json.loads(subprocess.check_output(command))["layers"]

    print_header("Layer", "Kind", "K", "RMS error of the logits")
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "config.json"
        for layer in layers:
            rules = [{"name": each["name"], "format": "fp32"} for each in layers if each != layer]
            config.write_text(json.dumps({"version": 1, "layers": rules}))
            _, outputs = workload.run(*common, *numerics, "--config", config)
            error = np.sqrt(np.mean((outputs - exact) ** 2))
            print_row(layer["name"], layer["kind"], layer["k"], f"{error:.3f}")


if __name__ == "__main__":
    main()
