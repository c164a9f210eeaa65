"""Keeps what is slow to make, such as simulators, from one run to the next."""

import contextlib
import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .places import HW, IN_CHECKOUT


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def keep(file: Path, cached: Path) -> None:
    """Adds to the cache in one step, since other runs may be reading it."""
    cached.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cached.parent) as scratch:
        os.replace(shutil.copy(file, scratch), cached)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lets runs take turns at making `path`, so that no work is done twice."""
    with path.with_suffix(".lock").open("a") as file:
        # A file system without locks only costs that time, since `keep` is safe by itself.
        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def cache_folder(name: str) -> Path | None:
    """None if the cache cannot be written, as for an account without a home."""
    if IN_CHECKOUT:
        parent = HW.parent / os.environ.get("MGS_BUILD_DIR", "build")
    else:
        # The XDG specification says to ignore a relative path.
        choices = os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")
        absolute = [choice for choice in choices if os.path.isabs(choice)]
        if not absolute:
            return None
        parent = Path(absolute[0], "mgs-infer")
    cache = parent / name
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return cache if os.access(cache, os.W_OK) else None
