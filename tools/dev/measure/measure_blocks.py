"""Times the H100's block accumulator beside MMA-Sim, interleaved, and prints medians."""

import argparse
import json
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from mmasim.nv_ptx.sim import WGMMA
from peers import Timer, medians
from workloads import BUILD, engine_report, print_header, print_row

# The largest instruction, since MMA-Sim is fastest on that.
ROWS, COLUMNS, BLOCK = 64, 256, 32
LENGTH = 768


def kernel_rate(kernel: str) -> float:
    only = f"--benchmark_filter={kernel}, .*ViT-Base"
    command = [f"{BUILD}/mgs-kernel-bench", "--benchmark_format=json", only]
    return float(json.loads(subprocess.check_output(command))["benchmarks"][0]["items_per_second"])


def mmasim_rate() -> float:
    """MACs a second on one thread. Its sums must be the engine's."""
    torch.set_num_threads(1)
    torch.manual_seed(1)
    w, x = (
        (100 * torch.randn(shape)).clamp(-448, 448).to(torch.float8_e4m3fn)
        for shape in ((ROWS, LENGTH), (LENGTH, COLUMNS))
    )
    instruction = WGMMA("Hopper", f"m{ROWS}n{COLUMNS}k{BLOCK}.f32.e4m3.e4m3")
    sums = torch.zeros(ROWS, COLUMNS)
    instruction(w[:, :BLOCK], x[:BLOCK], sums)  # warms it up
    start = time.perf_counter()
    for k in range(0, LENGTH, BLOCK):
        sums = instruction(w[:, k : k + BLOCK], x[k : k + BLOCK], sums)
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, name) for name in ("w.npy", "x.npy")]
        for path, codes in zip(paths, (w, x), strict=True):
            np.save(path, codes.view(torch.uint8).numpy())
        ours = engine_report("dot", *paths, "--format", "e4m3", "--acc", "h100")["sums"]
    np.testing.assert_array_equal(ours, sums)
    return ROWS * COLUMNS * LENGTH / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    kernels: dict[str, Timer] = {
        "MMA-Sim": mmasim_rate,
        "mgs-infer, `--no-counts`": partial(kernel_rate, "h100 without counts"),
        "mgs-infer": partial(kernel_rate, "h100"),
    }
    rates = medians(kernels, args.rounds)
    print_header("E4M3 `h100` on one core", "GMAC/s", "Times MMA-Sim")
    for kernel, rate in rates.items():
        print_row(kernel, f"{rate / 1e9:.3g}", f"{rate / rates['MMA-Sim']:.0f}")


if __name__ == "__main__":
    main()
