"""The engine's errors."""

import re


class Error(Exception):
    """Bad input, or a failure. The message names the file or layer, and the cause."""


class UsageError(Error, ValueError):
    """An option is unknown or out of range."""


def reworded(message: str) -> str:
    """With options under their Python names: acc_bits for --acc-bits."""
    return re.sub(r"(?<![^\s(])--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)
