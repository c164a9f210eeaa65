"""A tracer cannot see into the engine, and would record a layer's output as a constant."""

import sys

import torch
from torch import Tensor

from ..errors import Error


def _is_traced(operand: Tensor) -> bool:
    if torch.jit.is_tracing() or isinstance(operand, torch.fx.Proxy):
        return True
    # Older versions lack these two functions. Importing the module of `make_fx` takes a second.
    make_fx = sys.modules.get("torch.fx.experimental.proxy_tensor")
    is_exporting = getattr(torch.compiler, "is_exporting", None)
    proxy_mode = getattr(make_fx, "get_proxy_mode", None)
    return bool((is_exporting and is_exporting()) or (proxy_mode and proxy_mode()))


def refuse_tracing(layer: str, operand: Tensor) -> None:
    if _is_traced(operand):
        raise Error(
            f"{layer}: an emulated layer cannot be exported or traced, because it runs outside "
            "PyTorch; export the original network, and give that file to mgs-infer"
        )
