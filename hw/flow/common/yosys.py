"""Runs the Yosys scripts of hw/syn and hw/formal."""

from collections.abc import Sequence
from pathlib import Path

from .parameters import Verilog
from .prerequisites import require_tools
from .tools import copy_into, run_tool, verilog_text


def run_yosys(
    script: Path, sources: Sequence[Path], top: str, settings: Verilog, folder: Path, *options: str
) -> None:
    """A source replaces an earlier one of the same name. `options` go to read_verilog."""
    require_tools("yosys")
    values = " ".join(f"-set {name} {verilog_text(value)}" for name, value in settings.items())
    commands = f"chparam {values} {top}; script {copy_into(folder, [script])[0]}"
    reader = " ".join(["verilog", "-sv", "-defer", *options])
    run_tool(["yosys", "-q", "-f", reader, "-p", commands, *copy_into(folder, sources)], folder)
