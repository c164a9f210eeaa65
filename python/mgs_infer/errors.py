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


def with_keywords(text: str) -> str:
    """A report's text, whose flags become keywords: acc_bits=12 for --acc-bits 12."""

    def keyword(flag: re.Match[str]) -> str:
        value = flag[2] if flag[2].isdigit() else f'"{flag[2]}"'
        return f"{flag[1].replace('-', '_')}={value}"

    def all_keywords(line: re.Match[str]) -> str:
        return ", ".join(map(keyword, re.finditer(r"--([a-z-]+) (\S+)", line[0])))

    text = re.sub(r"(?<=the same inputs and: ).*", all_keywords, text)
    text = re.sub(r"(?<!\S)--(compare|objective) ([a-z0-9]+)", keyword, text)
    return re.sub(r"(?<![^\s(])--([a-z][a-z-]*)", lambda flag: f"`{reworded(flag[0])}`", text)
