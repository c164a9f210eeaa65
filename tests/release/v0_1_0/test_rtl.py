"""The RTL keeps its modules, with their parameters' defaults and their ports."""

from ..support.rtl import modules


def test_modules(as_released):
    as_released(modules())
