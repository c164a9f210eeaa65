"""Runs one layer or one product of tensors in the engine, wherever they lie."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .. import _core
from .._job import Job
from ..errors import Error
from ._in_place import run_in_place, runs_in_place


@contextlib.contextmanager
def naming_errors(name: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise type(error)(f"{name}: {error}") from None


def floats(tensor: Tensor) -> NDArray[np.float32]:
    array: NDArray[np.float32] = tensor.detach().to("cpu", torch.float32).contiguous().numpy()
    return array


def _add_counts(totals: dict[str, Any], counts: dict[str, Any], bits: float | None) -> None:
    for key, count in {**counts, "bits": bits}.items():
        so_far = totals.get(key, 0)
        totals[key] = None if None in (so_far, count) else so_far + count


def run_layer(
    numerics: dict[str, Any],
    layer: _core.Layer,
    calibrated: tuple[float, float, list[float], list[float], bool],
    samples: Tensor,
    totals: dict[str, Any],
) -> Tensor:
    """`samples` are a matrix, or a convolution's batch. The counts are added to `totals`."""
    if runs_in_place(numerics, samples):
        first, *rest = layer.output_shape
        count = len(samples) if samples.dim() > 2 else 1
        outputs, counts, bits = run_in_place(
            numerics,
            [samples],
            [first * count, *rest],
            count,
            lambda job, tensors: job.start_layer_in_place(layer, calibrated, tensors),
        )
    else:
        outputs, counts, bits = Job("layer", numerics).run(
            lambda job: job.start_layer(layer, calibrated, floats(samples))
        )
    _add_counts(totals, counts, bits)
    return torch.as_tensor(outputs, device=samples.device).to(samples)


def multiply(
    numerics: dict[str, Any],
    left: Tensor,
    right: Tensor,
    ranges: Sequence[float],
    totals: dict[str, Any],
) -> Tensor:
    """`ranges` are the least and the largest value of each operand in turn."""
    if runs_in_place(numerics, left, right):
        shapes = [list(left.shape), list(right.shape)]
        outputs, counts, bits = run_in_place(
            numerics,
            [left, right],
            (left.detach().to("meta").float() @ right.detach().to("meta").float()).shape,
            1,
            lambda job, tensors: job.start_attention_in_place(shapes, list(ranges), tensors),
        )
    else:
        outputs, counts, bits = Job("layer", numerics).run(
            lambda job: job.start_attention_product(floats(left), floats(right), list(ranges))
        )
    _add_counts(totals, counts, bits)
    return torch.as_tensor(outputs, device=left.device).to(left)
