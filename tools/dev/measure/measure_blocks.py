"""Times the block accumulators beside ONNX Runtime and MMA-Sim, interleaved, and prints medians."""

import argparse
import itertools
import json
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from measure_speed import IMAGES, cpu_name, engine_seconds
from mmasim.nv_ptx.sim import WGMMA
from peers import BASELINE, Timer, medians, ort_timer
from workloads import BUILD, FP32_WORKLOADS, engine_report, print_header, print_row

MODES = {
    "FP16 `h100`, `--no-counts`": "--format fp16 --acc h100 --no-counts",
    "FP16 `h100`": "--format fp16 --acc h100",
    "MXFP4 `wide`": "--format mxfp4",
}
# The largest instruction, since MMA-Sim is fastest on that.
ROWS, COLUMNS, BLOCK = 64, 256, 32
LENGTH = 768


def time_network(name: str, args: argparse.Namespace) -> dict[str, float]:
    workload = FP32_WORKLOADS[name]
    images = [image for image, _ in itertools.islice(workload.tensors(), IMAGES[name])]
    timers: dict[str, Timer] = {BASELINE: ort_timer(workload.model(), images, args.threads)}
    for mode, flags in MODES.items():
        timers[mode] = partial(engine_seconds, name, len(images), args.threads, flags.split())
    return medians(timers, args.rounds)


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
    parser.add_argument("--models", nargs="+", choices=list(IMAGES), default=["resnet18", "vit"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    print(f"{cpu_name()}, {args.threads} threads\n")
    networks = [time_network(name, args) for name in args.models]
    print_header(f"ms an image, and times {BASELINE}", *args.models)
    for mode in networks[0]:
        print_row(mode, *(f"{1e3 * t[mode]:.4g} ({t[mode] / t[BASELINE]:.2f})" for t in networks))
    print()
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
