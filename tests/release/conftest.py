import functools
import importlib
import os
import shutil
import sys

import pytest

from .support.program import BUILD
from .support.recordings import Recordings

sys.path.insert(0, str(BUILD / "python"))
# Inputs are tiny, so threads that spin while idle would only slow down a busy machine.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


@pytest.fixture(scope="session")
def inputs_of(tmp_path_factory):
    """The folder that a release's inputs.py fills, by the name of its package."""

    @functools.cache
    def folder_of(package):
        folder = tmp_path_factory.mktemp("inputs")
        importlib.import_module(".inputs", package).write_inputs(folder)
        return folder

    return folder_of


@pytest.fixture(autouse=True)
def among_inputs(inputs_of, request, tmp_path, monkeypatch):
    folder = inputs_of(request.module.__package__)
    shutil.copytree(folder, tmp_path, symlinks=True, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def recordings(pytestconfig):
    return pytestconfig.pluginmanager.get_plugin("Recorder") or Recordings()


@pytest.fixture
def as_released(recordings, request):
    """Checks a test's one result against its recording."""
    file = request.path.parent / "recorded" / f"{request.path.stem.removeprefix('test_')}.json"
    return lambda result: recordings.check(file, request.node.name.removeprefix("test_"), result)
