"""Emulates attention, which PyTorch computes with functions and not with layers.

A module that calls such a function is an *owner*. While it runs, a mode of PyTorch catches those
calls and sends their products through layers of products.py, which the owner keeps in the order
of the calls.
"""

import contextlib
import inspect
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from ..errors import Error
from .products import Product, Projection

PRODUCTS = "emulated_products"
MATRIX_PRODUCTS = (torch.matmul, torch.bmm, Tensor.matmul, Tensor.bmm, Tensor.__matmul__)
Added = TypeVar("Added", Product, Projection)


class _Call:
    """One run of a module's `forward`."""

    def __init__(self, module: nn.Module) -> None:
        self._module, self._used = module, 0

    def next(self, kind: type[Added]) -> Added:
        if _running.is_observing and not hasattr(self._module, PRODUCTS):
            self._module.add_module(PRODUCTS, nn.ModuleList())
        layers = getattr(self._module, PRODUCTS)
        if _running.is_observing and self._used == len(layers):
            layers.append(kind())
        layer = layers[self._used] if self._used < len(layers) else None
        if not isinstance(layer, kind):
            raise Error(
                f"{type(self._module).__name__}: it makes other products than in calibration"
            )
        self._used += 1
        return layer


class _Running(threading.local):
    def __init__(self) -> None:
        self.calls: list[_Call] = []
        self.is_observing = False


_running = _Running()


def _masked(scores: Tensor, mask: Tensor | None, hides: bool) -> Tensor:
    """A mask of bool hides the scores where it is `hides`, and any other is added."""
    if mask is None:
        return scores
    if mask.dtype != torch.bool:
        return scores + mask
    return scores.masked_fill(mask if hides else ~mask, -math.inf)


def _weights(scores: Tensor, dropout: float) -> Tensor:
    is_blind = (scores == -math.inf).all(-1, keepdim=True)
    weights = scores.masked_fill(is_blind, 0).softmax(-1).masked_fill(is_blind, 0)
    return functional.dropout(weights, dropout)


def _scaled_dot_product(
    call: _Call,
    query: Tensor,
    key: Tensor,
    value: Tensor,
    attn_mask: Tensor | None = None,
    dropout_p: float = 0,
    is_causal: bool = False,
    scale: float | None = None,
    enable_gqa: bool = False,
) -> Tensor:
    if enable_gqa:
        key, value = (x.repeat_interleave(query.shape[-3] // x.shape[-3], -3) for x in (key, value))
    scores = call.next(Product)(query, key.transpose(-2, -1))
    scores = _masked(
        scores * (query.shape[-1] ** -0.5 if scale is None else scale), attn_mask, False
    )
    if is_causal:
        scores = _masked(scores, scores.new_ones(scores.shape[-2:], dtype=torch.bool).tril(), False)
    return call.next(Product)(_weights(scores, dropout_p), value)


def _multi_head(call: _Call, given: dict[str, Any]) -> tuple[Tensor, Tensor | None]:
    """`given` are the arguments of `multi_head_attention_forward`, with tokens before the batch."""
    inputs = [given[name] for name in ("query", "key", "value")]
    has_batch = inputs[0].dim() == 3
    heads = given["num_heads"]
    if given["use_separate_proj_weight"]:
        matrices = [given[f"{name}_proj_weight"] for name in "qkv"]
    else:
        matrices = given["in_proj_weight"].chunk(3)
    biases = [None] * 3 if given["in_proj_bias"] is None else given["in_proj_bias"].chunk(3)
    query, key, value = (
        call.next(Projection)
        .project(x if has_batch else x.unsqueeze(1), matrix, bias)
        .unflatten(-1, (heads, -1))
        .permute(1, 2, 0, 3)
        for x, matrix, bias in zip(inputs, matrices, biases, strict=True)
    )
    scores = call.next(Product)(query, key.transpose(-2, -1)) * query.shape[-1] ** -0.5
    mask, padding = given["attn_mask"], given["key_padding_mask"]
    scores = _masked(
        scores, mask if mask is None or mask.dim() == 2 else mask.view_as(scores), True
    )
    scores = _masked(scores, padding if padding is None else padding[..., None, None, :], True)
    weights = _weights(scores, given["dropout_p"] if given["training"] else 0)
    mixed = call.next(Product)(weights, value).permute(2, 0, 1, 3).flatten(2)
    output = call.next(Projection).project(mixed, given["out_proj_weight"], given["out_proj_bias"])
    if given["average_attn_weights"]:
        weights = weights.mean(1)
    if not has_batch:
        output, weights = output.squeeze(1), weights.squeeze(0)
    return output, weights if given["need_weights"] else None


def _are_attention_operands(operands: tuple[Any, ...]) -> bool:
    """An outer product, as of rotary angles, adds nothing up."""
    return (
        len(operands) == 2
        and operands[0].shape[-1:] != (1,)
        and all(type(x) is Tensor and x.dim() >= 3 and x.is_floating_point() for x in operands)
    )


class _Catcher(TorchFunctionMode):
    def __torch_function__(
        self, function: Callable[..., Any], _types: Any, args: Any = (), keywords: Any = None
    ) -> Any:
        call, keywords = _running.calls[-1], keywords or {}
        if function is functional.scaled_dot_product_attention:
            return _scaled_dot_product(call, *args, **keywords)
        if function in MATRIX_PRODUCTS and not keywords and _are_attention_operands(args):
            return call.next(Product)(*args)
        if function in (torch.baddbmm, Tensor.baddbmm) and _are_attention_operands(args[1:]):
            product = keywords.get("alpha", 1) * call.next(Product)(*args[1:])
            return product + beta * args[0] if (beta := keywords.get("beta", 1)) else product
        if function is functional.multi_head_attention_forward:
            bound = inspect.signature(function).bind(*args, **keywords)
            bound.apply_defaults()
            given = bound.arguments
            has_extras = any(given[name] is not None for name in ("bias_k", "static_k", "static_v"))
            if not has_extras and not given["add_zero_attn"]:
                return _multi_head(call, given)
        return function(*args, **keywords)


_CATCHER = _Catcher()


def _enter(module: nn.Module, _inputs: Any) -> None:
    _running.calls.append(_Call(module))
    if len(_running.calls) == 1:
        _CATCHER.__enter__()


def _leave(_module: nn.Module, _inputs: Any, _output: Any) -> None:
    if len(_running.calls) == 1:
        _CATCHER.__exit__(None, None, None)
    _running.calls.pop()


def forget_attention(network: nn.Module) -> None:
    """Leaves a network that was converted before as if its attention had never been emulated."""
    for owner in [module for module in network.modules() if hasattr(module, PRODUCTS)]:
        delattr(owner, PRODUCTS)
        for hooks in (owner._forward_pre_hooks, owner._forward_hooks):
            for key in [key for key, hook in hooks.items() if hook in (_enter, _leave)]:
                del hooks[key]


@contextlib.contextmanager
def finding_owners(network: nn.Module) -> Iterator[None]:
    """Modules that compute attention meanwhile become owners, with layers that observe."""
    hooks = {
        module: (
            module.register_forward_pre_hook(_enter, prepend=True),
            module.register_forward_hook(_leave, always_call=True),
        )
        for module in network.modules()
    }
    _running.is_observing = True
    try:
        yield
    finally:
        _running.is_observing = False
    for module, own in hooks.items():
        for hook in () if hasattr(module, PRODUCTS) else own:
            hook.remove()
