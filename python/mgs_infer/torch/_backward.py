"""The two products of a backward pass, in the engine.

The functions here stand in for the plain product in PyTorch's graph. Only their gradients are used,
so their value is zero. Each operand is scaled by its own largest magnitude in each call, and the
output's gradient always takes the place of the activations.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .. import _core
from ..errors import Error
from ._engine import floats, multiply, naming_errors, run_layer


@dataclass(frozen=True)
class Window:
    """A convolution's geometry, as ONNX gives it."""

    pads: list[int]  # before each axis, and then after each
    strides: list[int]
    dilations: list[int]

    def pads_for_torch(self) -> list[int]:
        axes = len(self.strides)
        return [self.pads[axis + side] for axis in reversed(range(axes)) for side in (0, axes)]


@dataclass(frozen=True)
class BackwardPass:
    layer: Any  # whose `backward_counts` it adds to
    numerics: dict[str, Any]

    @contextlib.contextmanager
    def product(self, operand: str, length: int) -> Iterator[dict[str, Any]]:
        """Gives the counts for that operand's gradient. Errors get the layer's name."""
        counts = self.layer.backward_counts.get(operand, {}) | {"k": length}
        with naming_errors(f"{self.layer.name}: in the backward pass"):
            yield counts
        self.layer.backward_counts = self.layer.backward_counts | {operand: counts}

    def multiply(self, operand: str, gradient: Tensor, other: Tensor) -> Tensor:
        with self.product(operand, gradient.shape[-1]) as counts:
            ranges = (*_range_of(gradient), *_range_of(other))
            return multiply(self.numerics, gradient.float(), other, ranges, counts)


def _range_of(operand: Tensor) -> tuple[float, float]:
    low, high = float(operand.amin()), float(operand.amax())
    if not math.isfinite(low) or not math.isfinite(high):
        raise Error("an operand is NaN or infinite")
    return min(low, 0), max(high, 0)


def _refuse_higher_orders(backward: BackwardPass) -> None:
    if torch.is_grad_enabled():
        raise Error(f"{backward.layer.name}: with backward_format, a gradient has no gradient")


class MatrixGradients(torch.autograd.Function):
    """Of `left @ right`. `names` are what the counts call the two."""

    @staticmethod
    def forward(
        context: Any, left: Tensor, right: Tensor, backward: BackwardPass, names: tuple[str, str]
    ) -> Tensor:
        context.save_for_backward(left, right)
        context.settings = backward, names
        batch = torch.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        return left.new_zeros(*batch, left.shape[-2], right.shape[-1])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        (left, right), (backward, names) = context.saved_tensors, context.settings
        _refuse_higher_orders(backward)
        of_left = of_right = None
        if context.needs_input_grad[0]:
            of_left = backward.multiply(names[0], gradient, right.mT).sum_to_size(left.shape)
        if context.needs_input_grad[1]:
            of_right = backward.multiply(names[1], gradient.mT, left).mT.sum_to_size(right.shape)
        return of_left, of_right, None, None


class ConvGradients(torch.autograd.Function):
    """Of a convolution whose output has that shape."""

    @staticmethod
    def forward(
        context: Any,
        input: Tensor,
        weight: Tensor,
        backward: BackwardPass,
        window: Window,
        shape: tuple[int, ...],
    ) -> Tensor:
        context.save_for_backward(input, weight)
        context.settings = backward, window
        return input.new_zeros(shape)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        _refuse_higher_orders(context.settings[0])
        arguments = (gradient.float(), *context.saved_tensors, *context.settings)
        of_input = _conv_input_gradient(*arguments) if context.needs_input_grad[0] else None
        of_weight = _conv_weight_gradient(*arguments) if context.needs_input_grad[1] else None
        return of_input, of_weight, None, None, None


def _reaches(weight: Tensor, window: Window) -> list[int]:
    """From a kernel's first tap to its last, along each axis."""
    return [
        (size - 1) * step for size, step in zip(weight.shape[2:], window.dilations, strict=True)
    ]


def _conv_input_gradient(
    gradient: Tensor, input: Tensor, weight: Tensor, backward: BackwardPass, window: Window
) -> Tensor:
    """A transposed convolution, so that each value is one sum and no part is added in FP32."""
    axes, groups = input.dim() - 2, input.shape[1] // weight.shape[1]
    sizes, places, seen = [], [], []
    for axis, reach in enumerate(_reaches(weight, window)):
        before, size, stride = window.pads[axis], input.shape[2 + axis], window.strides[axis]
        sizes.append(reach + before + size + window.pads[axes + axis])
        places.append(slice(reach, reach + stride * gradient.shape[2 + axis], stride))
        seen.append(slice(before, before + reach + size))
    spread = gradient.new_zeros(*gradient.shape[:2], *sizes)
    spread[..., *places] = gradient
    spread = spread[..., *seen]
    mirrored = weight.unflatten(0, (groups, -1)).transpose(1, 2).flatten(0, 1)
    mirrored = mirrored.flip(list(range(2, 2 + axes)))
    with backward.product("input", mirrored[0].numel()) as counts:
        layer = _core.Layer.make(
            floats(mirrored),
            np.zeros(len(mirrored), np.float32),
            {"dilations": window.dilations},
            groups,
            [1, *spread.shape[1:]],
        )
        uncorrected = (*_range_of(gradient), [0.0] * len(weight), [0.0] * len(mirrored), False)
        return run_layer(backward.numerics, layer, uncorrected, spread, counts)


def _conv_weight_gradient(
    gradient: Tensor, input: Tensor, weight: Tensor, backward: BackwardPass, window: Window
) -> Tensor:
    """Each value is one sum over the samples, and within each over the output's positions."""
    axes, groups = input.dim() - 2, input.shape[1] // weight.shape[1]
    patches = functional.pad(input, window.pads_for_torch())
    for axis, reach in enumerate(_reaches(weight, window)):
        patches = patches.unfold(2 + axis, reach + 1, window.strides[axis])
        patches = patches[..., :: window.dilations[axis]]
    # To [group, sample, positions..., channel, taps...].
    patches = patches.unflatten(1, (groups, -1)).transpose(0, 1).movedim(2, 2 + axes)
    columns = patches.reshape(groups, -1, weight[0].numel())
    rows = gradient.transpose(0, 1).reshape(groups, len(weight) // groups, -1)
    return backward.multiply("weight", rows, columns).reshape(weight.shape)
