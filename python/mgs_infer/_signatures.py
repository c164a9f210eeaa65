"""Spells out a function's keywords from the table of settings, for completion and help()."""

import inspect
import keyword
from collections.abc import Callable
from typing import Any, TypeVar

from . import _core
from .errors import reworded

Function = TypeVar("Function", bound=Callable[..., Any])

TYPE_NAMES = {
    _core.Type.SWITCH: "bool",
    _core.Type.INTEGER: "int",
    _core.Type.REAL: "float",
    _core.Type.CHOICE: "str",
    _core.Type.TEXT: "str",
    _core.Type.PATH: "PathName",
}
# Where the command takes a file, these also take the thing itself.
IN_MEMORY = {
    "calib": "Inputs | Calibration",
    "check": "Inputs",
    "labels": "PathName | ArrayLike | Sequence[Any]",
    "config": "PathName | Mapping[str, Any]",
    "metric": "str | Metric | Callable[[Any, Any], float]",
    "model_output": "str | int",
}


def keyword_of(setting: _core.Setting) -> str:
    """Its name, with an underscore after it if Python has reserved that, as in `for_`."""
    return setting.name + "_" * keyword.iskeyword(setting.name)


def type_of(setting: _core.Setting, with_choices: bool) -> str:
    """Its annotation, as source."""
    if setting.name in IN_MEMORY:
        return f"{IN_MEMORY[setting.name]} | None"
    one = TYPE_NAMES[setting.type]
    if with_choices and setting.choices:
        one = f"Literal[{', '.join(map(repr, setting.choices))}]"
    if not setting.is_list:
        return f"{one} | None"
    return f"{one} | Iterable[{one}]{'' if one == 'str' else ' | str'} | None"


def _default_of(setting: _core.Setting) -> Any:
    value = setting.default[0] if len(setting.default) == 1 else None
    return None if type(value) is int and value < setting.least else value


def keywords_of(command: str) -> Callable[[Function], Function]:
    """For a function whose last parameter takes the command's settings as further keywords."""

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _further = signature.parameters.values()
        # Spelled out, this one type would fill a screen of help().
        named = [
            each.replace(annotation="Inputs") if each.name == "inputs" else each for each in named
        ]
        settings = [s for s in _core.settings_of(command) if s.name not in signature.parameters]
        keywords = [
            inspect.Parameter(
                keyword_of(setting),
                inspect.Parameter.KEYWORD_ONLY,
                default=_default_of(setting),
                annotation=type_of(setting, with_choices=True),
            )
            for setting in settings
        ]
        lines = "".join(f"\n    {keyword_of(each)}: {reworded(each.help)}" for each in settings)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeywords:{lines}"
        vars(function)["__signature__"] = signature.replace(parameters=[*named, *keywords])
        return function

    return describe
