"""Runs a layer on CUDA tensors where they lie, on PyTorch's current stream."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .. import _core
from .._job import Job


def runs_in_place(numerics: dict[str, Any], *tensors: Tensor) -> bool:
    device = tensors[0].device
    is_asked = numerics.get("backend") in ("gpu", "cuda", str(device))
    is_nvidia = device.type == "cuda" and torch.version.cuda is not None
    return is_asked and is_nvidia and all(tensor.device == device for tensor in tensors)


def run_in_place(
    numerics: dict[str, Any],
    tensors: Sequence[Tensor],
    shape: Sequence[int],
    samples: int,
    start: Callable[[_core.Job, _core.DeviceAddresses], None],
) -> tuple[Tensor, dict[str, Any], float | None]:
    """The output, which has that shape, the counts and the bits."""
    device = tensors[0].device
    inputs = [tensor.detach().to(torch.float32).contiguous() for tensor in tensors]
    output = torch.empty(shape, dtype=torch.float32, device=device)
    addresses = _core.DeviceAddresses(
        torch.cuda.current_stream(device).cuda_stream,
        [tensor.data_ptr() for tensor in inputs],
        output.data_ptr(),
        samples,
    )
    job = Job("layer", numerics | {"backend": str(device)})
    _, counts, bits = job.run(lambda core: start(core, addresses))
    return output, counts, bits
