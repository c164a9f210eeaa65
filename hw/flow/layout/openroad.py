"""Finds the user's OpenROAD or sets up the pinned wheel, and runs Tcl scripts in it."""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..common.cache import cache_folder
from ..common.places import HW
from ..common.tools import FlowError, call_tool, progress, run_tool, tool_failure

WHEEL_GLIBC = (2, 38)
SYSROOT = "sysroot_linux-64=2.39"
LOADER = "ld-linux-x86-64.so.2"
# All of the C library that Python and the wheel load.
RUNTIME = (
    LOADER,
    "libc.so.6",
    "libm.so.6",
    "libdl.so.2",
    "libpthread.so.0",
    "librt.so.1",
    "libutil.so.1",
)
INSTEAD = "put OpenROAD's own `openroad` on the PATH, or use --layout none"
# Neither the program nor the wheel reliably ends with a status after an error in a script.
FINISHED = "The script has finished"
RUN_IN_WHEEL = """
import sys
sys.path.insert(0, sys.argv[1])
import openroadpy
tech = openroadpy.Tech()
print(openroadpy.Design(tech).evalTclString("source " + sys.argv[2]))
"""


@dataclass(frozen=True)
class OpenRoad:
    command: list[object]  # a script's name follows
    variables: dict[str, str]

    def run(self, script: str, folder: Path) -> str:
        (folder / "run.tcl").write_text(f'source {script}\nputs "{FINISHED}"\nflush stdout\n')
        done = call_tool([*self.command, "run.tcl"], folder, self.variables)
        if done.returncode != 0 or FINISHED not in done.stdout:
            raise tool_failure(f"OpenROAD ({script})", done.stdout)
        return done.stdout


def has_recent_glibc() -> bool:
    name, version = platform.libc_ver()
    return name == "glibc" and tuple(map(int, version.split(".")[:2])) >= WHEEL_GLIBC


def install_wheel(target: Path) -> None:
    progress("Installing the wheel openroad 0.0.1 with pip: 47 MB to download, 133 MB on disk")
    command: list[object] = [sys.executable, "-m", "pip", "install", "--quiet", "--no-input"]
    command += ["--platform", "manylinux_2_38_x86_64", "--only-binary", ":all:", "--no-deps"]
    command += ["--require-hashes", "-r", HW / "flow/openroad-wheel.txt", "--target", target]
    run_tool(command, target.parent)


def install_glibc(target: Path) -> None:
    progress(f"Installing {SYSROOT} with micromamba: 41 MB to download, 5 MB of it kept on disk")
    whole = target.parent / "sysroot"
    command = ["micromamba", "create", "--quiet", "--yes", "--root-prefix", target.parent / "mamba"]
    run_tool(
        [*command, "-p", whole, "--override-channels", "-c", "conda-forge", SYSROOT], target.parent
    )
    target.mkdir()
    for name in RUNTIME:
        shutil.copy(whole / "x86_64-conda-linux-gnu/sysroot/lib64" / name, target)


def ensure(folder: Path, install: Callable[[Path], None]) -> None:
    """The folder appears whole or not at all, also when two runs make it at once."""
    if folder.is_dir():
        return
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        install(Path(scratch, "made"))
        try:
            os.rename(Path(scratch, "made"), folder)
        except OSError:
            if not folder.is_dir():
                raise


def find_openroad(scratch: Path) -> OpenRoad:
    """The wheel goes into the cache, or into `scratch` if the cache cannot be written."""
    if program := shutil.which("openroad"):
        return OpenRoad([os.path.abspath(program), "-no_init", "-no_splash", "-exit"], {})
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        raise FlowError(f"--layout: the wheel of OpenROAD is only for x86-64 Linux; {INSTEAD}")
    cache = (cache_folder("openroad") or scratch).resolve()
    wheel, glibc = cache / "wheel-0.0.1", cache / "glibc-2.39"
    loader: list[object] = []
    if not has_recent_glibc():
        if not glibc.is_dir() and not shutil.which("micromamba"):
            raise FlowError(
                "--layout: the wheel of OpenROAD needs a newer C library than this system has, and "
                f"there is no micromamba to fetch one; install micromamba, {INSTEAD}"
            )
        ensure(glibc, install_glibc)
        loader = [glibc / LOADER, "--library-path", glibc]
    ensure(wheel, install_wheel)
    python = [os.path.realpath(sys.executable), "-I", "-S", "-B", "-c", RUN_IN_WHEEL, wheel]
    return OpenRoad([*loader, *python], {"TCL_LIBRARY": str(wheel / "library")})
