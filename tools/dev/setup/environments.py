"""The private environments in .venvs/, and installing into them."""

from __future__ import annotations

import fcntl
import hashlib
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from interpreters import Interpreter, survey
from requirement_files import Requirement, SetupError, describe_size, total_megabytes

SETUP = Path(__file__).resolve().parent
VENVS = SETUP.parents[2] / ".venvs"
ASK_FROM_MEGABYTES = 1000
BORROWING = "-borrowing-"
ISOLATE = "set MGS_ISOLATE=1 to install a separate PyTorch"


def announce(missing: list[Requirement], folder: Path, lender: Interpreter | None) -> None:
    names = " ".join(each.text for each in missing)
    borrowed = f"; PyTorch and the rest come from {lender.path}" if lender else ""
    print(f"Installing {names} into {folder}: {describe_size(missing)}{borrowed}", file=sys.stderr)
    attended = os.isatty(0) and os.isatty(2) and not (os.getenv("MGS_YES") or os.getenv("CI"))
    if attended and total_megabytes(missing) >= ASK_FROM_MEGABYTES:
        print("Continue? [Y/n] ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not answer or answer.strip().lower() not in ("", "y", "yes"):
            raise SetupError("nothing was installed; MGS_PYTHON can name a Python of your own")


def pins(lender: Interpreter) -> list[str]:
    """What pip must not replace: PyTorch, and the NumPy ABI that the lender's packages expect."""
    versions = lender.versions
    kept = [f"{name}=={versions[name]}" for name in ("torch", "torchvision") if name in versions]
    if "numpy" in versions:
        kept.append(f"numpy=={versions['numpy'].partition('.')[0]}.*")
    return kept


def succeeds(*command: object) -> bool:
    try:
        subprocess.run(list(map(str, command)), capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


@dataclass(frozen=True)
class Environment:
    folder: Path
    lender: Interpreter | None = None  # whose packages it sees behind its own

    @staticmethod
    def borrowing(name: str, lender: Interpreter) -> Environment:
        # What is added was chosen to fit one PyTorch, so another PyTorch gets another folder.
        key = hashlib.sha256(repr((lender.folders, pins(lender))).encode()).hexdigest()[:8]
        return Environment(VENVS / f"{name}{BORROWING}{key}", lender)

    @property
    def python(self) -> Path:
        return self.folder / "bin/python"

    @property
    def stamp(self) -> Path:
        """Absent while pip runs, so that an interrupted install is taken up again."""
        return self.folder / "requirements.txt"

    def finished(self) -> Interpreter | None:
        return survey(self.python) if self.stamp.exists() else None

    def holds(self, requirements: list[Requirement]) -> bool:
        found = self.finished()
        return found is not None and not found.lacks(requirements)

    def install(self, requirements: list[Requirement]) -> None:
        VENVS.mkdir(exist_ok=True)
        with open(VENVS / f".{self.folder.name}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if self.holds(requirements):  # Another call may have got there first.
                return
            present = survey(self.python) or self.lender
            missing = present.lacks(requirements) if present else requirements
            announce(missing or requirements, self.folder, self.lender)
            self.stamp.unlink(missing_ok=True)
            self.create()
            self.run_pip(requirements)
            if self.lender and any(each.name == "torchvision" for each in requirements):
                self.check_torchvision(self.lender)
            self.stamp.write_text("".join(f"{each.text}\n" for each in requirements))

    def create(self) -> None:
        if not succeeds(self.python, "-m", "pip", "--version"):
            base = self.lender.path if self.lender else sys.executable
            if not succeeds(base, "-c", "import ensurepip"):
                subprocess.run([SETUP / "install-packages", "python3-venv"], check=False)
            command = [base, "-m", "venv", "--clear", str(self.folder)]
            if subprocess.run(command, stdout=sys.stderr, check=False).returncode != 0:
                raise SetupError(f"{base} could not make {self.folder}")
        if self.lender:
            # --system-site-packages would miss the packages of a lender that is itself a venv.
            lines = [f"import site; site.addsitedir({each!a})\n" for each in self.lender.folders]
            for folder in self.folder.glob("lib/*/site-packages"):
                (folder / "borrowed.pth").write_text("".join(lines))

    def run_pip(self, requirements: list[Requirement]) -> None:
        command = [str(self.python), "-m", "pip", "install", "--quiet", "--no-input"]
        # Compiling every module is slow, and Python compiles the few that are imported. Where it
        # may not keep the result, it would do so on every run.
        if not os.environ.get("PYTHONDONTWRITEBYTECODE"):
            command.append("--no-compile")
        failure = f"pip could not install into {self.folder}"
        if self.lender:
            constraints = self.folder / "constraints.txt"
            constraints.write_text("\n".join(pins(self.lender)))
            # The lender's other packages are not used here, so conflicts with them do not matter.
            command += ["--constraint", str(constraints), "--no-warn-conflicts"]
            failure += f"; if the packages do not fit those of {self.lender.path}, {ISOLATE}"
        command += [each.text for each in requirements]
        if subprocess.run(command, stdout=sys.stderr, check=False).returncode != 0:
            raise SetupError(failure)

    def check_torchvision(self, lender: Interpreter) -> None:
        """It must be built for the same device as PyTorch, which pip does not check."""
        if not succeeds(self.python, "-c", "import torchvision"):
            raise SetupError(
                f"torchvision does not load with PyTorch {lender.versions['torch']} of "
                f"{lender.path}; install it there from the same source as PyTorch, or {ISOLATE}"
            )


def whole_environments() -> list[Environment]:
    return [Environment(each) for each in sorted(VENVS.glob("*/")) if BORROWING not in each.name]
