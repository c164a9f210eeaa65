"""Runs the Yosys scripts of hw/syn and hw/formal."""

from collections.abc import Sequence
from pathlib import Path

from .delivered import TOP
from .parameters import Verilog
from .prerequisites import require_tools
from .tools import copy_into, run_tool, verilog_text


def run_yosys(
    script: Path, sources: Sequence[Path], top: str, settings: Verilog, folder: Path, *options: str
) -> None:
    """A source replaces an earlier one of the same name. `options` go to read_verilog."""
    values = " ".join(f"-set {name} {verilog_text(value)}" for name, value in settings.items())
    run_script(f"chparam {values} {top}", script, sources, folder, *options)


def synthesize(
    script: Path, sources: Sequence[Path], settings: Verilog | None, folder: Path
) -> None:
    """The script works on mac_unit. Without `settings`, the delivered module takes that name."""
    if settings is None:
        run_script(f"hierarchy -top {TOP}; rename -top mac_unit", script, sources, folder)
    else:
        run_yosys(script, sources, "mac_unit", settings, folder)


def run_script(
    first: str, script: Path, sources: Sequence[Path], folder: Path, *options: str
) -> None:
    require_tools("yosys")
    commands = f"{first}; script {copy_into(folder, [script])[0]}"
    reader = " ".join(["verilog", "-sv", "-defer", *options])
    run_tool(["yosys", "-q", "-f", reader, "-p", commands, *copy_into(folder, sources)], folder)
