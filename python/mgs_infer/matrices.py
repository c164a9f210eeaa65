"""One matrix product on the engine's kernels."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._options import as_flags
from .errors import Error


@dataclass(frozen=True)
class DotResult:
    sums: NDArray[Any]  # [M, N]: int32, or float32 for FP8
    counts: dict[str, Any]  # macs, overflows, avg_bits, and the policy's others


def _operand(name: str, values: ArrayLike, is_fp8: bool) -> NDArray[np.int32]:
    array = np.asarray(values)
    if array.dtype != np.uint8 if is_fp8 else array.dtype.kind not in "iu":
        raise Error(f"{name} holds {array.dtype}, but dot takes integers, or uint8 codes for FP8")
    operand = np.ascontiguousarray(array, np.int32)
    if (operand != array).any():
        raise Error(f"{name} holds {array[operand != array][0]}, which is not an operand")
    return operand


def dot(w: ArrayLike, x: ArrayLike, **options: Any) -> DotResult:
    """w [M, K] times x [K, N]. A vector is a row of w or a column of x.

    The options are the flags of `mgs-infer dot`, such as `acc="clip", acc_bits=12`. FP8 operands
    are uint8 codes; an array of `ml_dtypes` gives them with `.view(np.uint8)`.
    """
    is_fp8 = options.get("format") in ("e4m3", "e5m2")
    left, right = _operand("W", w, is_fp8), _operand("X", x, is_fp8)
    left = left[None] if left.ndim == 1 else left
    right = right[:, None] if right.ndim == 1 else right
    sums, counts = _core.dot(left, right, as_flags(options))
    return DotResult(sums.astype(np.float32 if is_fp8 else np.int32), json.loads(counts))
