"""Reads the members of a JSON object, with clear errors."""

import json
from typing import Any

from .tools import FlowError


class Fields:
    """A JSON object whose errors say where it is."""

    def __init__(self, values: Any, place: str) -> None:
        if not isinstance(values, dict):
            raise FlowError(f"{place}: expected a JSON object")
        self.values = values
        self.place = place

    def error(self, cause: str) -> FlowError:
        return FlowError(f"{self.place}: {cause}")

    def wrong(self, key: str, wanted: str) -> FlowError:
        if key not in self.values:
            return self.error(f'"{key}" is missing')
        found = json.dumps(self.values[key])[:40]
        return self.error(f'"{key}" must be {wanted}, not {found}')

    def typed(self, key: str, kind: type, wanted: str) -> Any:
        if type(self.values.get(key)) is not kind:
            raise self.wrong(key, wanted)
        return self.values[key]

    def integer(self, key: str, allowed: range) -> int:
        wanted = f"an integer from {allowed[0]} to {allowed[-1]}"
        value: int = self.typed(key, int, wanted)
        if value not in allowed:
            raise self.wrong(key, wanted)
        return value

    def expect(self, key: str, value: int, reason: str) -> None:
        wanted = f"{json.dumps(value)} ({reason})"
        if self.typed(key, type(value), wanted) != value:
            raise self.wrong(key, wanted)
