"""Sorts a layer's keywords into those of its forward pass, its backward pass and its bound."""

import json
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .. import _core
from .._job import Job
from ..errors import UsageError

Keywords = Mapping[str, Any]

BACKWARD = ("backward_format", "backward_acc", "backward_acc_bits")
# The engine's methods for after training, with the values that turn them off.
POST_TRAINING = {"weight_rounding": "nearest", "rotate": "none"}
# The engine is never given these.
OWN = ("safe_bits", *BACKWARD, *POST_TRAINING)
EXECUTION = ("threads", "isa", "backend", "batch", "no_counts")
MOST_SAFE_BITS = 64
DEFAULTS = {each.name: each.default[0] for each in _core.settings_of("layer") if each.default}


def forward_keywords(keywords: Keywords) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in OWN}


def backward_keywords(keywords: Keywords) -> dict[str, Any] | None:
    """None if the backward pass is PyTorch's."""
    if keywords.get("backward_format") is None:
        return None
    numerics = {name.removeprefix("backward_"): keywords.get(name) for name in BACKWARD}
    return numerics | {name: keywords.get(name) for name in EXECUTION} | {"weight_scale": "tensor"}


def numerics_under(keywords: Keywords, rules: Sequence[Keywords] = ()) -> dict[str, Any]:
    """The engine's numerics after those rules of a config, without most that have their default."""
    config = json.dumps({"version": 1, "layers": list(rules)})
    return Job("layer", forward_keywords(keywords)).core.numerics_under(config)


def with_defaults(keywords: Keywords) -> dict[str, Any]:
    numerics = DEFAULTS | numerics_under(keywords)
    return numerics | {"operands": "unsigned"} if numerics["acc"] == "avx2" else numerics


def check(keywords: Keywords) -> None:
    Job("layer", forward_keywords(keywords)).core.check_numerics()
    for name, off in POST_TRAINING.items():
        if keywords.get(name) not in (None, off):
            raise UsageError(
                f"{name}: the PyTorch layers take only {off!r}, since they round their weights "
                f"anew in each call; for {keywords[name]!r}, give mgs-infer the original network"
            )
    _check_safe_bits(keywords)
    _check_backward(keywords)


def _check_safe_bits(keywords: Keywords) -> None:
    bits = keywords.get("safe_bits")
    if bits is None:
        return
    is_count = isinstance(bits, numbers.Integral) and not isinstance(bits, bool)
    if not is_count or not 0 <= bits <= MOST_SAFE_BITS:
        raise UsageError(f"safe_bits: {bits!r} is not a number of bits up to {MOST_SAFE_BITS}")
    numerics = with_defaults(keywords)
    if bits and numerics["format"] != "int":
        raise UsageError(f"safe_bits: it goes with integers, not the format {numerics['format']}")
    if bits and numerics["operands"] == "auto":
        raise UsageError("safe_bits: the bound depends on the operands, so choose real or stored")
    if bits and any(numerics.get(name, 1) != 1 for name in ("weight_passes", "act_passes")):
        raise UsageError("safe_bits: it bounds sums of whole products, so it takes only one pass")


def _check_backward(keywords: Keywords) -> None:
    backward = backward_keywords(keywords)
    if backward is None:
        for name in BACKWARD:
            if keywords.get(name) is not None:
                raise UsageError(f"{name}: it goes with backward_format")
        return
    try:
        Job("layer", backward).core.check_numerics()
    except UsageError as error:
        raise UsageError(re.sub(r"^(?=format|acc)", "backward_", str(error))) from None
