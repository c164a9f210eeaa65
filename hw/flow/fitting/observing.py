"""Lays out one design point, and measures it on a few layers of a model."""

import argparse
import json
import random
import tempfile
from pathlib import Path
from typing import Any

from ..common.cache import cache_folder, digest, keep
from ..common.rtl import Rtl
from ..common.tools import progress, run_tool
from ..gates.mac_task import MacTask
from ..gates.measurement import Task
from ..gates.netlist import SCRIPTS
from ..layout.gate_level import Flow, summarize
from ..simulation.choice import choose_jobs
from ..simulation.streams import read_export
from .design_points import DesignPoint
from .prices import Observation

LAYERS_A_LAYOUT = 5
MACS_A_LAYER = 1200


class Observer:
    """What the layouts of all design points share."""

    def __init__(self, engine: str, args: argparse.Namespace, scratch: Path) -> None:
        self.scratch = scratch
        self.export_command = [engine, "export", args.model, *args.inputs, *args.engine_flags]
        self.export_command += ["--sample", "4", "--calib-limit", "4", "--threads", "1"]
        layout = {"layout": "global", "no_glitches": False, "no_clock_gating": False, "seed": 0}
        self.flow = Flow(argparse.Namespace(**vars(args), **layout, glitch_ps=None), scratch, 1)
        sources = [*sorted(SCRIPTS.iterdir()), *self.flow.files.values()]
        self.sources = digest([file.read_bytes() for file in sources])
        self.cache = cache_folder("characterize") or scratch
        streams = self.export(scratch / "all", {"max-macs": 1}, ["*"])["streams"]
        self.signs = {stream["layer"]: stream["x_signed"] for stream in streams}
        self.lengths = {stream["layer"]: stream["k"] for stream in streams}

    def export(self, folder: Path, flags: dict[str, object], layers: list[str]) -> Any:
        words = [f"--{name}={value}" for name, value in flags.items()]
        words += [f"--layer={name}" for name in layers]
        run_tool([*self.export_command, *words, "--out", folder], Path.cwd())
        return json.loads((folder / "manifest.json").read_text())

    def layers_with(self, signs: tuple[bool, ...]) -> list[str]:
        return [name for name, sign in self.signs.items() if sign in signs] or [*self.signs]

    def measure(self, task: Task, key: str, folder: Path) -> Any:
        """Each excerpt's energy and the area, by part. They are kept, so that a run can resume.
        `key` stands for the RTL, its parameters and the operands."""
        kept = self.cache / digest(self.sources, key)
        if not kept.exists():
            built = self.flow.implement(task, folder)
            if built.slack_ps < 0:
                progress(
                    f"warning: {task.unit} ({task.operands}) misses the clock by "
                    f"{-built.slack_ps:.0f} ps"
                )
            figures = []
            for run in self.flow.run_excerpts(task, built):
                report = summarize(task, built, [run], checks=False)
                scale = report.fj_per_mac / report.total_uw
                energies = {part: each * scale for part, each in report.parts_uw.items()}
                figures.append((energies, report.parts_um2))
            (folder / kept.name).write_text(json.dumps(figures))
            keep(folder / kept.name, kept)
        return json.loads(kept.read_text())


def observe_mac(observer: Observer, rtl: Rtl, point: DesignPoint) -> list[Observation]:
    unit, names = point.unit.name, observer.layers_with(point.signs)
    draw = random.Random(f"{point.unit.design} {point.seed}")
    layers = draw.sample(names, min(LAYERS_A_LAYOUT, len(names)))
    flags = point.flags | {"unit": unit, "max-macs": MACS_A_LAYER * len(layers)}
    with tempfile.TemporaryDirectory(dir=observer.scratch) as name:
        folder = Path(name)
        manifest = observer.export(folder / "streams", flags | {"seed": point.seed}, layers)
        export = read_export(folder / "streams")
        options = {"one_unit": True, "operand_registers": False, "pipelined": True}
        args = argparse.Namespace(unit=[unit], folder=export.folder, **options)
        (job,) = choose_jobs(export, export.streams, args)
        excerpts = [[(stream, range(stream.dots))] for stream in export.streams]
        key = digest([file.read_bytes() for file in rtl.files], unit, job.parameters, export.files)
        measured = observer.measure(MacTask(rtl, unit, job, export, excerpts), key, folder)
    return [
        Observation(unit, stream["factors"], *figures)
        for stream, figures in zip(manifest["streams"], measured, strict=True)
    ]
