"""Finds the texts and the labels in a file with one input on each line.

A label or a header that passed for words of the text would give the answers away, so whatever looks
like a table is either read as one or refused.
"""

import csv
import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

TABLE_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson")
TEXT_NAMES = ("text", "sentence", "review", "content", "comment", "message", "tweet", "phrase")
LABEL_NAMES = ("label", "labels", "class", "target", "sentiment", "category")
ROW_NUMBERS = ("", "id", "idx", "index", "unnamed: 0")
OTHER_NAMES = LABEL_NAMES + ROW_NUMBERS
LABEL_WORDS = {"positive", "negative", "neutral", "pos", "neg", "spam", "ham", "true", "false"}
LABEL = re.compile(r"-?[0-9]{1,9}")
NUMBER = r"""["']?-?[0-9]+(\.[0-9]+)?["']?"""
AS_PLAIN = "if it is only text, pass --plain to models/tokenize"

# The names of its columns, and the cells of each row under the number of its line.
Table = tuple[list[str], dict[int, list[Any]]]


def numbered_lines(text: str) -> dict[int, str]:
    return {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}


def _json_table(text: str) -> Table | None:
    """Objects, one on each line or all in a list."""
    lines = numbered_lines(text)
    with suppress(ValueError, RecursionError):
        whole = json.loads(text)
        if isinstance(whole, list | dict) and (len(lines) > 1 or isinstance(whole, list)):
            lines = {1: "[]"}
    records = {}
    for number, line in lines.items():
        with suppress(ValueError, RecursionError):
            records[number] = json.loads(line)
    first = records.get(min(lines))
    if not isinstance(first, list | dict):
        return None
    for number in lines:
        record = records.get(number)
        if not isinstance(record, dict):
            raise ValueError(f"it is JSON, but line {number} is not one whole object")
        if set(record) != set(first):
            raise ValueError(f"line {number} has other keys than the first")
    return list(first), {n: [record[key] for key in first] for n, record in records.items()}


def _rows(text: str, delimiter: str) -> dict[int, list[str]]:
    """GLUE's files have tabs and leave quotation marks as they are. Others quote, as CSV does."""
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        if delimiter != "\t":
            raise ValueError(f"line {reader.line_num}: its quotes do not match: {error}") from None
        numbered = [(number, line.split("\t")) for number, line in numbered_lines(text).items()]
    return {number: row for number, row in numbered if "".join(row).strip()}


def _headed_table(text: str, suffix: str) -> Table | None:
    first, *rest = numbered_lines(text).values()
    delimiter = max("\t,;|", key=first.count)
    names = [name.strip().strip('"').lower() for name in first.split(delimiter)]
    if not rest or not all(re.fullmatch(r"([a-z_][\w:.-]*( [\w:.-]+){0,2})?", x) for x in names):
        return None
    if len(names) == 1:
        delimiter = "," if suffix == ".csv" else "\t"
        is_header = names[0] in TEXT_NAMES and suffix in TABLE_SUFFIXES
    else:
        known = sum(name in TEXT_NAMES + LABEL_NAMES + ROW_NUMBERS[1:] for name in names)
        is_header = known >= (1 if delimiter == "\t" or suffix in TABLE_SUFFIXES else 2)
        ends_in_labels = all(LABEL.fullmatch(line.rpartition("\t")[2].strip()) for line in rest)
        if delimiter == "\t" and len(names) == 2 and ends_in_labels and names[0] not in OTHER_NAMES:
            is_header, names = True, ["text", "label"]
    if not is_header:
        return None
    rows = _rows(text, delimiter)
    del rows[min(rows)]
    return names, rows


def _columns(table: Table) -> tuple[list[str], list[int] | None]:
    names, rows = table
    names = [name.lower() for name in names]
    labels = [i for i, name in enumerate(names) if name in LABEL_NAMES]
    texts = [i for i, name in enumerate(names) if name not in OTHER_NAMES]
    if len(texts) != 1 or len(labels) > 1:
        raise ValueError(
            f"it is a table with the columns {', '.join(map(repr, names))}; keep one with the "
            "text, and one called 'label'"
        )
    for number, row in rows.items():
        if len(row) != len(names):
            raise ValueError(f"line {number} has {len(row)} cells, and the header {len(names)}")
        if not isinstance(row[texts[0]], str) or not row[texts[0]].strip():
            raise ValueError(f"line {number} has no text in the table's '{names[texts[0]]}'")
        if labels and not LABEL.fullmatch(str(row[labels[0]]).strip()):
            raise ValueError(
                f"line {number} of the table has the label {row[labels[0]]!r}; a label must be "
                "the number of a class"
            )
    found = [int(row[labels[0]]) for row in rows.values()] if labels else None
    return [row[texts[0]] for row in rows.values()], found


def _has_column(lines: Sequence[str], suffix: str) -> bool:
    """Whether nearly all lines begin or end with something like a label."""
    lines = [line.strip() for line in lines]
    cells = [re.split(r"""["' ]*[\t,;|]["' ]*""", line.strip('"').lower()) for line in lines]
    if suffix in TABLE_SUFFIXES and 2 * sum(len(row) > 1 for row in cells) >= len(lines):
        return True
    if any(set(row) & set(TEXT_NAMES) and set(row) & set(LABEL_NAMES) for row in cells[:20]):
        return True
    if len(lines) < 2:
        return False
    needed = max(0.9 * (len(lines) - 1), min(len(lines) - 1, 2))  # one may be a header
    if any(re.fullmatch(r'\{ *"[^"]*" *:.*\},?', line) for line in lines):  # JSON among other lines
        return True
    marks = (r"\t", rf"[,;| ]{NUMBER}$", rf"^{NUMBER}[,;|: ]", r"\b__label__")
    if any(sum(bool(re.search(mark, line)) for line in lines[1:]) >= needed for mark in marks):
        return True
    for edge in (r"""[,;|] *["']?([\w/-]+)["']?$""", r"""^["']?([\w/-]+)["']? *[,;|]"""):
        words = [found[1].lower() for line in lines if (found := re.search(edge, line))]
        are_labels = set(words[1:]) <= LABEL_WORDS or len(set(words)) < len(words)
        if len(words) >= max(needed, 2) and are_labels:
            return True
    return False


def texts_and_labels(text: str, suffix: str) -> tuple[list[str], list[int] | None]:
    """Without a header, either every line ends in a tab and a label, or none does."""
    if table := _json_table(text) or _headed_table(text, suffix):
        return _columns(table)
    lines = numbered_lines(text)
    found = {n: re.fullmatch(rf"(.*)\t *({LABEL.pattern})\s*", line) for n, line in lines.items()}
    labelled = [each for each in found.values() if each]
    if not labelled:
        if _has_column(list(lines.values()), suffix):
            raise ValueError(
                f"it looks like a table, which needs a header with 'text' and 'label'; {AS_PLAIN}"
            )
        return list(lines.values()), None
    if missing := [number for number, each in found.items() if not each]:
        raise ValueError(f"line {missing[0]} does not end in a tab and a label, as others do")
    if empty := [number for number, each in found.items() if each and not each[1].strip()]:
        raise ValueError(f"line {empty[0]} has a label but no text")
    if all("\t" in each[1].strip() for each in labelled):
        raise ValueError("it is a table of more than a text and a label, and has no header")
    return [each[1] for each in labelled], [int(each[2]) for each in labelled]


def check_is_prose(text: str, suffix: str) -> None:
    """For a language model. Verses and code may look like columns, so this asks for more."""
    try:
        is_table = suffix in TABLE_SUFFIXES or _json_table(text) or _headed_table(text, suffix)
    except ValueError:
        is_table = True
    lines = numbered_lines(text).values()
    if is_table or all(re.search(rf"\t *{NUMBER}\s*$", line) for line in lines):
        raise ValueError(
            f"it is a table, not running text. For a classifier, pass --out FILE.npz; {AS_PLAIN}"
        )
