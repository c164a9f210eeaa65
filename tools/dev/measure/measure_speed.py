"""Times networks and kernels beside ONNX Runtime and APyTypes, interleaved, and prints medians."""

import argparse
import itertools
import json
import platform
import statistics
import subprocess
from collections import defaultdict
from functools import partial
from pathlib import Path

from language_workloads import language_timers
from peers import (
    BASELINE,
    Timer,
    apytypes_rates,
    medians,
    ort_timer,
    quantized_by_ort,
)
from workloads import BUILD, FP32_WORKLOADS, print_header, print_row

MGS = "8/8, 12-bit `mgs`"
MODES = {
    MGS: ["--acc-bits", "12"],
    "8/8, 16-bit `clip`": ["--acc", "clip", "--acc-bits", "16"],
    "8/8, `wide`": ["--acc", "wide"],
    "E4M3 `mgs`": ["--format", "e4m3"],
    "E4M3 `mgs`, `--no-counts`": ["--format", "e4m3", "--no-counts"],
    "E4M3 `h100`": ["--format", "e4m3", "--acc", "h100"],
    "E4M3 `h100`, `--no-counts`": ["--format", "e4m3", "--acc", "h100", "--no-counts"],
    "FP16 `h100`, `--no-counts`": ["--format", "fp16", "--acc", "h100", "--no-counts"],
    "MXFP4 `wide`": ["--format", "mxfp4"],
    "FP32": ["--format", "fp32"],
}
IMAGES = {"resnet18": 48, "mobilenetv2": 160, "vit": 4, "resnet20": 1000}
LANGUAGE_MODEL = "smollm2"
MODELS = [*IMAGES, LANGUAGE_MODEL]
PARTS = ["networks", "kernels", "threads"]


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def engine_seconds(name: str, images: int, threads: int, flags: list[str]) -> float:
    # Calibration is not timed, so it is kept short.
    common = ["--limit", images, "--threads", threads, "--calib-limit", 2]
    return float(1 / FP32_WORKLOADS[name].report("run", *common, *flags)["images_per_second"])


def time_network(name: str, args: argparse.Namespace) -> dict[str, float]:
    where = ["--isa", args.isa, "--backend", args.backend]
    modes = {mode: [*flags, *where] for mode, flags in MODES.items()}
    if name == LANGUAGE_MODEL:
        return medians(language_timers(modes, args.threads), args.rounds)
    model = FP32_WORKLOADS[name].model()
    images = [image for image, _ in itertools.islice(FP32_WORKLOADS[name].tensors(), IMAGES[name])]
    timers: dict[str, Timer] = {
        BASELINE: ort_timer(model, images, args.threads),
        "ONNX Runtime INT8": ort_timer(quantized_by_ort(model, images), images, args.threads),
    }
    for mode, flags in modes.items():
        timers[mode] = partial(engine_seconds, name, len(images), args.threads, flags)
    return medians(timers, args.rounds)


def print_networks(args: argparse.Namespace) -> None:
    networks = [time_network(name, args) for name in args.models]
    print_header(f"ms an input, and times {BASELINE}", *args.models)
    for mode in networks[0]:
        cells = (
            f"{float(f'{1e3 * t[mode]:.3g}'):,g} ({t[mode] / t[BASELINE]:.2f})" if mode in t else ""
            for t in networks
        )
        print_row(mode, *cells)


def print_kernels(args: argparse.Namespace) -> None:
    rates: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    command = [f"{BUILD}/mgs-kernel-bench", "--benchmark_format=json", "--benchmark_min_time=0.1"]
    for _ in range(args.rounds):
        sizes: dict[str, list[int]] = {}
        for entry in json.loads(subprocess.check_output(command))["benchmarks"]:
            kernel, layer = entry["name"].removesuffix("/real_time").split("|")
            rates[kernel][layer].append(entry["items_per_second"])
            sizes.setdefault(layer, [int(entry[key]) for key in ("rows", "k", "lanes")])
        for layer, size in sizes.items():
            for peer, rate in apytypes_rates(*size).items():
                rates[peer][layer].append(rate)
    print_header("GMAC/s on one core", *next(iter(rates.values())))
    for kernel, layers in rates.items():
        print_row(kernel, *(f"{statistics.median(each) / 1e9:.3g}" for each in layers.values()))


def print_threads(args: argparse.Namespace) -> None:
    models = [name for name in args.models if name in IMAGES]
    print_header(f"{args.threads} threads over one, {MGS}", *models)
    for label, is_one in (("A data set", False), ("One image", True)):
        ratios = []
        for name in models:
            # In a run of a second, starting up and the last image would weigh too much.
            seconds = partial(engine_seconds, name, 1 if is_one else 3 * IMAGES[name])
            timers: dict[str, Timer] = {
                "one": partial(seconds, 1, MODES[MGS]),
                "all": partial(seconds, args.threads, MODES[MGS]),
            }
            times = medians(timers, args.rounds)
            ratios.append(f"{times['one'] / times['all']:.2f}")
        print_row(label, *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--isa", default="auto", help="for the networks")
    parser.add_argument("--backend", default="cpu", help="for the networks")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    print(f"{cpu_name()}, {args.threads} threads")
    printers = [print_networks, print_kernels, print_threads]
    for part in args.parts:
        print()
        printers[PARTS.index(part)](args)


if __name__ == "__main__":
    main()
