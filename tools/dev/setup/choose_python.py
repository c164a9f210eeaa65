"""Prints the interpreter that with-python runs, and has uv install into it first if need be."""

import argparse
import fcntl
import hashlib
import importlib.metadata
import os
import re
import site
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from uv_command import UV, VENVS, adopt_pip_settings, install_uv, uv

ISOLATE = "set MGS_ISOLATE=1 to install a separate PyTorch"


def fail(message: object) -> NoReturn:
    sys.exit(f"with-python: error: {message}")


def select(file: Path, only: str | None) -> tuple[list[str], set[str]]:
    """The arguments that ask uv for the packages, and their names."""
    lines = {name: line for line, name in re.findall(r"(?m)^((\w[\w.-]*)\S*)", file.read_text())}
    if only is None:
        return [f"--requirements={file}"], set(lines)
    names = set(only.split(","))
    if unknown := names - set(lines):
        fail(f"--only: {file} does not have '{min(unknown)}'")
    return [lines[name] for name in sorted(names)], names


def holds(folder: Path, request: list[str]) -> bool:
    check = ["pip", "install", "--check", "--offline", f"--python={folder}/bin/python", *request]
    return UV.exists() and folder.exists() and uv(*check, silent=True).returncode == 0


def users_pytorch() -> dict[str, str]:
    """The versions of what is borrowed. Only PyTorch is worth mixing two sets of packages for."""
    found = {
        name: package.version
        for name in ("torch", "torchvision")
        for package in list(importlib.metadata.distributions(name=name))[:1]
    }
    return found if "torch" in found else {}


def borrow(folder: Path, versions: dict[str, str]) -> list[str]:
    """Shows an environment the user's packages, and returns the flag that keeps their versions."""
    (packages,) = folder.glob("lib/*/site-packages")
    # --system-site-packages would miss those of a Python that is itself in an environment.
    sites = [p for p in sys.path if p in (*site.getsitepackages(), site.getusersitepackages())]
    links = [f"import site; site.addsitedir({each!a})\n" for each in sites]
    (packages / "borrowed.pth").write_text("".join(links))
    # uv looks no further than the environment, so there each gets a record without any file.
    for name, version in versions.items():
        record = packages / f"{name}-{version}.dist-info"
        record.mkdir(exist_ok=True)
        (record / "RECORD").touch()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}")
    pins = [f"{name}=={version}" for name, version in versions.items()]
    # The user's packages may need the binary interface of their NumPy.
    pins += [f"numpy=={n.version[0]}.*" for n in importlib.metadata.distributions(name="numpy")][:1]
    (folder / "constraints.txt").write_text("\n".join(pins))
    return [f"--constraints={(folder / 'constraints.txt').as_uri()}"]


def confirm_pytorch(plan: str) -> None:
    new = re.search(r"\+ torch==(\S+)", plan)
    if not new or any(VENVS.glob(f"*/lib/*/site-packages/torch-{new[1]}.dist-info/WHEEL")):
        return
    print(f"PyTorch {new[1]} takes about 3 GB to download, and 6 GB on disk", file=sys.stderr)
    if os.isatty(0) and os.isatty(2) and not (os.getenv("MGS_YES") or os.getenv("CI")):
        print("Continue? [Y/n] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().lower() not in ("\n", "y\n", "yes\n"):
            fail("nothing was installed; MGS_PYTHON can name a Python of your own")


def install(folder: Path, request: list[str], borrowed: dict[str, str]) -> None:
    python = folder / "bin/python"
    if not python.exists():
        uv("venv", "--quiet", "--clear", f"--python={sys.executable}", folder).check_returncode()
    command = ["pip", "install", f"--python={python}", *adopt_pip_settings(), *request]
    failure = f"uv could not install into {folder}"
    if borrowed:
        print(f"PyTorch {borrowed['torch']} comes from {sys.executable}", file=sys.stderr)
        command += borrow(folder, borrowed)
        failure += f"; if the packages do not fit your PyTorch, upgrade it, or {ISOLATE}"
    if os.getenv("PYTHONDONTWRITEBYTECODE"):  # Python would compile each module on every run.
        command.append("--compile-bytecode")
    plan = uv(*command, "--dry-run", silent=True)
    if plan.returncode == 0:
        confirm_pytorch(plan.stdout)
    if uv(*command).returncode != 0:
        fail(failure)
    # It must be built for the same device as PyTorch, which no version number tells.
    mixed = borrowed and "+ torchvision==" in plan.stdout
    if mixed and subprocess.call([python, "-c", "import torchvision"], stderr=subprocess.DEVNULL):
        uv("pip", "uninstall", f"--python={python}", "torchvision", silent=True)
        fail(
            f"torchvision does not load with PyTorch {borrowed['torch']} of {sys.executable}; "
            f"install it there from the same source as PyTorch, or {ISOLATE}"
        )


def choose(file: Path, only: str | None, may_install: bool) -> Path:
    request, names = select(file, only)
    borrowed = users_pytorch() if "torch" in names and not os.getenv("MGS_ISOLATE") else {}
    own = VENVS / f"{file.parent.name}-{file.stem}".removesuffix("-requirements")
    # What is added was chosen to fit one PyTorch, so another PyTorch gets another folder.
    key = hashlib.sha256(repr((sys.prefix, borrowed)).encode()).hexdigest()[:8]
    folder = VENVS / f"{own.name}-borrowing-{key}" if borrowed else own
    if may_install:
        VENVS.mkdir(exist_ok=True)
        fcntl.flock(os.open(VENVS, os.O_RDONLY), fcntl.LOCK_EX)  # until this program ends
        if not UV.exists():
            install_uv()
    for each in dict.fromkeys([own, folder]):
        if holds(each, request):
            return each / "bin/python"
    if not may_install:
        fail(f"the packages of {file} are not installed")
    print(f"Installing {only or 'the packages'} of {file} into {folder}", file=sys.stderr)
    install(folder, request, borrowed)
    return folder / "bin/python"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("requirements", type=Path)
    parser.add_argument("--only")
    parser.add_argument("--no-install", action="store_true")
    args = parser.parse_args()
    try:
        print(choose(args.requirements.resolve(), args.only, not args.no_install))
    except KeyboardInterrupt:
        sys.exit(130)
    except (subprocess.CalledProcessError, OSError) as error:
        fail(error)
