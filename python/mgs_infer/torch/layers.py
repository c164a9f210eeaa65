"""Drop-in Linear, Conv1d and Conv2d."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from .. import _core
from .._job import Job
from ..errors import Error
from . import _settings
from ._backward import BackwardPass, ConvGradients, MatrixGradients, Window
from ._codes import Floats, WeightCodes
from ._engine import floats, naming_errors, run_layer
from ._safe_weights import safe_codes
from ._tracing import refuse_tracing

CALIBRATION_BUFFERS = ("input_range", "input_means", "bias_errors")
CHOICE_BUFFER = "stores_operands"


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


class EmulatedLayer(nn.Module):
    """What the layers with weights share. It comes before the PyTorch class among their bases.

    Weights are quantized anew in each call, so training may change them. The input's scale and the
    bias correction come from `calibrate`, or else from the first input, and are in `state_dict`.
    """

    # By the operand whose gradient they are for. It is replaced, and never changed in place.
    backward_counts: Mapping[str, dict[str, Any]] = {}

    def __init__(self, *args: Any, **options: Any) -> None:
        plain = inspect.signature(super().__init__).parameters
        super().__init__(*args, **{key: options.pop(key) for key in plain if key in options})
        self.start_emulating(options)

    def start_emulating(self, numerics: dict[str, Any]) -> None:
        _settings.check(numerics)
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

    def is_calibrated(self) -> bool:
        # Zeros, as in a warm-up call, say nothing about the range.
        return bool(self.input_range.nan_to_num().any())

    def safe_weights(self) -> WeightCodes | None:
        """What a calibrated layer multiplies under `safe_bits`, and None without that keyword."""
        if not self.numerics.get("safe_bits"):
            return None
        return safe_codes(
            floats(self.weight_rows()),
            _settings.with_defaults(self.numerics),
            int(self.numerics["safe_bits"]),
            is_unsigned=bool(self.input_range[0] == 0),
        )

    def calibrate(self, inputs: Tensor) -> None:
        """Sets the layer's activation scale and bias correction from a batch of its inputs."""
        numerics = _settings.forward_keywords(self.numerics)
        if self.numerics.get("safe_bits"):
            numerics["no_bias_correction"] = True  # it would be for codes that the layer never has
        with naming_errors(self.name):
            samples = self.samples_of(inputs)
            layer = self._engine_layer(samples, self.weight_rows())
            low, high, means, errors, stores = Job("layer", numerics).run(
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
        if not self.is_calibrated():
            self.calibrate(input)
        low, high = self.input_range.tolist()
        calibrated = (
            low,
            high,
            self.input_means.tolist(),
            self.bias_errors.tolist(),
            bool(self.stores_operands),
        )
        with naming_errors(self.name):
            samples, safe = self.samples_of(input), self.safe_weights()
            rows = self.weight_rows() if safe is None else torch.from_numpy(safe.values())
            layer = self._engine_layer(samples, rows)
            if safe is not None:
                layer.weight_scales = safe.scales.tolist()
            numerics = _settings.forward_keywords(self.numerics)
            outputs = run_layer(numerics, layer, calibrated, samples, self.counts)
        emulated = self.shaped_like(input, outputs)
        if not torch.is_grad_enabled():
            return emulated
        backward = _settings.backward_keywords(self.numerics)
        if safe is None and backward is None:
            return StraightThrough.apply(super().forward(input), emulated)
        if safe is not None:
            rows = StraightThrough.apply(self.weight_rows(), rows.to(self.weight))
        plain = self._stand_in(samples, rows, outputs, backward and BackwardPass(self, backward))
        if self.bias is not None:
            plain = plain + self.bias.reshape(-1, *[1] * (plain.dim() - 2))
        return StraightThrough.apply(self.shaped_like(input, plain), emulated)

    def extra_repr(self) -> str:
        return ", ".join([super().extra_repr(), *(f"{k}={v!r}" for k, v in self.numerics.items())])

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # The state of a plain layer loads too, and leaves this one to be calibrated.
        for name in CALIBRATION_BUFFERS if prefix + "weight" in state else ():
            state.setdefault(prefix + name, torch.full_like(getattr(self, name), math.nan))
        if self.stores_operands is not None and prefix + "weight" in state:
            if prefix + CHOICE_BUFFER not in state:
                state[prefix + "input_range"] = torch.full_like(self.input_range, math.nan)
            state.setdefault(prefix + CHOICE_BUFFER, self.stores_operands)
        super()._load_from_state_dict(state, prefix, *rest)

    def bias_values(self) -> Floats:
        return floats(torch.zeros(len(self.weight_rows())) if self.bias is None else self.bias)

    def samples_of(self, inputs: Tensor) -> Tensor:
        """The inputs as the engine takes them."""
        if not inputs.is_floating_point():
            raise Error(f"its input holds {inputs.dtype}, not floating-point numbers")
        return inputs

    def shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """The outputs for `samples_of(inputs)`, as PyTorch's layer would give them."""
        raise NotImplementedError

    def kind(self) -> str:
        """As configs name it."""
        raise NotImplementedError

    def _engine_layer(self, samples: Tensor, rows: Tensor) -> _core.Layer:
        raise NotImplementedError

    def _stand_in(self, samples: Tensor, rows: Tensor, outputs: Tensor, backward: Any) -> Tensor:
        """A tensor like `outputs`, through which gradients reach the samples and the weights."""
        raise NotImplementedError


class EmulatedLinear(EmulatedLayer):
    """Any layer that multiplies the last axis of its input by a matrix."""

    def samples_of(self, inputs: Tensor) -> Tensor:
        return super().samples_of(inputs).reshape(-1, inputs.shape[-1])

    def shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        return outputs.reshape(*inputs.shape[:-1], -1)

    def kind(self) -> str:
        return "linear"

    def _engine_layer(self, samples: Tensor, rows: Tensor) -> _core.Layer:
        return _core.Layer.make(floats(rows.T), self.bias_values(), {}, 1, list(samples.shape))

    def _stand_in(self, samples: Tensor, rows: Tensor, outputs: Tensor, backward: Any) -> Tensor:
        if backward is None:
            return samples @ rows.T
        return MatrixGradients.apply(samples, rows.T, backward, ("input", "weight"))


class EmulatedConv(EmulatedLayer):
    """A convolution along one or two axes."""

    def window(self) -> Window:
        """For `samples_of`, which has already added any padding but zeros."""
        last_first = self._reversed_padding_repeated_twice
        pads = [*last_first[-2::-2], *last_first[::-2]]
        is_zeros = self.padding_mode == "zeros"
        return Window(pads if is_zeros else [0] * len(pads), list(self.stride), list(self.dilation))

    def samples_of(self, inputs: Tensor) -> Tensor:
        rank = self.weight.dim()
        if inputs.dim() not in (rank - 1, rank):
            expected = "[N, C, H, W]" if rank == 4 else "[N, C, L]"
            raise Error(f"its input has the shape {list(inputs.shape)}, not {expected}")
        samples = super().samples_of(inputs if inputs.dim() == rank else inputs[None])
        if self.padding_mode == "zeros":
            return samples
        return nn.functional.pad(samples, self._reversed_padding_repeated_twice, self.padding_mode)

    def shaped_like(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        return outputs[0] if inputs.dim() < self.weight.dim() else outputs

    def kind(self) -> str:
        if self.groups == self.in_channels > 1:
            return "depthwise"
        return "pointwise" if math.prod(self.kernel_size) == 1 else "conv"

    def _engine_layer(self, samples: Tensor, rows: Tensor) -> _core.Layer:
        window, shape = dataclasses.asdict(self.window()), [1, *samples.shape[1:]]
        return _core.Layer.make(floats(rows), self.bias_values(), window, self.groups, shape)

    def _stand_in(self, samples: Tensor, rows: Tensor, outputs: Tensor, backward: Any) -> Tensor:
        window = self.window()
        if backward is not None:
            return ConvGradients.apply(samples, rows, backward, window, outputs.shape)
        convolve = nn.functional.conv1d if rows.dim() == 3 else nn.functional.conv2d
        padding = self.padding if self.padding_mode == "zeros" else 0
        return convolve(samples, rows, None, self.stride, padding, self.dilation, self.groups)


class Linear(EmulatedLinear, nn.Linear):
    """`nn.Linear`, whose further keywords are numerics: `Linear(8, 4, acc="clip", acc_bits=12)`."""


class Conv1d(EmulatedConv, nn.Conv1d):
    """`nn.Conv1d`, whose further keywords are numerics: `Conv1d(3, 8, 5, safe_bits=16)`."""


class Conv2d(EmulatedConv, nn.Conv2d):
    """`nn.Conv2d`, whose further keywords are numerics: `Conv2d(3, 8, 3, format="e4m3")`."""
