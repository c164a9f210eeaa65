"""Times networks and kernels beside ONNX Runtime and APyTypes, interleaved, and prints medians."""

import argparse
import itertools
import json
import platform
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from language_workloads import language_timers
from peers import (
    BASELINE,
    Timer,
    apytypes_rates,
    engine_of,
    medians,
    ort_timer,
    quantized_by_ort,
    whole_command,
)
from workloads import BUILD, ENGINE, FP32_WORKLOADS, engine_report, print_header, print_row

MGS = "8/8, 12-bit `mgs`"
WIDE = "8/8, `wide`"
MODES = {
    MGS: ["--acc-bits", "12"],
    "8/8, 16-bit `clip`": ["--acc", "clip", "--acc-bits", "16"],
    WIDE: ["--acc", "wide"],
    "8/8, 16 lanes, 15-bit `counter`": ["--lanes", "16", "--acc", "counter", "--acc-bits", "15"],
    "12/12, `wide`": ["--weight-bits", "12", "--act-bits", "12", "--acc", "wide"],
    "16/16, `wide`": ["--weight-bits", "16", "--act-bits", "16", "--acc", "wide"],
    "E4M3 `mgs`": ["--format", "e4m3"],
    "E4M3 `mgs`, `--no-counts`": ["--format", "e4m3", "--no-counts"],
    "E4M3 `h100`": ["--format", "e4m3", "--acc", "h100"],
    "E4M3 `h100`, `--no-counts`": ["--format", "e4m3", "--acc", "h100", "--no-counts"],
    "FP16 `h100`, `--no-counts`": ["--format", "fp16", "--acc", "h100", "--no-counts"],
    "MXFP4 `wide`": ["--format", "mxfp4"],
    "FP32": ["--format", "fp32"],
}
# Those that every release runs at speed.
COMPARED = [MGS, WIDE, "E4M3 `mgs`", "E4M3 `mgs`, `--no-counts`"]
IMAGES = {"resnet18": 48, "mobilenetv2": 160, "vit": 4, "resnet20": 1000}
# ONNX Runtime is warmed up first. Our fastest mode gets more images instead, since its first ones,
# which load the layers, would weigh too much.
MORE_WHEN_WIDE = 6
LANGUAGE_MODEL = "smollm2"
MODELS = [*IMAGES, LANGUAGE_MODEL]
PARTS = ["networks", "kernels", "threads"]


def cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def run_flags(images: int, threads: int, flags: list[str]) -> list[object]:
    # Calibration is not timed, so it is kept short.
    return ["--limit", images, "--threads", threads, "--calib-limit", 2, *flags]


def engine_seconds(
    name: str, images: int, threads: int, flags: list[str], engine: Path = ENGINE
) -> float:
    report = FP32_WORKLOADS[name].report("run", *run_flags(images, threads, flags), engine=engine)
    return float(1 / report["images_per_second"])


def seconds_on_tensors(model: Path, tensors: Path, *flags: object) -> float:
    return float(
        1 / engine_report("run", model, *[tensors] * MORE_WHEN_WIDE, *flags)["images_per_second"]
    )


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
    with tempfile.TemporaryDirectory() as scratch:
        tensors = Path(scratch) / "images.npy"
        np.save(tensors, np.concatenate(images))
        for mode, flags in modes.items():
            count = len(images) * (MORE_WHEN_WIDE if mode == WIDE else 1)
            timers[mode] = timer = partial(engine_seconds, name, count, args.threads, flags)
            if args.against and mode in COMPARED:
                timers[f"{mode} at {args.against}"] = partial(timer, engine_of(args.against))
            if mode == WIDE:
                on_tensors = partial(
                    seconds_on_tensors, model, tensors, *run_flags(count, args.threads, flags)
                )
                timers[f"{mode}, on ready tensors"] = on_tensors
        return medians(timers, args.rounds)


def print_gains(networks: list[dict[str, float]], args: argparse.Namespace) -> None:
    """Fails unless both engines give the same outputs and counts."""
    timed = {name: t for name, t in zip(args.models, networks, strict=True) if name in IMAGES}
    print_header(f"Time over that at {args.against}, and peak memory over that", *timed)
    for mode in COMPARED:
        cells = []
        for name, times in timed.items():
            flags = run_flags(IMAGES[name] // 2, args.threads, MODES[mode])
            (ours, our_peak), (theirs, their_peak) = (
                results_and_peak(engine, *FP32_WORKLOADS[name].arguments(), *flags)
                for engine in (ENGINE, engine_of(args.against))
            )
            if ours != theirs:
                sys.exit(f"{name}, {mode}: the results differ from those at {args.against}")
            time = times[mode] / times[f"{mode} at {args.against}"]
            cells.append(f"{time:.2f}, {our_peak / their_peak:.2f}")
        print_row(mode, *cells)


def results_and_peak(engine: Path, *arguments: object) -> tuple[list[object], float]:
    with tempfile.TemporaryDirectory() as scratch:
        outputs, report = Path(scratch) / "outputs.npy", Path(scratch) / "report.json"
        command = [engine, "run", *arguments, "--output", outputs, "--json", report]
        # It depends on which samples the threads hold at once.
        peak = statistics.median(whole_command(*command)[1] for _ in range(3))
        total = json.loads(report.read_text())["total"]
        counts = [
            total.get(key) for key in ("overflows", "spills", "bypasses", "skipped", "saturated")
        ]
        return [outputs.read_bytes(), counts], peak


def print_networks(args: argparse.Namespace) -> None:
    networks = [time_network(name, args) for name in args.models]
    print_header(f"ms an input, and times {BASELINE}", *args.models)
    for mode in networks[0]:
        cells = (
            f"{float(f'{1e3 * t[mode]:.3g}'):,g} ({t[mode] / t[BASELINE]:.2f})" if mode in t else ""
            for t in networks
        )
        print_row(mode, *cells)
    if args.against:
        print()
        print_gains(networks, args)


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
    parser.add_argument("--against", metavar="COMMIT", help="also time the networks at this one")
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
