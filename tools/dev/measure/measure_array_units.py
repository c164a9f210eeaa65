"""Layouts of an array's units, and the energy model against them."""

import argparse
import json
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean

from hardware_runs import (
    MOBILENET,
    SCRATCH,
    SMALL_VIT,
    Report,
    Streams,
    exported,
    manifest_of,
    report,
)
from measure_energy import cells, modelled
from workloads import FP32_WORKLOADS, ROOT, data_folder, print_header, print_row

SHORT_GLITCHES = ("--glitch-ps", 20)
WHOLE = "--acc wide --wide-bits"
# The streams, the shipped array whose unit it is, the unit, and further flags.
Case = tuple[Streams, str, str, str]
ROUTED: list[Case] = [
    (MOBILENET, "dot", "int_register_plain", f"{WHOLE} 32"),
    (MOBILENET, "nvdla", "int_latches_plain", f"{WHOLE} 24"),
    (SMALL_VIT, "dot", "fp8_register_kulisch", "--acc kulisch"),
]
STORES: list[Case] = [
    (MOBILENET, "dot", "int_register_plain", f"{WHOLE} 32"),
    (MOBILENET, "nvdla", "int_latches_plain", f"{WHOLE} 24"),
    (SMALL_VIT, "dot", "fp8_register_kulisch", "--acc kulisch"),
]
UNSEEN: list[Case] = []
LAYERS = 5


def one_unit_of(array: str) -> Path:
    """The file of a shipped array, but with one unit, so that none is ever idle."""
    file = json.loads((ROOT / f"src/cost/arrays/shipped/{array}.json").read_text())
    path = Path(SCRATCH.name, f"{array}.json")
    path.write_text(json.dumps(file | {key: 1 for key in ("rows", "columns") if key in file}))
    return path


def laid_out(streams: Streams, *flags: object, layout: str = "global") -> Report:
    options: list[object] = ["--library", data_folder() / "asap7", "--layout", layout]
    options += ["--pictures", tempfile.mkdtemp(dir=SCRATCH.name), *flags]
    unit: Report = report(ROOT / "hw/asic", exported(streams), *options, "--json")["units"][0]
    return unit
