"""Made-up operands. None depends on a random stream, which a library may change."""

import numpy as np


def pattern(*shape, start=0):
    """Integers from -125 to 125, well mixed."""
    i = np.arange(start, start + np.prod(shape), dtype=np.int64).reshape(shape)
    return (i * i * 31 + i * 17) % 1009 % 251 - 125


def floats(*shape, start=0):
    """Multiples of 1/64, so that short FP32 sums of their products are exact in any order."""
    return (pattern(*shape, start=start) / 64).astype(np.float32)


def fp8_codes(*shape, start=0):
    """Finite in both formats."""
    values = pattern(*shape, start=start)
    return (abs(values) % 88 + 128 * (values < 0)).astype(np.uint8)
