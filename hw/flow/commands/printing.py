"""Prints a command's results."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps({"schema": 1, **document}, indent=2))


def print_table(rows: Sequence[Sequence[object]], text_columns: int = 1) -> None:
    """The first row is the header. Columns of text are set left, and numbers right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(padded).rstrip())


def name_top(top: Path | None) -> dict[str, str]:
    """The JSON's member that names the delivered module, if that is what was built."""
    return {"top": str(top)} if top else {}


def print_top(top: Path | None) -> None:
    if top:
        print(f"The unit is {top}, as it stands.")
