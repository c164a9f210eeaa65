"""Runs the external tools, and reports their progress and their failures."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
STOPPING = threading.Event()


class FlowError(Exception):
    """A failure that is reported in one line, with exit status 1."""


def progress(message: str) -> None:
    # One write with its newline, so that the lines of several threads do not mix.
    print(message + "\n", end="", file=sys.stderr, flush=True)


def call_tool(
    command: Sequence[object], folder: Path, variables: dict[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=folder,
        env=os.environ | (variables or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as tool:
        try:
            while not STOPPING.is_set():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    output, _ = tool.communicate(timeout=0.2)
                    return subprocess.CompletedProcess(tool.args, tool.returncode, output)
        finally:
            tool.kill()
    raise CancelledError


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """The first failure, or a signal, stops the tools of the other threads."""
    with ThreadPoolExecutor(threads) as pool:
        futures = [pool.submit(work, item) for item in items]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            STOPPING.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]


def tool_failure(tool: object, output: str) -> FlowError:
    lines = output.strip().splitlines() or ["it printed nothing"]
    cause = next((line for line in lines if "error" in line.lower()), lines[-1])
    return FlowError(f"{tool} failed: {cause}")


def run_tool(command: Sequence[object], folder: Path) -> str:
    done = call_tool(command, folder)
    if done.returncode != 0:
        raise tool_failure(command[0], done.stdout)
    return done.stdout


def copy_into(folder: Path, files: Sequence[Path]) -> list[str]:
    """Tools get bare names in a scratch folder, since their scripts cannot quote every path."""
    for file in files:
        shutil.copyfile(file, folder / file.name)
    return list(dict.fromkeys(file.name for file in files))


def verilog_text(value: int | str) -> str:
    """A parameter's value as the tools take it. Strings are names of units, and need no escapes."""
    return f'"{value}"' if isinstance(value, str) else str(value)
