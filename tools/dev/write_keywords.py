"""Writes python/mgs_infer/keywords.py from the engine's table of settings.

After a change to the table, build with the Python module, and then:

    PYTHONPATH=build/python python tools/dev/write_keywords.py python/mgs_infer/keywords.py
"""

import argparse
from pathlib import Path

HEADER = '''"""The keywords of each function, for type checkers and editors.

tools/dev/write_keywords.py writes this file from the engine's table of settings.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from ._types import Inputs, PathName
from .calibration import Calibration
'''
# Each class has its command's keywords, but for those that its base has.
CLASSES = {
    "_InputKeywords": (None, None),
    "CalibrateKeywords": ("calibrate", "_InputKeywords"),
    "ProductKeywords": ("product", None),
    "LayerKeywords": ("layer", None),
    "InspectKeywords": ("inspect", None),
    "_WorkloadKeywords": (None, "_InputKeywords"),
    "RunKeywords": ("run", "_WorkloadKeywords"),
    "ProfileKeywords": ("profile", "_WorkloadKeywords"),
    "SweepKeywords": ("sweep", "_WorkloadKeywords"),
    "PlanKeywords": ("plan", "_WorkloadKeywords"),
    "ExportKeywords": ("export", "_WorkloadKeywords"),
    "RecommendKeywords": ("recommend", None),
    "OverflowKeywords": ("theory overflow", None),
    "RunLengthKeywords": ("theory run-length", "OverflowKeywords"),
    "SumErrorKeywords": ("theory sum-error", None),
}
POSITIONAL = {"out"}


def fields_of(name: str | None) -> list[str]:
    from mgs_infer import _core, _signatures

    if name is None:
        return []
    command = CLASSES[name][0]
    if command is None:
        first, *others = (fields_of(each) for each, (_, base) in CLASSES.items() if base == name)
        return [field for field in first if all(field in other for other in others)]
    return [
        f"    {setting.name}: {_signatures.type_of(setting, with_choices=False)}\n"
        for setting in _core.settings_of(command)
        if setting.name not in POSITIONAL
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", type=Path)
    path = parser.parse_args().path
    source = HEADER
    for name, (_, base) in CLASSES.items():
        source += f"\n\nclass {name}({base or 'TypedDict'}, total=False):\n"
        source += "".join(field for field in fields_of(name) if field not in fields_of(base))
    path.write_text(source)


if __name__ == "__main__":
    main()
