"""The share of the work that no number of cores would speed up. It needs Linux."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

from measure_sharing import GRID
from workloads import BUILD, FP32_WORKLOADS, print_header, print_row

# The model, and then the command with its flags. Each runs for some seconds after its start-up.
JOBS = [
    ("resnet20", "run", "--acc", "wide"),
    ("resnet20", "run", "--acc-bits", "12"),
    ("resnet18", "run", "--acc-bits", "12"),
    ("resnet20", "sweep", *GRID),
]


def command_for(name: str, command: str, *flags: object) -> list[str]:
    workload = FP32_WORKLOADS[name]
    words = [BUILD / "mgs-infer", command, workload.model(), workload.inputs()[0]]
    return list(map(str, [*words, *workload.flags(), "--calib-limit", 2, *flags]))


def thread_times(pid: int) -> dict[int, int]:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return {int(task.name): int((task / "schedstat").read_text().split()[0]) for task in tasks}


def main_thread_share(command: list[str]) -> float:
    """Once the workers run, the main thread only adds up results in order and keeps the journal."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        time.sleep(1.5)
        before = thread_times(child.pid)
        time.sleep(1.5)
        after = thread_times(child.pid)
        if child.poll() is not None:
            raise SystemExit("the run ended too soon to be measured")
        child.terminate()
    spent = {thread: after[thread] - before.get(thread, 0) for thread in after}
    return spent[child.pid] / sum(spent.values())


def decoding_share(name: str) -> float:
    flags = ["--acc-bits", 12, "--calib-limit", 2, "--limit", 8, "--threads", 1, "--timing"]
    steps = FP32_WORKLOADS[name].report("run", *flags)["timing"]
    return float(next(step["share"] for step in steps if step["kind"] == "input"))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print_header("Model", "Command", "Serial share", "Cores that it could keep busy")
        for name, command, *flags in JOBS:
            journal = ["--journal", f"{scratch}/journal"] if command == "sweep" else []
            share = main_thread_share(command_for(name, command, *flags, *journal, "--threads", 2))
            print_row(name, f"`{' '.join([command, *flags])}`", f"{share:.2%}", round(1 / share))
    print()
    for name in ("resnet18", "mobilenetv2", "vit", "resnet20"):
        print(f"Decoding takes {decoding_share(name):.1%} of one image's time on {name}.")


if __name__ == "__main__":
    main()
