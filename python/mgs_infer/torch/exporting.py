"""Writes a converted network as an ONNX file that holds its codes and scales.

The network runs once, to note each call of an emulated layer. PyTorch's exporter then traces it
with a marker in place of each call, and _onnx_layers.py turns the markers into quantized operators.
"""

import copy
import inspect
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from .._types import PathName
from .._views import optional_module
from ..errors import Error
from ._engine import naming_errors
from .layers import EmulatedConv, EmulatedLayer
from .products import Product

OPSET = 17


class _Call(NamedTuple):
    layer: nn.Module
    nodes: Any  # its LayerNodes
    output: Tensor


def export(
    network: nn.Module, example: Tensor | tuple[Tensor, ...] | Mapping[str, Tensor], path: PathName
) -> dict[str, Any]:
    """Writes a converted network to `path`, as ONNX on which the engine has the same codes.

    `example` is a batch, or a tuple or dict of the network's arguments. It fixes the file's shapes.
    ONNX has no place for accumulators, so this returns a config that has each layer's.
    """
    onnx = optional_module("onnx")
    from . import _onnx_layers

    path = os.fsdecode(path)
    target = Path(os.path.realpath(path))  # so that a link stays one
    if os.path.exists(target) and not target.is_file():
        raise Error(f"{path}: it exists, and is not a regular file")
    names = list(example) if isinstance(example, Mapping) else []
    inputs = tuple(example.values()) if isinstance(example, Mapping) else example
    inputs = inputs if isinstance(inputs, tuple) else (inputs,)
    if not inputs or not all(isinstance(each, Tensor) and each.numel() for each in inputs):
        raise Error("example: it must be a batch, or a tuple or dict of tensors, and not empty")
    caller = _Caller(copy.deepcopy(network), names).eval()
    layers: list[Any] = [
        each for each in caller.modules() if isinstance(each, EmulatedLayer | Product)
    ]
    calls = _note_calls(caller, layers, inputs, _onnx_layers.LayerNodes)
    if not calls:
        raise Error("network: it calls no emulated layer; give it to convert first")
    remaining = enumerate(calls)
    for layer in layers:
        layer.forward = _marking(layer, remaining, _onnx_layers.MARKER)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            draft = Path(scratch) / "draft.onnx"
            _trace(caller, inputs, names or (["input"] if len(inputs) == 1 else None), draft)
            model = onnx.load(draft)
            rules = _onnx_layers.replace_markers(model, [call.nodes for call in calls])
            onnx.save(model, draft)
            os.replace(draft, target)
    except OSError as error:
        raise Error(f"{path}: {error.strerror}") from None
    except RuntimeError as error:
        raise Error(f"{path}: PyTorch cannot export the network: {error}") from error
    return {"version": 1, "layers": rules}


class _Caller(nn.Module):
    """The tracer passes its inputs by position, and takes tensors back."""

    def __init__(self, network: nn.Module, names: list[str]) -> None:
        super().__init__()
        self.network, self._names = network, names

    def forward(self, *inputs: Tensor) -> Any:
        if self._names:
            outputs = self.network(**dict(zip(self._names, inputs, strict=True)))
        else:
            outputs = self.network(*inputs)
        if isinstance(outputs, Mapping):
            return tuple(each for each in outputs.values() if isinstance(each, Tensor))
        return outputs


def _note_calls(
    caller: _Caller,
    layers: list[Any],
    inputs: tuple[Tensor, ...],
    describe: Callable[[Any, str], Any],
) -> list[_Call]:
    names = {module: name for name, module in caller.network.named_modules()}
    described, calls = [], []

    def before(layer: Any, _inputs: Any) -> None:
        # Before the layer runs, or it would calibrate on the example.
        name = names[layer] or type(layer).__name__
        with naming_errors(name):
            described.append(describe(layer, name))

    def after(layer: Any, _inputs: Any, output: Tensor) -> None:
        if output.dtype != torch.float32:
            raise Error(f"{names[layer]}: it computes in {output.dtype}; export takes float32")
        calls.append(_Call(layer, described.pop(), output.clone()))

    hooks = [layer.register_forward_pre_hook(before) for layer in layers]
    hooks += [layer.register_forward_hook(after, prepend=True) for layer in layers]
    with torch.no_grad():
        caller(*(each.clone() for each in inputs))
    for hook in hooks:
        hook.remove()
    return calls


class _Marker(torch.autograd.Function):
    """`call` gives the operator's name, the call's number, and its output."""

    @staticmethod
    def forward(_context: Any, call: Callable[[], Any], *_operands: Tensor) -> Tensor:
        return call()[2].clone()

    @staticmethod
    def symbolic(graph: Any, call: Callable[[], Any], *operands: Any) -> Any:
        marker, number, output = call()
        marked = graph.op(marker, *operands, call_i=number)
        return marked.setType(torch.TensorType.create_from_tensor(output))


def _marking(
    layer: Any, remaining: Iterator[tuple[int, _Call]], marker: str
) -> Callable[..., Tensor]:
    def mark(*operands: Tensor, adds_batch: bool = False) -> Tensor:
        number, call = next(remaining, (0, None))
        if call is None or call.layer is not layer:
            raise Error(f"{layer.name}: the network calls its layers differently when it is traced")
        output = call.output
        if adds_batch:
            output = torch.from_numpy(output.cpu().numpy()[None]).to(output.device)
        # In a function, which hides the output from the tracer.
        return _Marker.apply(lambda: (marker, number, output), *operands)

    def forward(input: Tensor, *others: Tensor) -> Tensor:
        if not isinstance(layer, EmulatedConv):
            return mark(input, *others)
        samples = layer.samples_of(input)
        return layer.shaped_like(input, mark(samples, adds_batch=samples.dim() > input.dim()))

    return forward


def _trace(caller: _Caller, inputs: tuple[Tensor, ...], names: list[str] | None, to: Path) -> None:
    # The newer exporter would not call a function's `symbolic`.
    has_choice = "dynamo" in inspect.signature(torch.onnx.export).parameters
    with warnings.catch_warnings(), torch.no_grad():
        # Tracing warns about every shape that it fixes, which is what we want from it.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            caller,
            tuple(each.clone() for each in inputs),
            str(to),
            input_names=names,
            opset_version=OPSET,
            autograd_inlining=False,
            **({"dynamo": False} if has_choice else {}),
        )
