"""What --count-limit, a calibration file and a quick sweep save."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from measure_sharing import GRID, timed
from peers import whole_command
from workloads import BUILD, FP32_WORKLOADS, print_header, print_row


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
        program, model = BUILD / "mgs-infer", workload.model()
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

    (slow, full), (fast, quick) = (
        timed("resnet20", "sweep", *GRID, "--limit", 300, *flags) for flags in ([], ["--quick"])
    )
    dropped = sum(point["dropped"] for point in quick["points"])
    print(f"The sweep took {slow:.1f} s, and {fast:.1f} s with --quick, which dropped {dropped}.")
    for point in full["points"]:
        if point["numerics"] in front(full) ^ front(quick):
            side = "full" if point["policy_pareto"] else "quick"
            print(f"Only on the {side} front: {point['numerics']}, top-1 {point['top1']:.1%}")


PARTS = {"counts": print_counts, "start": print_start, "sweep": print_sweep}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    for part in parser.parse_args().parts:
        print()
        PARTS[part]()


if __name__ == "__main__":
    main()
