"""PyTorch layers that run on the engine's kernels. They need the extra `mgs-infer[torch]`."""

from .conversion import convert, overflows, reset_counts
from .exporting import export
from .layers import Conv1d, Conv2d, Linear

__all__ = ["Conv1d", "Conv2d", "Linear", "convert", "export", "overflows", "reset_counts"]
