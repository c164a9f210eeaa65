"""Bit-exact, fast inference with narrow accumulators. `mgs_infer.torch` has PyTorch layers."""

from . import theory
from ._core import version as __version__
from .backends import devices
from .calibration import Calibration
from .errors import Error, UsageError
from .matrices import DotResult, dot
from .metrics import Metric
from .model import BUNDLED_MODEL, Model
from .results import (
    ExportResult,
    InspectResult,
    PlanResult,
    ProfileResult,
    RecommendResult,
    Report,
    RunResult,
    SharedDesignResult,
    SweepResult,
    TheoryResult,
)
from .text import tokenize
from .workloads import recommend

__all__ = [
    "BUNDLED_MODEL",
    "Calibration",
    "DotResult",
    "Error",
    "ExportResult",
    "InspectResult",
    "Metric",
    "Model",
    "PlanResult",
    "ProfileResult",
    "RecommendResult",
    "Report",
    "RunResult",
    "SharedDesignResult",
    "SweepResult",
    "TheoryResult",
    "UsageError",
    "__version__",
    "devices",
    "dot",
    "recommend",
    "theory",
    "tokenize",
]
