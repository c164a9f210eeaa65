"""Runs the Yosys scripts of hw/syn and hw/formal."""

from collections.abc import Sequence
from pathlib import Path

from .array_rtl import ARRAY_TOP
from .delivered import TOP
from .parameters import Verilog
from .prerequisites import require_tools
from .tools import copy_into, run_tool, verilog_text


def chparam(settings: Verilog, module: str) -> str:
    values = " ".join(f"-set {name} {verilog_text(value)}" for name, value in settings.items())
    return f"chparam {values} {module}"


def run_yosys(
    script: Path, sources: Sequence[Path], top: str, settings: Verilog, folder: Path, *options: str
) -> None:
    """A source replaces an earlier one of the same name. `options` go to read_verilog."""
    run_script(chparam(settings, top), script, sources, folder, *options)


def synthesize(
    script: Path, sources: Sequence[Path], settings: Verilog | None, folder: Path
) -> None:
    """The script works on mac_unit. Without `settings`, the delivered module takes that name."""
    if settings is None:
        run_script(f"hierarchy -top {TOP}; rename -top mac_unit", script, sources, folder)
    else:
        run_yosys(script, sources, "mac_unit", settings, folder)


def synthesize_array(
    script: Path, sources: Sequence[Path], settings: Verilog | None, folder: Path
) -> None:
    """As `synthesize`: dot_array, or without `settings` the delivered module, becomes mac_unit."""
    top = (
        f"{chparam(settings, 'dot_array')}; hierarchy -top dot_array"
        if settings
        else f"hierarchy -top {ARRAY_TOP}"
    )
    run_script(f"{top}; rename -top mac_unit", script, sources, folder)


def run_script(
    first: str, script: Path, sources: Sequence[Path], folder: Path, *options: str
) -> None:
    require_tools("yosys")
    commands = f"{first}; script {copy_into(folder, [script])[0]}"
    reader = " ".join(["verilog", "-sv", "-defer", *options])
    run_tool(["yosys", "-q", "-f", reader, "-p", commands, *copy_into(folder, sources)], folder)
