"""The scales and integer codes that the engine gives operands, by docs/reference/numerics.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import Error
from ._settings import Keywords

Floats = NDArray[np.float32]


class WeightCodes(NamedTuple):
    codes: NDArray[np.int32]  # with the output channels along the first axis
    scales: Floats  # one for each channel

    def values(self) -> Floats:
        return (self.codes.T.astype(np.float32) * self.scales).T


class InputCodes(NamedTuple):
    """Code zero stands for the value zero."""

    scale: Floats
    least: int
    most: int


def top_code(bits: int) -> int:
    return (1 << (bits - 1)) - 1


def _scale_for(limit: Floats, top: int) -> Floats:
    scale = limit / np.float32(top)
    return np.where(scale >= np.finfo(np.float32).tiny, scale, np.float32(1))


def nearest_codes(weights: Floats, numerics: Keywords) -> WeightCodes:
    limits = np.abs(weights).reshape(len(weights), -1).max(1)
    if not np.isfinite(limits).all():
        raise Error("a weight is NaN or infinite")
    if numerics["weight_scale"] == "tensor":
        limits[:] = limits.max()
    scales = _scale_for(limits, top_code(numerics["weight_bits"]))
    return WeightCodes(np.rint(weights.T / scales).T.astype(np.int32), scales)


def input_codes(low: float, high: float, bits: int, is_stored: bool) -> InputCodes:
    """For an input that calibration saw from `low` to `high`, which include zero."""
    top = (1 << bits) - 1
    if is_stored or low == 0:
        scale = _scale_for(np.array(np.float32(high) - np.float32(low)), top)
        least = max(int(np.rint(np.float32(low) / scale)), -top)
        return InputCodes(scale, least, least + top)
    top = top_code(bits)
    return InputCodes(_scale_for(np.array(max(-low, high), np.float32), top), -top, top)
