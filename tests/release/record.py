"""Records a release. From the repository's root, with the tests' Python:

MGS_BUILD_DIR=BUILD_OF_THE_RELEASE python -m tests.release.record v0_2_0 [TEST_FILE...]

With test files, it makes only their recordings, and leaves stored/ as it is.
"""

import contextlib
import importlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from .support.program import BUILD
from .support.recordings import condensed

# What these hold may improve, so a later build may record them again.
MAY_IMPROVE = {"test_recommendations.py"}


class Recorder:
    """Stands in for `Recordings`."""

    __name__ = "Recorder"

    def __init__(self):
        self.files = {}

    def check(self, file, test, result):
        line = f"{json.dumps(test)}: {json.dumps(condensed(result), separators=(',', ':'))}"
        self.files.setdefault(file, []).append(line)

    def save(self):
        for file, lines in self.files.items():
            file.parent.mkdir(exist_ok=True)
            file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def use_build_of(release):
    """Any other build would only be compared with itself."""
    source = re.search("CMAKE_HOME_DIRECTORY:.*=(.*)", (BUILD / "CMakeCache.txt").read_text())[1]
    commit = subprocess.check_output(["git", "-C", source, "rev-parse", "HEAD"], text=True)
    if not commit.startswith(release):
        sys.exit(f"{BUILD} is not a build of {release}")
    os.environ["MGS_HW_DIR"] = f"{source}/hw"


def main(name, *tests):
    release = importlib.import_module(f".{name}", __package__)
    if not tests or set(tests) - MAY_IMPROVE:
        use_build_of(release.COMMIT)
    if not tests:
        sys.path.insert(0, str(BUILD / "python"))
        store = importlib.import_module(f".{name}.store", __package__)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            store.store_files()
    recorder = Recorder()
    folder = Path(release.__file__).parent
    status = pytest.main([str(folder / test) for test in tests or ["."]], plugins=[recorder])
    if status == pytest.ExitCode.OK:
        recorder.save()
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
