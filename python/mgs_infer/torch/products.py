"""The layers that `convert` adds to a module for the products that it makes with functions.

Each runs in floating point and observes its inputs, until `finish_observing` gives it numerics.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn

from .._job import Job
from ..errors import Error
from ._in_place import run_in_place, runs_in_place
from ._tracing import refuse_tracing
from .layers import EmulatedLinear, StraightThrough, add_counts, floats


class Product(nn.Module):
    """A matrix product of two activations."""

    def __init__(self) -> None:
        super().__init__()
        self.numerics: dict[str, Any] | None = None
        self.counts: dict[str, Any] = {}
        self.name = type(self).__name__
        self._length = 0
        # The least and the largest value of each operand in turn; both include zero.
        self.register_buffer("operand_ranges", torch.full([4], math.nan))

    def finish_observing(self, numerics: dict[str, Any]) -> None:
        self.numerics = dict(numerics)

    def length(self) -> int:
        """Of the latest dot products."""
        return self._length

    def forward(self, left: Tensor, right: Tensor) -> Tensor:
        refuse_tracing(self.name, left)
        self._length = left.shape[-1]
        if left.numel() == 0 or right.numel() == 0:
            return left @ right
        if self.numerics is None or self.operand_ranges.isnan().any():
            self._observe(left, right)
        if self.numerics is None:
            return left @ right
        try:
            outputs, counts, bits = self._multiply(self.numerics, left, right)
        except Error as error:
            raise type(error)(f"{self.name}: {error}") from None
        add_counts(self.counts, counts, bits)
        emulated = torch.as_tensor(outputs, device=left.device).to(left)
        return (
            StraightThrough.apply(left @ right, emulated) if torch.is_grad_enabled() else emulated
        )

    def _multiply(self, numerics: dict[str, Any], left: Tensor, right: Tensor) -> Any:
        ranges = self.operand_ranges.tolist()
        if not runs_in_place(numerics, left, right):
            return Job("layer", numerics).run(
                lambda job: job.start_attention_product(floats(left), floats(right), ranges)
            )
        shapes = [list(left.shape), list(right.shape)]
        return run_in_place(
            numerics,
            [left, right],
            (left.detach().to("meta").float() @ right.detach().to("meta").float()).shape,
            1,
            lambda job, tensors: job.start_attention_in_place(shapes, ranges, tensors),
        )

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
