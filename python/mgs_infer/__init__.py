"""Bit-exact, fast inference with narrow accumulators. `mgs_infer.torch` has PyTorch layers."""

from ._core import version as __version__
from .errors import Error, UsageError
from .matrices import DotResult, dot
from .model import BUNDLED_MODEL, Model, RunResult

__all__ = [
    "BUNDLED_MODEL",
    "DotResult",
    "Error",
    "Model",
    "RunResult",
    "UsageError",
    "__version__",
    "dot",
]
