"""How results show themselves: as one line, as HTML in a notebook, and as a data frame."""

import html
import importlib
import json
import math
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from .errors import reworded

Row = Mapping[str, Any]

MAX_ROWS = 25
MAX_COLUMNS = 12
# Fields that are fractions, and read best as percentages.
SHARES = {"top1", "top5", "agreement", "overflow_rate", "zero_products", "fp32_top1"}
SHARES |= {
    "loss",
    "loss_upper",
    "saving",
    "positions",
    "fp32_positions",
    "reference_top1",
    "reference_positions",
    "mean_iou",
}


class Shape(tuple[int, ...]):
    """Stands for an array in a repr."""

    def __repr__(self) -> str:
        return f"<{' x '.join(map(str, self))}>"


def optional_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        package = name.partition(".")[0]
        raise ModuleNotFoundError(f"this needs {package}: pip install {package}") from error


def short_repr(name: str, facts: Row) -> str:
    def shown(value: Any) -> str:
        return repr(float(f"{value:.4g}") if isinstance(value, float) else value)

    return f"{name}({', '.join(f'{k}={shown(v)}' for k, v in facts.items() if v is not None)})"


def _cell(key: str, value: Any) -> str:
    if value is None:
        return "&ndash;"
    if isinstance(value, float) and math.isinf(value):
        return "&infin;" if value > 0 else "&minus;&infin;"
    if isinstance(value, float) and key in SHARES:
        return "&lt;0.001%" if 0 < value < 1e-5 else f"{100 * value:.4g}%"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else html.escape(str(value))


def html_view(
    title: str, facts: Row, rows: Sequence[Row], columns: Sequence[str], lines: Sequence[str] = ()
) -> str:
    """Needs no script, so it shows in a notebook that is not trusted, too."""
    summary = ", ".join(
        f"{html.escape(key)} <b>{_cell(key, value)}</b>"
        for key, value in facts.items()
        if value is not None
    )
    columns = [key for key in columns if any(row.get(key) is not None for row in rows)]
    head = "".join(f"<th>{html.escape(key)}</th>" for key in columns)
    body = "".join(
        f"<tr>{''.join(f'<td>{_cell(key, row.get(key))}</td>' for key in columns)}</tr>"
        for row in rows[:MAX_ROWS]
    )
    view = f"<p><b>{html.escape(title)}</b>: {summary}</p>"
    view += "".join(f"<p>{html.escape(with_keywords(line))}</p>" for line in lines)
    view += f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    if len(rows) > MAX_ROWS:
        view += (
            f"<p>These are {MAX_ROWS} of {len(rows):,} rows; <code>to_pandas()</code> has all.</p>"
        )
    # Without these classes, Jupyter would typeset the text between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{view}</div>'


def flat(row: Row) -> dict[str, Any]:
    """With the members of its energy and its error, and without the other lists and dicts in it."""
    plain = {k: v for k, v in row.items() if not isinstance(v, list | dict) and k != "energy"}
    return plain | (row.get("energy") or {}) | (row.get("error") or {})


def keywords_of_flags(words: Sequence[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    rest = iter(words)
    for flag in rest:
        value = True if flag in ("--no-bias-correction", "--exif") else next(rest)
        found[flag[2:].replace("-", "_")] = int(value) if str(value).isdecimal() else value
    return found


def with_keywords(text: str) -> str:
    """A report's text, whose flags become keywords: acc_bits=12 for --acc-bits 12."""

    def keyword(flag: re.Match[str]) -> str:
        return f'{flag[1]}="{flag[2]}"'

    def all_keywords(line: re.Match[str]) -> str:
        found = keywords_of_flags(shlex.split(line[0])).items()
        return ", ".join(f"{key}={json.dumps(v) if isinstance(v, str) else v}" for key, v in found)

    text = re.sub(r"(?<=the same inputs and: ).*", all_keywords, text)
    text = re.sub(r"(?<!\S)--(compare|objective) ([a-z0-9]+)", keyword, text)
    return re.sub(r"(?<![^\s(])--([a-z][a-z-]*)", lambda flag: f"`{reworded(flag[0])}`", text)
