"""ONNX's own test cases: those of the installed `onnx` package, and Debian's older ones."""

import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import numpy_helper
from onnx.backend.test.loader import load_model_tests
from support import BUILD, ROOT

DEBIAN = Path("/usr/share/libonnx-testdata/data")
PAGE = (ROOT / "docs/reference/operators.md").read_text()
DIFFERING = "## Where ONNX's test cases differ"
LISTED = set(re.findall(r"`([\w.]+)`", PAGE.split("## Types")[0]))


def first_column(heading, leaving_out="\0"):
    section = PAGE.split(heading)[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    cells = [cell for cell in cells if leaving_out not in cell]
    return [text for cell in cells for text in re.findall("`(.*?)`", cell)]


def write_case(case, folder):
    """The package makes its node cases in memory."""
    (folder / "test_data_set_0").mkdir(parents=True)
    onnx.save(case.model, folder / "model.onnx")
    for kind, values in zip(("input", "output"), case.data_sets[0], strict=True):
        for index, value in enumerate(values):
            if isinstance(value, np.ndarray | np.generic):
                value = numpy_helper.from_array(np.asarray(value))
            if isinstance(value, onnx.TensorProto):
                onnx.save_tensor(value, folder / f"test_data_set_0/{kind}_{index}.pb")


def check(suites, least, differing):
    """The manual must list each case that differs, and the cause of each refusal."""
    done = subprocess.run([BUILD / "mgs-onnx-cases", *suites], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = {"passes": {}, "wrong": {}, "refused": {}}
    for line in done.stdout.splitlines():
        name, outcome, reason = line.split("\t")
        outcomes[outcome][name] = reason
    print({outcome: len(cases) for outcome, cases in outcomes.items()})
    assert {
        name: reason
        for name, reason in outcomes["wrong"].items()
        if not any(Path(name).match(pattern) for pattern in differing)
    } == {}
    refusals = first_column("## What is refused")
    assert {
        name: reason
        for name, reason in outcomes["refused"].items()
        if not any(refusal in reason for refusal in refusals)
    } == {}
    assert len(outcomes["passes"]) >= least


def test_cases_of_the_onnx_package():
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        cases = load_model_tests(kind="node")
    for case in cases:
        if case.model_dir:
            Path("node").mkdir(exist_ok=True)
            Path("node", case.name).symlink_to(case.model_dir)
        elif {each.op_type for each in case.model.graph.node} <= LISTED:
            write_case(case, Path("node", case.name))
    check(["node"], 1350, first_column(DIFFERING, leaving_out="ONNX 1.12"))


def test_cases_of_older_opsets():
    if not DEBIAN.exists():
        pytest.skip("libonnx-testdata is not installed")
    suites = ["node", "simple", "pytorch-converted", "pytorch-operator"]
    check([DEBIAN / suite for suite in suites], 700, first_column(DIFFERING))
