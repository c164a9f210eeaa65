"""Converts whole networks, and collects their counts."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, Unpack

import torch
from torch import Tensor, nn

from .._signatures import keywords_of
from .._types import PathName
from ..errors import Error
from ..keywords import LayerKeywords
from . import _settings
from ._config import Config
from .attention import PRODUCTS, finding_owners, forget_attention
from .layers import Conv1d, Conv2d, EmulatedLayer, EmulatedLinear, Linear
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
EMULATED_CLASSES = {nn.Linear: Linear, nn.Conv1d: Conv1d, nn.Conv2d: Conv2d}


@keywords_of("layer")
def convert(  # type: ignore[misc, unused-ignore]  # the engine may have `safe_bits` too
    network: nn.Module,
    calibration: Batch | Iterable[Any],
    *,
    attention: bool | None = None,
    config: PathName | Mapping[str, Any] | None = None,
    safe_bits: int | None = None,
    backward_format: str | None = None,
    backward_acc: str | None = None,
    backward_acc_bits: int | None = None,
    **numerics: Unpack[LayerKeywords],
) -> tuple[nn.Module, list[LayerReport]]:
    """A copy of `network` on the engine's kernels, and its overflows on the calibration inputs.

    `calibration` is a batch, or batches, or pairs of a batch and its labels; 32 images will do.
    A batch may be a dict of the network's keywords, as a tokenizer gives it.
    The keywords are the numerics, such as `format="e4m3"` or `acc="clip", acc_bits=16`.
    `attention` says whether attention is emulated too. By default it is for token ids, and with
    `act_scale="token"`. `config` changes the keywords of single layers, by their modules' names.

    `safe_bits=P` holds the weights to codes whose running sums fit P bits for any input. The
    network then needs fine-tuning. With `backward_format`, such as "e5m2", the products of the
    backward pass run in the engine too, on `backward_acc` with `backward_acc_bits`.
    """
    batches = _batches(calibration)
    tensors = [each for batch in batches for each in _tensors(batch)]
    if not any(tensor.numel() for tensor in tensors):
        raise Error("calibration: there is no image or text to calibrate on")
    own = {
        "safe_bits": safe_bits,
        "backward_format": backward_format,
        "backward_acc": backward_acc,
        "backward_acc_bits": backward_acc_bits,
    }
    settings: dict[str, Any] = {**numerics, **{k: v for k, v in own.items() if v is not None}}
    rules = None if config is None else Config(config)
    reads_tokens = any(tensor.dtype in (torch.int32, torch.int64) for tensor in tensors)
    network = copy.deepcopy(network)
    was_training = {module: module.training for module in network.modules()}
    with torch.no_grad():
        _make_plain(network.eval(), batches[0])
        inputs = _inputs_of_layers(network, batches)
        if attention is None:
            attention = reads_tokens or settings.get("act_scale") == "token"
        has_attention = (attention or reads_tokens) and _find_attention(network, batches)
        if not attention:
            forget_attention(network)
        if has_attention and reads_tokens and settings.get("act_scale") in (None, "auto"):
            is_real = settings.get("operands") in (None, "real")
            settings["act_scale"] = "token" if is_real else "tensor"
        left = _emulate_all(network, inputs, settings, rules)
        for batch in batches:
            _run(network, batch)
    if left:
        warnings.warn(f"these layers stay in floating point: {', '.join(left)}", stacklevel=2)
    if unbounded := _products_under_safe_bits(network):
        warnings.warn(
            f"safe_bits bounds only weights, so these may overflow: {', '.join(unbounded)}",
            stacklevel=2,
        )
    for module, training in was_training.items():
        module.training = training
    report = overflows(network)
    reset_counts(network)
    return network, report


def overflows(network: nn.Module, *, backward: bool = False) -> list[LayerReport]:
    """Each emulated layer's counts since it was made, converted or reset.

    With `backward`, those of the backward passes that ran in the engine. A layer then has a row for
    each of its two products, whose `gradient` names the operand that it is for.
    """
    report = []
    for name, layer in network.named_modules():
        if not isinstance(layer, EmulatedLayer | Product):
            continue
        if not backward:
            report.append({"name": name, "k": layer.length(), **_with_average(layer.counts)})
            continue
        for operand, counts in layer.backward_counts.items():
            report.append({"name": name, "gradient": operand, "k": None, **_with_average(counts)})
    return report


def reset_counts(network: nn.Module) -> None:
    """Starts the counts of every emulated layer again from zero."""
    for layer in network.modules():
        if isinstance(layer, EmulatedLayer | Product):
            layer.counts, layer.backward_counts = {}, {}


def _with_average(totals: dict[str, Any]) -> dict[str, Any]:
    counts = {"macs": 0, "overflows": 0, **totals}
    bits = counts.pop("bits", None)
    return counts | {"avg_bits": bits and bits / counts["additions"]}


def _make_plain(network: nn.Module, batch: Batch) -> None:
    """Undoes an earlier conversion. What trained under `safe_bits` keeps the weights that ran."""
    layers = [module for module in network.modules() if isinstance(module, EmulatedLayer)]
    bounded = [layer for layer in layers if layer.numerics.get("safe_bits")]
    if bounded:
        _run(network, batch)  # so that each projection holds its owner's weights, and not a copy
    for layer in bounded:
        if (safe := layer.safe_weights()) is not None:
            if not isinstance(layer, Projection):  # an embedding may share the old one
                layer.weight = nn.Parameter(layer.weight.clone(), layer.weight.requires_grad)
            layer.weight_rows().copy_(torch.from_numpy(safe.values()))
    forget_attention(network)
    for layer in layers:
        plain = type(layer).__bases__[-1]
        if type(layer) is _emulated_class(plain):
            layer.__class__ = plain


def _products_under_safe_bits(network: nn.Module) -> list[str]:
    products = [each for each in network.modules() if isinstance(each, Product)]
    return [each.name for each in products if (each.numerics or {}).get("safe_bits")]


def _emulated_class(plain: type) -> type[EmulatedLayer] | None:
    """None for subclasses, which may compute something else."""
    if (plain.__module__, plain.__name__) == ("transformers.pytorch_utils", "Conv1D"):
        from ._gpt2 import Conv1D

        return Conv1D
    return EMULATED_CLASSES.get(plain)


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
    """In the order of their last calls. It leaves out the layers that are never called."""
    inputs: dict[nn.Module, list[Tensor]] = {}

    def keep(layer: nn.Module, args: tuple[Tensor, ...], keywords: dict[str, Tensor]) -> None:
        # A copy, since later steps may work in place.
        seen = (*args, *keywords.values())[0].to("cpu", copy=True)
        inputs[layer] = [*inputs.pop(layer, []), seen]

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
    network: nn.Module,
    inputs: dict[nn.Module, list[Tensor]],
    numerics: dict[str, Any],
    rules: Config | None,
) -> list[str]:
    """Returns the names of the layers with weights that stay as they are."""
    head = next(reversed(inputs), None)
    _settings.check(numerics)
    names = []

    def numerics_of(name: str, layer: Any) -> dict[str, Any]:
        names.append(name)
        kinds = [layer.kind(), *(["head"] if layer is head else [])]
        return numerics if rules is None else rules.keywords_for(name, kinds, numerics)

    left = []
    lent = set()
    for name, module in network.named_modules():
        if module in inputs:
            # Changing the class keeps shared layers shared, and their hooks and parameters too.
            module.__class__ = _emulated_class(type(module))
            _emulate(module, name, inputs.pop(module), numerics_of(name, module))
        elif isinstance(module, Product | Projection):
            module.name = name
            module.finish_observing(numerics_of(name, module))
        elif isinstance(module, nn.MultiheadAttention) and hasattr(module, PRODUCTS):
            lent.add(module.out_proj)
        elif isinstance(module, HAVE_DOT_PRODUCTS) and module not in lent:
            left.append(name)
    if rules is not None:
        rules.check_all_matched(names)
    return left


def _emulate(layer: Any, name: str, inputs: list[Tensor], numerics: dict[str, Any]) -> None:
    layer.start_emulating(numerics)
    layer.name = name or layer.name
    axes = 1 if isinstance(layer, EmulatedLinear) else layer.weight.dim() - 1
    batches = [each.reshape(-1, *each.shape[-axes:]) for each in inputs]
    if len({each.shape[1:] for each in batches}) > 1:
        if not isinstance(layer, Conv1d):
            raise Error(f"{name}: its calibration inputs differ in size")
        # Sequences often differ in length, so they are laid end to end.
        batches = [torch.cat([sample for each in batches for sample in each], -1)[None]]
    layer.calibrate(torch.cat(batches))
