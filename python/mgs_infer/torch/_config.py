"""Matches a config's rules with modules. docs/reference/config.md has the format."""

import fnmatch
import json
import os
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from .._types import PathName
from ..errors import Error
from ..model import _config_text
from . import _settings
from ._settings import Keywords, forward_keywords

SELECTORS = ("name", "pattern", "kind")
TEXT_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
# These say only how to price a design, or how to run an ONNX model.
SETTINGS_WITHOUT_EFFECT = ("unit", "ports", "energy_table", "model_output", "context")


def _without_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in members]
    for key in keys:
        if keys.count(key) > 1:
            raise Error(f'the key "{key}" stands twice in one object')
    return dict(members)


class Config:
    """It picks each layer's rules, and leaves their meaning to the engine."""

    def __init__(self, config: PathName | Keywords) -> None:
        self._source = "<config>" if isinstance(config, Mapping) else os.fsdecode(config)
        self._defaults: dict[str, Any] = {}
        self._used: set[int] = set()
        try:
            document = self._read(config)
            self._rules: list[dict[str, Any]] = document["layers"]
            _settings.numerics_under(
                {},
                [
                    forward_keywords(rule) if isinstance(rule, dict) else rule
                    for rule in self._rules
                ],
            )
            if any("number" in rule for rule in self._rules):
                raise Error('modules have no "number"; choose them by name, pattern or kind')
            self._take_settings(document.get("settings", {}))
        except OSError as error:
            raise Error(f"{self._source}: {error.strerror}") from None
        except (Error, ValueError, RecursionError) as error:
            raise Error(f"{self._source}: {error}") from None

    def keywords_for(self, name: str, kinds: Collection[str], base: Keywords) -> dict[str, Any]:
        keywords = self._defaults | {key: each for key, each in base.items() if each is not None}
        for number, rule in enumerate(self._rules):
            if (
                rule.get("name", name) == name
                and fnmatch.fnmatchcase(name, rule.get("pattern", "*").replace("[^", "[!"))
                and ("kind" not in rule or rule["kind"] in kinds)
            ):
                self._used.add(number)
                keywords = self._after(rule, keywords)
        try:
            _settings.check(keywords)
        except Error as error:
            raise Error(f"{self._source}: for {name}: {error}") from None
        return keywords

    def check_all_matched(self, names: Collection[str]) -> None:
        for number, rule in enumerate(self._rules):
            if number not in self._used:
                chosen = next(rule[key] for key in SELECTORS if key in rule)
                some = ", ".join(map(repr, list(names)[:5]))
                raise Error(
                    f"{self._source}: rule {number + 1} ('{chosen}') matches no layer; "
                    f"layers have their modules' names, such as {some}"
                )

    @staticmethod
    def _read(config: PathName | Keywords) -> dict[str, Any]:
        if isinstance(config, Mapping):
            text = _config_text(config)
        else:
            with open(config, encoding="utf-8-sig") as file:
                text = TEXT_OR_COMMENT.sub(lambda found: found[1] or " ", file.read())
        document = json.loads(text, object_pairs_hook=_without_repeats)
        if not isinstance(document, dict) or "version" not in document:
            raise Error('it does not start as a config does: {"version": 1, "layers": [')
        if document["version"] not in (1, 2):
            raise Error(f"it has version {document['version']!r}; this release reads 1 and 2")
        for key in document:
            if key not in ("version", "layers") and (key, document["version"]) != ("settings", 2):
                raise Error(f"'{key}' is not a known key")
        if not isinstance(document.get("layers"), list):
            raise Error('it has no list of "layers"')
        return document

    def _take_settings(self, settings: Any) -> None:
        if not isinstance(settings, dict):
            raise Error('its "settings" are not an object')
        ignored = []
        for name, value in settings.items():
            if name == "no_bias_correction":
                self._defaults[name] = value
            elif name not in SETTINGS_WITHOUT_EFFECT and (name, value) != ("calib_method", "max"):
                ignored.append(name)
        if ignored:
            message = f"{self._source}: the PyTorch layers ignore its settings {', '.join(ignored)}"
            warnings.warn(message, stacklevel=5)

    @staticmethod
    def _after(rule: Keywords, keywords: Keywords) -> dict[str, Any]:
        before = _settings.numerics_under(keywords)
        after = _settings.numerics_under(keywords, [forward_keywords(rule)])
        kept = {name: value for name, value in keywords.items() if name not in before}
        # Like a register's width, a bound or a backward accumulator suits only its own format.
        if after.get("format") != before.get("format"):
            kept.pop("safe_bits", None)
        if rule.get("backward_format", kept.get("backward_format")) != kept.get("backward_format"):
            kept = {name: value for name, value in kept.items() if name not in _settings.BACKWARD}
        return kept | after | {name: rule[name] for name in _settings.OWN if name in rule}
