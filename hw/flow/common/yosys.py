"""Runs the Yosys scripts of hw/syn and hw/formal."""

from collections.abc import Sequence
from pathlib import Path

from .prerequisites import require_tools
from .tools import copy_into, run_tool, verilog_text
from .units import Verilog


def run_yosys(
    script: Path, sources: Sequence[Path], top: str, settings: Verilog, folder: Path, *options: str
) -> None:
    """Of sources with the same name, the last counts. `options` are those of read_verilog."""
    require_tools("yosys")
    values = " ".join(f"-set {name} {verilog_text(value)}" for name, value in settings.items())
    commands = f"chparam {values} {top}; script {copy_into(folder, [script])[0]}"
    reader = " ".join(["verilog", "-sv", "-defer", *options])
    run_tool(["yosys", "-q", "-f", reader, "-p", commands, *copy_into(folder, sources)], folder)
