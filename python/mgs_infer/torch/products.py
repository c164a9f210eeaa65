"""The layers that `convert` adds to a module for the products that it makes with functions.

Each runs in floating point and observes its inputs, until `finish_observing` gives it numerics.
"""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from . import _settings
from ._backward import BackwardPass, MatrixGradients
from ._engine import multiply, naming_errors
from ._tracing import refuse_tracing
from .layers import EmulatedLinear, StraightThrough


class Product(nn.Module):
    """A matrix product of two activations."""

    backward_counts: Mapping[str, dict[str, Any]] = {}  # as in EmulatedLayer

    def __init__(self) -> None:
        super().__init__()
        self.numerics: dict[str, Any] | None = None
        self.counts: dict[str, Any] = {}
        self.name = type(self).__name__
        self._length = 0
        # The least and the largest value of each operand in turn; both include zero.
        self.register_buffer("operand_ranges", torch.full([4], math.nan))

    def finish_observing(self, numerics: dict[str, Any]) -> None:
        _settings.check(numerics)
        self.numerics = dict(numerics)

    def kind(self) -> str:
        return "attention"

    def is_calibrated(self) -> bool:
        return not self.operand_ranges.isnan().any()

    def length(self) -> int:
        """Of the latest dot products."""
        return self._length

    def forward(self, left: Tensor, right: Tensor) -> Tensor:
        refuse_tracing(self.name, left)
        self._length = left.shape[-1]
        if left.numel() == 0 or right.numel() == 0:
            return left @ right
        if self.numerics is None or not self.is_calibrated():
            self._observe(left, right)
        if self.numerics is None:
            return left @ right
        with naming_errors(self.name):
            numerics = _settings.forward_keywords(self.numerics)
            emulated = multiply(numerics, left, right, self.operand_ranges.tolist(), self.counts)
        if not torch.is_grad_enabled():
            return emulated
        if backward := _settings.backward_keywords(self.numerics):
            plain = MatrixGradients.apply(
                left, right, BackwardPass(self, backward), ("left", "right")
            )
        else:
            plain = left @ right
        return StraightThrough.apply(plain, emulated)

    def _observe(self, left: Tensor, right: Tensor) -> None:
        seen = self.operand_ranges.nan_to_num().tolist()
        for side, operand in enumerate((left.detach(), right.detach())):
            seen[2 * side] = min(seen[2 * side], float(operand.min()))
            seen[2 * side + 1] = max(seen[2 * side + 1], float(operand.max()))
        self.operand_ranges.copy_(torch.tensor(seen))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # A state without emulated attention loads too, and leaves this to be calibrated.
        state.setdefault(prefix + "operand_ranges", torch.full_like(self.operand_ranges, math.nan))
        super()._load_from_state_dict(state, prefix, *rest)


class _BorrowedLinear(nn.Module):
    def forward(self, input: Tensor) -> Tensor:
        return nn.functional.linear(input, self.weight, self.bias)


class Projection(EmulatedLinear, _BorrowedLinear):
    """A linear layer whose weights stay those of its `nn.MultiheadAttention`."""

    def __init__(self) -> None:
        _BorrowedLinear.__init__(self)
        self._inputs: list[Tensor] | None = []

    def finish_observing(self, numerics: dict[str, Any]) -> None:
        inputs, self._inputs = self._inputs or [], None
        name = getattr(self, "name", None)
        self.start_emulating(numerics)
        self.name = name or self.name
        self.calibrate(torch.cat(inputs))

    def project(self, input: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        # Not as attributes, which would make them parameters of this layer too.
        self.__dict__.update(weight=weight, bias=bias)
        try:
            if self._inputs is None:
                return self(input)
            self._inputs.append(input.detach().reshape(-1, input.shape[-1]).to("cpu", copy=True))
            return _BorrowedLinear.forward(self, input)
        finally:
            self.__dict__.update(
                weight=weight.detach(), bias=None if bias is None else bias.detach()
            )

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        for name, buffer in self.named_buffers():
            unknown = torch.full_like(buffer, math.nan) if buffer.is_floating_point() else buffer
            state.setdefault(prefix + name, unknown)
        super()._load_from_state_dict(state, prefix, *rest)
