"""Times the engine beside ONNX Runtime in FP32, interleaved, and prints medians."""

import argparse
import itertools
import json
import platform
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from workloads import BUILD, FP32_WORKLOADS, Array, ort_session, print_header, print_row, run_ort

MODES = {
    "FP32": ["--format", "fp32"],
    "8/8, `wide`": ["--acc", "wide"],
    "8/8, 16-bit `clip`": ["--acc", "clip", "--acc-bits", "16"],
    "8/8, 12-bit `mgs`": ["--acc-bits", "12"],
    "E4M3 `mgs`, `--no-counts`": ["--format", "e4m3", "--no-counts"],
    "E4M3 `mgs`": ["--format", "e4m3"],
}
IMAGES = {"resnet18": 16, "mobilenetv2": 60, "resnet20": 400, "vit": 4}
QUICK_MODELS = ["resnet18", "mobilenetv2", "resnet20"]


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def ort_seconds(model: Path, images: list[Array], threads: int) -> float:
    """The time for an image, with threads sharing each image or taking one each, as is faster."""
    times = []
    for callers in {1, threads}:
        run = partial(run_ort, ort_session(model, threads // callers))
        with ThreadPoolExecutor(callers) as pool:
            list(pool.map(run, images[:threads]))
            start = time.perf_counter()
            list(pool.map(run, images))
            times.append((time.perf_counter() - start) / len(images))
    return min(times)


def first_images(name: str) -> list[Array]:
    return [image for image, _ in itertools.islice(FP32_WORKLOADS[name].tensors(), IMAGES[name])]


def time_network(name: str, threads: int, rounds: int) -> dict[str, float]:
    workload = FP32_WORKLOADS[name]
    images = first_images(name)
    # Calibration is not timed, so it is kept short.
    common = ["--limit", len(images), "--threads", threads, "--calib-limit", 2]
    times: dict[str, list[float]] = {mode: [] for mode in ("ORT", *MODES)}
    for _ in range(rounds):
        times["ORT"].append(ort_seconds(workload.model(), images, threads))
        for mode, flags in MODES.items():
            times[mode].append(1 / workload.run(*common, *flags)[0]["images_per_second"])
    return {mode: statistics.median(values) for mode, values in times.items()}


def print_kernels(rounds: int) -> None:
    resnet18 = FP32_WORKLOADS["resnet18"]
    macs = resnet18.run("--format", "fp32", "--limit", 1)[0]["total"]["macs"]
    images = first_images("resnet18")
    ort = "ONNX Runtime FP32, all of ResNet-18"
    rates: dict[str, list[float]] = {ort: []}
    for _ in range(rounds):
        rates[ort].append(macs / ort_seconds(resnet18.model(), images, 1))
        command = [str(BUILD / "mgs-kernel-bench"), "--benchmark_format=json"]
        for entry in json.loads(subprocess.check_output(command))["benchmarks"]:
            rates.setdefault(entry["name"], []).append(entry["items_per_second"])
    print_header("Kernel, on one core", "GMAC/s", "Of ONNX Runtime")
    for name, values in rates.items():
        rate = statistics.median(values)
        print_row(name, f"{rate / 1e9:.2f}", f"{rate / statistics.median(rates[ort]):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=list(IMAGES), default=QUICK_MODELS)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    print(f"{cpu_name()}, {args.threads} threads: ms an image, and times ONNX Runtime's\n")
    networks = [time_network(name, args.threads, args.rounds) for name in args.models]
    print_header("Mode", *args.models)
    print_row("ONNX Runtime FP32", *(f"{1e3 * times['ORT']:.3g}" for times in networks))
    for mode in MODES:
        print_row(mode, *(f"{1e3 * t[mode]:.4g} ({t[mode] / t['ORT']:.1f}x)" for t in networks))
    print()
    print_kernels(args.rounds)


if __name__ == "__main__":
    main()
