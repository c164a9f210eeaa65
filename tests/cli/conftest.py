import os
import sys
from pathlib import Path

import pytest
from support import BUILD, FASHION_TEST

sys.path.insert(0, str(BUILD / "python"))


@pytest.fixture
def library(data):
    if not (data / "asap7").is_dir():
        pytest.skip("MGS_DATA_DIR has no asap7 folder")
    return data / "asap7"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fashion():
    if not FASHION_TEST.exists():
        pytest.skip("dataset-fashion-mnist is not installed")
    return FASHION_TEST


@pytest.fixture
def data():
    if not os.environ.get("MGS_DATA_DIR"):
        pytest.skip("MGS_DATA_DIR is not set")
    return Path(os.environ["MGS_DATA_DIR"])


@pytest.fixture
def openroad():
    if not os.environ.get("MGS_TEST_ALL"):
        pytest.skip("MGS_TEST_ALL is not set, and this test would install layout tools")
