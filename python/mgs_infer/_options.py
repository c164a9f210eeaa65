"""Turns keyword arguments into the command's flags, which the engine then checks."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Flags = list[tuple[str, bytes | bool | None]]
# The command line gives these once for each value.
REPEATED = {"beside"}


def as_bytes(value: Any) -> bytes:
    if isinstance(value, str | bytes | os.PathLike):
        return os.fsencode(value)
    if isinstance(value, Iterable):
        return b",".join(map(as_bytes, value))
    return str(value).encode()


def as_flags(options: Mapping[str, Any]) -> Flags:
    flags: Flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool | np.bool_):
            flags.append((flag, bool(value)))
        elif name in REPEATED and isinstance(value, list | tuple):
            flags += [(flag, as_bytes(each)) for each in value]
        else:
            flags.append((flag, None if value is None else as_bytes(value)))
    return flags
