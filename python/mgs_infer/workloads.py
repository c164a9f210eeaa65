"""One design for several models."""

from typing import Unpack

from . import keywords
from ._job import Job
from ._signatures import keywords_of
from ._types import PathName
from .results import SharedDesignResult


@keywords_of("recommend")
def recommend(
    workloads: PathName, out: PathName | None = None, **options: Unpack[keywords.RecommendKeywords]
) -> SharedDesignResult:
    """The design that serves all the models that the file `workloads` lists. `out` takes it.

    The keywords hold for each model that has no setting of its own. Inputs must be paths.
    """
    job = Job("recommend", {**options, "workloads": workloads, "out": out})
    return SharedDesignResult.made(*job.run(lambda core: core.start(None))[:2])
