"""Under `./run-tests --all`, a test fails where it would skip for want of a package."""

import os
import re

import pytest

MISSING = re.compile(r"could not import|is not installed|has no MPI|no OpenCL device")


def forbid_skip(report):
    skips = report.skipped and isinstance(report.longrepr, tuple)
    if skips and os.environ.get("MGS_TEST_ALL") and MISSING.search(report.longrepr[2]):
        report.outcome = "failed"
        report.longrepr = f"MGS_TEST_ALL allows no such skip. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return forbid_skip((yield))
