"""Catches a sweep half way, for the tests of resuming."""

import shutil
import subprocess
import time
from pathlib import Path

from .program import read_json, words

JOURNALS = "mgs-sweep-*.journal"


def store_killed_journal(line, samples, folder):
    """Kills the sweep once it has done `samples`, and puts its journal into `folder`."""
    for old in [*Path().glob(JOURNALS), *folder.glob(JOURNALS)]:
        old.unlink()
    # The scalar code is slow enough to be caught.
    with subprocess.Popen(words(f"{line} --isa reference --threads 1")) as sweep:
        while not any(read_json(path)["images"] >= samples for path in Path().glob(JOURNALS)):
            assert sweep.poll() is None
            time.sleep(0.01)
        sweep.kill()
    shutil.copy(next(Path().glob(JOURNALS)), folder)
