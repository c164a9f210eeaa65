"""The tools and Python modules that the flow needs. A checkout installs those that are missing;
an installed copy only says how to."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from .places import HW, IN_CHECKOUT, SETUP
from .tools import FlowError

DEBIAN_PACKAGES = {"sta": "opensta", "vvp": "iverilog"}
MODULES = {"lln-libparse": "libparse"}  # of the Python packages that have another name


def missing_packages(tools: tuple[str, ...]) -> list[str]:
    return sorted({DEBIAN_PACKAGES.get(tool, tool) for tool in tools if not shutil.which(tool)})


def require_tools(*tools: str) -> None:
    if IN_CHECKOUT and (packages := missing_packages(tools)):
        subprocess.run([SETUP / "install-packages", *packages], check=False)
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        raise FlowError(
            f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} not installed; "
            f"on Debian, run: sudo apt install {' '.join(missing_packages(tools))}"
        )


def restart_in_environment(requirements: Path, arguments: list[str]) -> None:
    command = [str(SETUP / "with-python"), "--which", str(requirements)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        sys.exit(done.returncode)  # It has said why.
    python = done.stdout.removesuffix("\n")
    if python != sys.executable:
        again = [python, str(HW / "mgs-hw"), *arguments]
        os.execve(python, again, os.environ | {"MGS_PYTHON": python})


def require_modules(arguments: list[str], file: str) -> None:
    """In a checkout, this may start `mgs-hw` again with `arguments`, in a Python that has them."""
    requirements = HW / "flow" / file
    if IN_CHECKOUT and not os.environ.get("MGS_PYTHON"):
        restart_in_environment(requirements, arguments)
    # pip is needed only if OpenROAD has yet to be installed.
    packages = re.findall(r"^(?!pip\b)[\w-]+", requirements.read_text(), re.MULTILINE)
    missing = [name for name in packages if not importlib.util.find_spec(MODULES.get(name, name))]
    if not missing:
        return
    install = f"-m pip install -r {shlex.quote(str(requirements))}"
    if sys.prefix != sys.base_prefix:
        remedy = f"run: {shlex.quote(sys.executable)} {install}"
    else:
        # Debian's own Python refuses pip, and Debian has no package of libparse.
        remedy = f"run: python3 -m venv venv && . venv/bin/activate && python3 {install}"
    raise FlowError(f"{sys.executable} lacks {' and '.join(missing)}; {remedy}")
