"""PyTorch layers that run on the engine's kernels. They need the extra `mgs-infer[torch]`."""

from .conversion import convert, overflows, reset_counts
from .layers import Conv2d, Linear

__all__ = ["Conv2d", "Linear", "convert", "overflows", "reset_counts"]
