"""The RTL keeps its modules, parameters and ports, and the hardware commands their flags."""

import re
import subprocess

import pytest

from ..support.program import HW, flags_listed
from ..support.rtl import modules

COMMANDS = ["replay", "prove", "fpga", "asic", "characterize"]


def printed(tool, *words):
    return subprocess.check_output([HW / tool, *words], text=True)


def test_modules(as_released):
    as_released(modules())


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command, as_released):
    as_released(flags_listed(printed(command, "--help")))


@pytest.mark.parametrize("command", COMMANDS)
def test_choices_and_defaults(command, as_released):
    """Of the flags whose help gives them in one word."""
    found = {}
    for entry in re.split(r"\n  (?=--)", printed("mgs-hw", command, "--help"))[1:]:
        flag, *words = entry.split()
        choices = words[0].strip("{}").split(",") if words[0].startswith("{") else []
        found[flag] = dict.fromkeys(choices, True)
        if default := re.search(r"default (\w+)\)?$", " ".join(words)):
            found[flag]["default"] = default[1]
    as_released({flag: facts for flag, facts in found.items() if facts})
