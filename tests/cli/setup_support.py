"""A copy of the checkout's scripts, and stand-ins for the programs that install and build."""

import os
import shutil
import subprocess
import venv
from pathlib import Path

from support import ROOT

SCRIPT_FOLDERS = ("hw", "models", "tools/dev", "tools/scripts", "tests/fuzz")
SCRIPT_FILES = ("quickstart", "run-tests", "tests/requirements.txt", "tests/all-requirements.txt")
# The lines that apt 2.6 prints for --print-uris.
APT_PLAN = """0 upgraded, 7 newly installed, 0 to remove and 3 not upgraded.
Need to get 12.5 MB of archives.
After this operation, 1,040 MB of additional disk space will be used."""


def copy_scripts():
    checkout = Path("a checkout").resolve()
    for folder in SCRIPT_FOLDERS:
        skipped = shutil.ignore_patterns("__pycache__", "*.onnx*")
        shutil.copytree(ROOT / folder, checkout / folder, ignore=skipped)
    for file in SCRIPT_FILES:
        shutil.copy(ROOT / file, checkout / file)
    return checkout


def mock(name, body):
    path = Path("mocks", name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def mock_system(*present):
    """A Debian that has only `present`. What would change it prints MOCK on standard error."""
    mock("dpkg-query", f'case " {" ".join(present)} " in *" $3 "*) echo install ok installed; esac')
    mock(
        "apt-get", f'case "$*" in *--print-uris*) echo "{APT_PLAN}";; *) {report("apt-get")}; esac'
    )
    mock("sudo", 'exec "$@"')
    for name in "cmake", "cpack", "pip":
        mock(name, f"{report(name)}; exit 1")


def report(name):
    return f'echo "MOCK {name} $*" >&2'


def environment(*first_on_path, **variables):
    """With the mocks on PATH, no package index, and none of the caller's settings."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("MGS_", "PIP_", "PYTHON", "UV_", "XDG_")) and name != "CI"
    }
    folders = [Path(each).absolute() for each in ("mocks", *first_on_path)]
    kept["PATH"] = os.pathsep.join([*map(str, folders), os.environ["PATH"]])
    pip = {"PIP_NO_INDEX": "1", "PIP_CONFIG_FILE": os.devnull, "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    return kept | pip | {name: str(value) for name, value in variables.items()}


def run_script(*words, env, stdin=subprocess.DEVNULL):
    command = list(map(str, words))
    return subprocess.run(
        command, env=env, stdin=stdin, capture_output=True, text=True, check=False, timeout=300
    )


def bare_python(folder="user"):
    """The bin folder of a new environment without any package."""
    venv.create(folder, symlinks=True)
    return Path(folder, "bin").absolute()


def listing(folder):
    return {path: path.lstat().st_mtime_ns for path in Path(folder).rglob("*")}
