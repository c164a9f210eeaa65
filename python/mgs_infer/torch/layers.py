"""Drop-in Linear and Conv2d."""

import contextlib
import inspect
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from .. import _core
from .._job import Job
from ..errors import Error
from ._in_place import run_in_place, runs_in_place
from ._tracing import refuse_tracing

CALIBRATION_BUFFERS = ("input_range", "input_means", "bias_errors")
CHOICE_BUFFER = "stores_operands"


def floats(tensor: Tensor) -> NDArray[np.float32]:
    array: NDArray[np.float32] = tensor.detach().to("cpu", torch.float32).contiguous().numpy()
    return array


def _stay_unfused(_layer: nn.Module, _inputs: Any) -> None:
    """PyTorch's fused Transformer goes round its layers, unless one of them has a hook."""


class StraightThrough(torch.autograd.Function):
    """The value of `emulated` with the gradient of `plain`."""

    @staticmethod
    def forward(_context: Any, _plain: Tensor, emulated: Tensor) -> Tensor:
        return emulated.clone()

    @staticmethod
    def backward(_context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient, None


def add_counts(totals: dict[str, Any], counts: dict[str, Any], bits: float | None) -> None:
    for key, count in {**counts, "bits": bits}.items():
        so_far = totals.get(key, 0)
        totals[key] = None if None in (so_far, count) else so_far + count


class EmulatedLayer(nn.Module):
    """What the layers with weights share. It comes before the PyTorch class among their bases.

    Weights are quantized anew in each call, so training may change them. The input's scale and the
    bias correction come from `calibrate`, or else from the first input, and are in `state_dict`.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        plain = inspect.signature(super().__init__).parameters
        super().__init__(*args, **{key: options.pop(key) for key in plain if key in options})
        self.start_emulating(options)

    def start_emulating(self, numerics: dict[str, Any]) -> None:
        Job("layer", numerics).core.check_numerics()
        self.numerics = dict(numerics)
        self.counts: dict[str, Any] = {}  # since the last reset; None where not counted
        self.name = type(self).__name__  # for messages
        self.register_forward_pre_hook(_stay_unfused)
        sizes = (2, getattr(self, "in_channels", 0), len(self.weight_rows()))
        for name, size in zip(CALIBRATION_BUFFERS, sizes, strict=True):
            self.register_buffer(name, torch.full([size], math.nan, device=self.weight.device))
        # Only a layer that makes this choice keeps it in `state_dict`.
        choice = torch.tensor(False, device=self.weight.device)
        self.register_buffer(CHOICE_BUFFER, choice if numerics.get("operands") == "auto" else None)

    def weight_rows(self) -> Tensor:
        """With the outputs along the first axis."""
        return self.weight

    def length(self) -> int:
        """Of a dot product."""
        return int(self.weight_rows()[0].numel())

    def calibrate(self, inputs: Tensor) -> None:
        """Sets the layer's activation scale and bias correction from a batch of its inputs."""
        with self._on_engine(inputs) as (layer, samples):
            low, high, means, errors, stores = Job("layer", self.numerics).run(
                lambda job: job.start_layer_calibration(layer, floats(samples))
            )
        if self.stores_operands is not None:
            self.stores_operands.fill_(stores)
        for name, values in zip(CALIBRATION_BUFFERS, ([low, high], means, errors), strict=True):
            getattr(self, name).copy_(torch.tensor(values))

    def forward(self, input: Tensor) -> Tensor:
        refuse_tracing(self.name, input)
        if input.numel() == 0:
            return super().forward(input)
        # Zeros, as in a warm-up call, say nothing about the range.
        if not self.input_range.nan_to_num().any():
            self.calibrate(input)
        low, high = self.input_range.tolist()
        calibrated = (
            low,
            high,
            self.input_means.tolist(),
            self.bias_errors.tolist(),
            bool(self.stores_operands),
        )
        with self._on_engine(input) as (layer, samples):
            if runs_in_place(self.numerics, samples):
                first, *rest = layer.output_shape
                count = len(samples) if samples.dim() == 4 else 1
                outputs, counts, bits = run_in_place(
                    self.numerics,
                    [samples],
                    [first * count, *rest],
                    count,
                    lambda job, tensors: job.start_layer_in_place(layer, calibrated, tensors),
                )
            else:
                outputs, counts, bits = Job("layer", self.numerics).run(
                    lambda job: job.start_layer(layer, calibrated, floats(samples))
                )
        add_counts(self.counts, counts, bits)
        emulated = self._shaped_like(input, torch.as_tensor(outputs, device=input.device)).to(input)
        if torch.is_grad_enabled():
            return StraightThrough.apply(super().forward(input), emulated)
        return emulated

    def extra_repr(self) -> str:
        return ", ".join([super().extra_repr(), *(f"{k}={v!r}" for k, v in self.numerics.items())])

    @contextlib.contextmanager
    def _on_engine(self, inputs: Tensor) -> Iterator[tuple[_core.Layer, Tensor]]:
        """The engine's form of the layer and its samples. Errors get the layer's name."""
        bias = torch.zeros(len(self.weight_rows())) if self.bias is None else self.bias
        try:
            if not inputs.is_floating_point():
                raise Error(f"its input holds {inputs.dtype}, not floating-point numbers")
            yield self._engine_layer(inputs, floats(bias))
        except Error as error:
            raise type(error)(f"{self.name}: {error}") from None

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # The state of a plain layer loads too, and leaves this one to be calibrated.
        for name in CALIBRATION_BUFFERS if prefix + "weight" in state else ():
            state.setdefault(prefix + name, torch.full_like(getattr(self, name), math.nan))
        if self.stores_operands is not None and prefix + "weight" in state:
            if prefix + CHOICE_BUFFER not in state:
                state[prefix + "input_range"] = torch.full_like(self.input_range, math.nan)
            state.setdefault(prefix + CHOICE_BUFFER, self.stores_operands)
        super()._load_from_state_dict(state, prefix, *rest)

    def _engine_layer(
        self, inputs: Tensor, bias: NDArray[np.float32]
    ) -> tuple[_core.Layer, Tensor]:
        raise NotImplementedError

    def _shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        raise NotImplementedError


class EmulatedLinear(EmulatedLayer):
    """Any layer that multiplies the last axis of its input by a matrix."""

    def _engine_layer(
        self, inputs: Tensor, bias: NDArray[np.float32]
    ) -> tuple[_core.Layer, Tensor]:
        rows = inputs.reshape(-1, inputs.shape[-1])
        return _core.Layer.make(floats(self.weight_rows().T), bias, {}, 1, list(rows.shape)), rows

    def _shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        return outputs.reshape(*inputs.shape[:-1], -1)


class Linear(EmulatedLinear, nn.Linear):
    """`nn.Linear`, whose further keywords are numerics: `Linear(8, 4, acc="clip", acc_bits=12)`."""


class Conv2d(EmulatedLayer, nn.Conv2d):
    """`nn.Conv2d`, whose further keywords are numerics: `Conv2d(3, 8, 3, format="e4m3")`."""

    def _engine_layer(
        self, inputs: Tensor, bias: NDArray[np.float32]
    ) -> tuple[_core.Layer, Tensor]:
        if inputs.dim() not in (3, 4):
            raise Error(f"its input has the shape {list(inputs.shape)}, not [N, C, H, W]")
        left, right, top, bottom = self._reversed_padding_repeated_twice
        pads = [top, left, bottom, right]
        if self.padding_mode != "zeros":
            inputs = nn.functional.pad(inputs, (left, right, top, bottom), self.padding_mode)
            pads = [0] * 4
        window = {"pads": pads, "strides": list(self.stride), "dilations": list(self.dilation)}
        shape = [1, *inputs.shape[-3:]]
        return _core.Layer.make(floats(self.weight), bias, window, self.groups, shape), inputs

    def _shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        return outputs[0] if inputs.dim() == 3 else outputs
