"""Exports the streams of the hardware measurements, and runs the commands of hw/ on them."""

import json
import subprocess
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from workloads import ENGINE, FP32_WORKLOADS, ROOT, data_folder

Report = dict[str, Any]
SCRATCH = tempfile.TemporaryDirectory()


@dataclass(frozen=True)
class Streams:
    title: str
    model: str
    role: str = "all"  # as layer_roles names them
    flags: tuple[object, ...] = ()
    most_layers: int = 1000  # they are then spread over the network

    def but(self, *flags: object) -> "Streams":
        return replace(self, flags=(*self.flags, *flags))

    def only(self, role: str) -> "Streams":
        return replace(self, title=f"{self.title}, {role}", role=role)


MOBILENET = Streams("MobileNetV2", "mobilenetv2")
RESNET20 = Streams("ResNet-20", "resnet20")
SMALL_VIT = Streams("Small ViT", "vit-cifar", flags=("--format", "e4m3"))
VIT_BASE = Streams("ViT-Base", "vit", flags=("--format", "e4m3", "--calib-limit", 4))


def report(program: Path, *arguments: object) -> Any:
    return json.loads(subprocess.check_output([str(word) for word in (program, *arguments)]))


def layer_roles(model: Path) -> dict[str, str]:
    """Each layer's kind. Pointwise ones are told apart, since only some get a ReLU's zeros."""
    roles, previous = {}, ""
    for layer in report(ENGINE, "inspect", model, "--json", "-")["layers"]:
        role = layer["kind"]
        if role == "pointwise":
            role = {"depthwise": "projection", "projection": "expansion"}.get(previous, role)
        roles[layer["name"]] = previous = role
    return roles


@cache
def exported(streams: Streams) -> Path:
    workload = FP32_WORKLOADS[streams.model]
    command = [ENGINE, "export", workload.model(), workload.inputs()[0]]
    command += [*workload.flags(), *streams.flags]
    command += ["--proportional"] * (streams.most_layers == Streams.most_layers)
    command += ["--sample", 4 if streams.model == "vit" else 16]
    names = [
        name
        for name, role in layer_roles(workload.model()).items()
        if streams.role in (role, "all")
    ]
    count = min(len(names), streams.most_layers)
    command += [f"--layer={names[i * (len(names) - 1) // max(count - 1, 1)]}" for i in range(count)]
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name)) / "streams"
    words = [str(word) for word in (*command, "--out", folder)]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    return folder


def asic(streams: Streams, units: str, *flags: object, layout: str = "global") -> list[Report]:
    """`units` are names with spaces between them, and the reports have their order."""
    options: list[object] = ["--library", data_folder() / "asap7", "--one-unit", "--layout", layout]
    options += [f"--unit={unit}" for unit in units.split()]
    if layout != "none":
        options += ["--pictures", tempfile.mkdtemp(dir=SCRATCH.name)]
    found = report(ROOT / "hw/asic", exported(streams), *options, *flags, "--json")["units"]
    by_name = {unit["unit"]: unit for unit in found}
    return [by_name[unit] for unit in units.split()]


def manifest_of(streams: Streams) -> Any:
    return json.loads((exported(streams) / "manifest.json").read_text())


def saving(unit: Report, baseline: Report) -> str:
    return "" if unit is baseline else f"{1 - unit['fj_per_mac'] / baseline['fj_per_mac']:.1%}"


def energy(unit: Report, baseline: Report) -> str:
    change = unit["fj_per_mac"] / baseline["fj_per_mac"] - 1
    return f"{unit['fj_per_mac']:.0f}" + ("" if unit is baseline else f" ({change:+.0%})")


def overflow_rate(unit: Report) -> str:
    return f"{unit['overflows'] / unit['macs']:.1%}"
