"""The folder of an array's RTL: ours, the user's changed copy, or a design's."""

import re
from dataclasses import dataclass
from pathlib import Path

from .array_parameters import ArrayParameters
from .delivered import COMMENT, SETTING
from .fields import Fields
from .tools import FlowError

ARRAY_TOP = "recommended_array"
INSTANCE = re.compile(rf"\bdot_array\s*#\s*\((?P<all>(?:{SETTING},?)+)\)\s*(?P<name>\w+)")


@dataclass(frozen=True)
class ArrayRtl:
    folder: Path
    files: list[Path]
    top: Path | None  # the delivered module

    @staticmethod
    def open(folder: Path) -> "ArrayRtl":
        """A design's files all lie in one folder, and ours have the subfolder `array`."""
        files = [*sorted(folder.glob("*.sv")), *sorted(folder.glob("array/*.sv"))]
        if not any(file.name == "dot_array.sv" for file in files):
            raise FlowError(f"--rtl: {folder} has no dot_array.sv, which an array needs")
        return ArrayRtl(folder, files, find_array_top(folder))


def find_array_top(rtl_folder: Path) -> Path | None:
    top = rtl_folder / f"{ARRAY_TOP}.sv"
    return top if top.is_file() else None


def read_declared_array(top: Path) -> tuple[ArrayParameters, str] | None:
    """With the instance's name. None if it is no longer one dot_array with literal parameters."""
    text = COMMENT.sub(" ", top.read_text(errors="replace"))
    instances = list(INSTANCE.finditer(text))
    if len(instances) != 1 or re.search(r"`if|\bdefparam\b", text):
        return None
    given = {
        key: int(value) if value.isdigit() else value.strip('"')
        for key, value in re.findall(SETTING, instances[0]["all"])
    }
    return ArrayParameters.read(Fields(given, str(top))), instances[0]["name"]
