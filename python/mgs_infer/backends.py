"""Where a network can run."""

from typing import Any

from ._job import Job


def devices() -> list[dict[str, Any]]:
    """The CPU and each OpenCL or CUDA device. The `backend` of one is a value for that option."""
    document = Job("devices", {}).run(lambda job: job.start(None))[0]
    return list(document["devices"])
