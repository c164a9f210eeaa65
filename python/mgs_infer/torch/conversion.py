"""Converts whole networks, and collects their counts."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, Unpack

import torch
from torch import Tensor, nn

from .._signatures import keywords_of
from ..errors import Error
from ..keywords import LayerKeywords
from .attention import PRODUCTS, finding_owners, forget_attention
from .layers import Conv2d, EmulatedLayer, EmulatedLinear, Linear
from .products import Product, Projection

LayerReport = dict[str, Any]
Batch: TypeAlias = Tensor | Mapping[str, Any]
HAVE_DOT_PRODUCTS = (
    nn.Linear,
    nn.Bilinear,
    nn.modules.conv._ConvNd,
    nn.MultiheadAttention,
    nn.RNNBase,
)


@keywords_of("layer")
def convert(
    network: nn.Module,
    calibration: Batch | Iterable[Any],
    *,
    attention: bool | None = None,
    **numerics: Unpack[LayerKeywords],
) -> tuple[nn.Module, list[LayerReport]]:
    """A copy of `network` on the engine's kernels, and its overflows on the calibration inputs.

    `calibration` is a batch, or batches, or pairs of a batch and its labels; 32 images will do.
    A batch may be a dict of the network's keywords, as a tokenizer gives it.
    The keywords are the numerics, such as `format="e4m3"` or `acc="clip", acc_bits=16`.
    `attention` says whether attention is emulated too. By default it is for token ids, and with
    `act_scale="token"`.
    """
    batches = _batches(calibration)
    tensors = [each for batch in batches for each in _tensors(batch)]
    if not any(tensor.numel() for tensor in tensors):
        raise Error("calibration: there is no image or text to calibrate on")
    settings: dict[str, Any] = dict(numerics)
    reads_tokens = any(tensor.dtype in (torch.int32, torch.int64) for tensor in tensors)
    network = copy.deepcopy(network)
    forget_attention(network)
    for module in network.modules():
        plain = type(module).__bases__[-1]
        if type(module) is _emulated_class(plain):
            module.__class__ = plain  # converted before, and now to other numerics
    was_training = {module: module.training for module in network.modules()}
    with torch.no_grad():
        inputs = _inputs_of_layers(network.eval(), batches)
        if attention is None:
            attention = reads_tokens or settings.get("act_scale") == "token"
        has_attention = (attention or reads_tokens) and _find_attention(network, batches)
        if not attention:
            forget_attention(network)
        if has_attention and reads_tokens and settings.get("act_scale") in (None, "auto"):
            is_real = settings.get("operands") in (None, "real")
            settings["act_scale"] = "token" if is_real else "tensor"
        left = _emulate_all(network, inputs, settings)
        for batch in batches:
            _run(network, batch)
    if left:
        warnings.warn(f"these layers stay in floating point: {', '.join(left)}", stacklevel=2)
    for module, training in was_training.items():
        module.training = training
    report = overflows(network)
    reset_counts(network)
    return network, report


def overflows(network: nn.Module) -> list[LayerReport]:
    """Each emulated layer's counts since it was made, converted or reset."""
    report = []
    for name, layer in network.named_modules():
        if isinstance(layer, EmulatedLayer | Product):
            counts = {"macs": 0, "overflows": 0, **layer.counts}
            bits = counts.pop("bits", None)
            counts["avg_bits"] = bits and bits / counts["additions"]
            report.append({"name": name, "k": layer.length(), **counts})
    return report


def reset_counts(network: nn.Module) -> None:
    """Starts the counts of every emulated layer again from zero."""
    for layer in network.modules():
        if isinstance(layer, EmulatedLayer | Product):
            layer.counts = {}


def _emulated_class(plain: type) -> type[EmulatedLayer] | None:
    """None for subclasses, which may compute something else."""
    if (plain.__module__, plain.__name__) == ("transformers.pytorch_utils", "Conv1D"):
        from ._gpt2 import Conv1D

        return Conv1D
    return Linear if plain is nn.Linear else Conv2d if plain is nn.Conv2d else None


def _batches(calibration: Any) -> list[Batch]:
    def is_pair(value: Any) -> bool:
        if not isinstance(value, list | tuple) or len(value) != 2:
            return False
        return isinstance(value[1], Tensor) and not value[1].is_floating_point()

    def batch_of(item: Any) -> Batch:
        if isinstance(item, Mapping):
            return item
        return torch.as_tensor(item[0] if isinstance(item, list | tuple) else item)

    is_one = isinstance(calibration, Mapping) or hasattr(calibration, "shape")
    return list(map(batch_of, [calibration] if is_one or is_pair(calibration) else calibration))


def _tensors(batch: Batch) -> list[Tensor]:
    values = batch.values() if isinstance(batch, Mapping) else [batch]
    return [each for each in values if isinstance(each, Tensor)]


def _run(network: nn.Module, batch: Batch) -> None:
    network(**batch) if isinstance(batch, Mapping) else network(batch)


def _inputs_of_layers(network: nn.Module, batches: list[Batch]) -> dict[nn.Module, list[Tensor]]:
    """Leaves out the layers that are never called."""
    inputs: dict[nn.Module, list[Tensor]] = {}

    def keep(layer: nn.Module, args: tuple[Tensor, ...], keywords: dict[str, Tensor]) -> None:
        # A copy, since later steps may work in place.
        inputs.setdefault(layer, []).append((*args, *keywords.values())[0].to("cpu", copy=True))

    layers = [module for module in network.modules() if _emulated_class(type(module))]
    hooks = [layer.register_forward_pre_hook(keep, with_kwargs=True) for layer in layers]
    for batch in batches:
        _run(network, batch)
    for hook in hooks:
        hook.remove()
    return inputs


def _find_attention(network: nn.Module, batches: list[Batch]) -> bool:
    with finding_owners(network):
        for batch in batches:
            _run(network, batch)
    return any(hasattr(module, PRODUCTS) for module in network.modules())


def _emulate_all(
    network: nn.Module, inputs: dict[nn.Module, list[Tensor]], numerics: dict[str, Any]
) -> list[str]:
    """Returns the names of the layers with weights that stay as they are."""
    left = []
    lent = set()
    for name, module in network.named_modules():
        if module in inputs:
            _emulate(module, name, inputs.pop(module), numerics)
        elif isinstance(module, Product | Projection):
            module.name = name
            module.finish_observing(numerics)
        elif isinstance(module, nn.MultiheadAttention) and hasattr(module, PRODUCTS):
            lent.add(module.out_proj)
        elif isinstance(module, HAVE_DOT_PRODUCTS) and module not in lent:
            left.append(name)
    return left


def _emulate(layer: Any, name: str, inputs: list[Tensor], numerics: dict[str, Any]) -> None:
    # Changing the class keeps shared layers shared, and their hooks and parameters as they are.
    layer.__class__ = _emulated_class(type(layer))
    layer.start_emulating(numerics)
    layer.name = name or layer.name
    axes = 1 if isinstance(layer, EmulatedLinear) else 3
    if len({each.shape[-axes:] for each in inputs}) > 1:
        raise Error(f"{name}: its calibration inputs differ in size")
    layer.calibrate(torch.cat([each.reshape(-1, *each.shape[-axes:]) for each in inputs]))
