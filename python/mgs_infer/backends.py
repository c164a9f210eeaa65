"""Where emulated layers can run."""

from typing import Any

from ._job import Job
from .results import Report


def devices() -> list[dict[str, Any]]:
    """The CPU and each OpenCL device. The `backend` of one is a value for that option."""
    report = Report.made(*Job("devices", {}).run(lambda job: job.start(None))[:2])
    return list(report["devices"])
