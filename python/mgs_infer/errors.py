"""The engine's errors."""

import re


class Error(Exception):
    """Bad input, or a failure. The message names the file or layer, and the cause."""


class UsageError(Error, ValueError):
    """An option is unknown or out of range."""


def reworded(message: str) -> str:
    """With options under their Python names: acc_bits for --acc-bits."""
    flags = r"(?:(?<![^\s(])|(?<=did you mean '))--([a-z][a-z-]*)"
    return re.sub(flags, lambda flag: flag[1].replace("-", "_"), message)
