"""Times whole commands: starting up, profiles, sweeps, and the share that one thread must do."""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from peers import whole_command
from workloads import ENGINE, FP32_WORKLOADS, print_header, print_row

PROFILES = [
    ("resnet20", 1000, ["--acc-bits", "16"]),
    ("resnet20", 1000, ["--acc-bits", "12"]),
    ("resnet20", 300, ["--format", "e4m3"]),
    ("mobilenetv2", 100, ["--acc-bits", "12"]),
    ("resnet18", 50, ["--acc-bits", "12"]),
]
GRID = ["--weight-bits", "5..8", "--act-bits", "5..8", "--acc", "mgs,clip", "--acc-bits", "8..20"]
KEYS = ["weight_bits", "act_bits", "acc", "acc_bits"]
# The model, and then the command with its flags. Each runs for some seconds after its start-up.
JOBS = [
    ("resnet20", "run", "--acc", "wide"),
    ("resnet20", "run", "--acc-bits", "12"),
    ("resnet18", "run", "--acc-bits", "12"),
    ("resnet20", "sweep", *GRID),
]


def timed(name: str, command: str, *flags: object) -> tuple[float, dict[str, Any]]:
    start = time.perf_counter()
    report = FP32_WORKLOADS[name].report(command, *flags)
    return time.perf_counter() - start, report


def print_profiles() -> None:
    print_header("Model", "Images", "Numerics", "`run`, s", "`profile`, s", "Ratio")
    for name, images, flags in PROFILES:
        pairs = [
            [timed(name, command, *flags, "--limit", images)[0] for command in ("run", "profile")]
            for _ in range(3)
        ]
        run, profile = map(statistics.median, zip(*pairs, strict=True))
        cells = [f"{figure:.1f}" for figure in (run, profile, profile / run)]
        print_row(name, images, f"`{' '.join(flags)}`", *cells)


def print_counts() -> None:
    run = FP32_WORKLOADS["resnet18"].report("run", "--acc-bits", 12, "--count-limit", 32)
    low, high = run["total"]["intervals"]["overflows"]
    print(
        f"ResNet-18, counting on {run['counted_images']} of {run['images']} images: "
        f"{1e3 / run['images_per_second']:.1f} ms an image, and {low:.2%} to {high:.2%} overflow."
    )


def print_start() -> None:
    print_header("One image", "Calibrating on 32", "Peak MB", "With a file")
    for name in ("resnet18", "vit"):
        workload = FP32_WORKLOADS[name]
        program, model = ENGINE, workload.model()
        test, training = workload.inputs()
        run = [program, "run", model, min(test.glob("*/*")), "--acc-bits", 12, "--calib"]
        seconds, megabytes = whole_command(*run, training)
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / "model.calib"
            whole_command(program, "calibrate", model, training, "--out", file)
            print_row(name, f"{seconds} s", round(megabytes), f"{whole_command(*run, file)[0]} s")


def print_sweep() -> None:
    def front(sweep: dict[str, Any]) -> set[str]:
        return {point["numerics"] for point in sweep["points"] if point["policy_pareto"]}

    limit = ["--limit", 300]
    seconds, sweep = timed("resnet20", "sweep", *GRID, *limit)
    fast, quick = timed("resnet20", "sweep", *GRID, *limit, "--quick")
    points, alone = sweep["points"], []
    # 15 shares no factor with the 26 points of a quantization, so all kinds are tried alike.
    for point in points[::15]:
        flags = [word for key in KEYS for word in ("--" + key.replace("_", "-"), point[key])]
        taken, report = timed("resnet20", "run", *flags, *limit)
        if (report["top1"], report["total"]["overflows"]) != (point["top1"], point["overflows"]):
            raise SystemExit(f"sweep and run disagree on {point['numerics']}")
        alone.append(taken)
    print(f"{len(points)} points took {seconds:.1f} s, and {fast:.1f} s with --quick.")
    print(f"One by one they would take {statistics.mean(alone) * len(points):.0f} s.")
    for point in points:
        if point["numerics"] in front(sweep) ^ front(quick):
            side = "full" if point["policy_pareto"] else "quick"
            print(f"Only on the {side} front: {point['numerics']}, top-1 {point['top1']:.1%}")


def command_for(name: str, command: str, *flags: object) -> list[str]:
    workload = FP32_WORKLOADS[name]
    words = [ENGINE, command, workload.model(), *[workload.inputs()[0]] * 4]  # to last long enough
    return list(map(str, [*words, *workload.flags(), "--calib-limit", 2, *flags]))


def thread_times(pid: int) -> dict[int, int]:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return {int(task.name): int((task / "schedstat").read_text().split()[0]) for task in tasks}


def main_thread_share(command: list[str]) -> float:
    """Once the workers run, the main thread only adds up results in order and keeps the journal."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        time.sleep(0.7)
        before = thread_times(child.pid)
        time.sleep(1)
        after = thread_times(child.pid)
        if child.poll() is not None:
            raise SystemExit("the run ended too soon to be measured")
        child.terminate()
    spent = {thread: after[thread] - before.get(thread, 0) for thread in after}
    return spent[child.pid] / sum(spent.values())


def print_serial() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print_header("Model", "Command", "Serial share", "Cores that it could keep busy")
        for name, command, *flags in JOBS:
            journal = ["--journal", f"{scratch}/journal"] if command == "sweep" else []
            share = main_thread_share(command_for(name, command, *flags, *journal, "--threads", 2))
            print_row(name, f"`{' '.join([command, *flags])}`", f"{share:.2%}", round(1 / share))


PARTS = {
    "counts": print_counts,
    "start": print_start,
    "profiles": print_profiles,
    "sweep": print_sweep,
    "serial": print_serial,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    for part in parser.parse_args().parts:
        print()
        PARTS[part]()


if __name__ == "__main__":
    main()
