"""Writes python/mgs_infer/keywords.py from the engine's table of settings.

After a change to the table, build with the Python module, and then:

    PYTHONPATH=build/python python tools/dev/write_keywords.py python/mgs_infer/keywords.py
"""

import argparse
from pathlib import Path

HEADER = '''"""The keywords of each function, for type checkers and editors.

tools/dev/write_keywords.py writes this file from the engine's table of settings.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from ._types import Inputs, PathName
from .calibration import Calibration
from .metrics import Metric
'''
# Each class, with its command and its bases. One without a command has the keywords that all its
# heirs share.
CLASSES: dict[str, tuple[str | None, list[str]]] = {
    "_OutputKeywords": (None, []),
    "_ExecutionKeywords": (None, []),
    "_SumKeywords": (None, []),
    "_NumericsKeywords": (None, ["_SumKeywords"]),
    "_NetworkKeywords": (None, ["_NumericsKeywords"]),
    "_InputKeywords": (None, ["_ExecutionKeywords"]),
    "_StudyKeywords": (None, ["_InputKeywords", "_OutputKeywords"]),
    "_WorkloadKeywords": (None, ["_StudyKeywords"]),
    "CalibrateKeywords": ("calibrate", ["_InputKeywords"]),
    "ProductKeywords": ("product", ["_SumKeywords", "_ExecutionKeywords"]),
    "LayerKeywords": ("layer", ["_NumericsKeywords", "_ExecutionKeywords"]),
    "InspectKeywords": ("inspect", ["_NetworkKeywords", "_OutputKeywords"]),
    "QuantizeKeywords": ("quantize", ["_NetworkKeywords", "_InputKeywords"]),
    "RunKeywords": ("run", ["_NetworkKeywords", "_WorkloadKeywords"]),
    "ProfileKeywords": ("profile", ["_NetworkKeywords", "_WorkloadKeywords"]),
    "SweepKeywords": ("sweep", ["_WorkloadKeywords"]),
    "PlanKeywords": ("plan", ["_NetworkKeywords", "_WorkloadKeywords"]),
    "ExportKeywords": ("export", ["_NetworkKeywords", "_WorkloadKeywords"]),
    "RecommendKeywords": ("recommend", ["_StudyKeywords"]),
    "OverflowKeywords": ("theory overflow", ["_OutputKeywords"]),
    "RunLengthKeywords": ("theory run-length", ["OverflowKeywords"]),
    "SumErrorKeywords": ("theory sum-error", ["_OutputKeywords"]),
}
POSITIONAL = {"out", "workloads"}


def fields_of(name: str) -> list[str]:
    """With those of its bases."""
    from mgs_infer import _core, _signatures

    command = CLASSES[name][0]
    if command is None:
        first, *others = (fields_of(heir) for heir, (_, bases) in CLASSES.items() if name in bases)
        return [field for field in first if all(field in other for other in others)]
    return [
        f"    {_signatures.keyword_of(each)}: {_signatures.type_of(each, with_choices=False)}\n"
        for each in _core.settings_of(command)
        if each.name not in POSITIONAL
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", type=Path)
    path = parser.parse_args().path
    source = HEADER
    for name, (_, bases) in CLASSES.items():
        inherited = {field for base in bases for field in fields_of(base)}
        source += f"\n\nclass {name}({', '.join(bases) or 'TypedDict'}, total=False):\n"
        source += "".join(field for field in fields_of(name) if field not in inherited)
    path.write_text(source)


if __name__ == "__main__":
    main()
