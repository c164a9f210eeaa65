"""Turns a text file into token ids for mgs-infer."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from arguments import MODELS, SHORT_NAMES, parse_tokenize

sys.path.append(str(MODELS.parent / "python/mgs_infer"))
import _tokens


def read_text(path: Path) -> str:
    data = path.read_bytes()
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path}: byte {error.start} is not UTF-8; save it as UTF-8") from None
    if "\0" in text:
        raise ValueError(f"{path}: it is not UTF-8 text, since it has a zero byte")
    if not text.strip():
        raise ValueError(f"{path}: it has no text")
    # So that a file has the same tokens on every system.
    return re.sub("\r\n?", "\n", text)


def arrays_of_lines(tokenizer: Any, text: str) -> dict[str, Any]:
    """Either every line ends in a tab and a label, or none does."""
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    found = {n: re.fullmatch(r"(.*)\t *(-?[0-9]{1,9})\s*", line) for n, line in lines.items()}
    labelled = [each for each in found.values() if each]
    if not labelled:
        # A label in another form would pass for a word of the text.
        in_column = [re.search(r'\t|[,;]"?-?[0-9.]+"?\s*$', line) for line in lines.values()]
        if len(lines) > 1 and all(in_column[1:]):
            raise ValueError("it looks like a table; a label must be a whole number after a tab")
        return dict(_tokens.inputs_of_texts(tokenizer, list(lines.values())))
    if missing := [number for number, each in found.items() if not each]:
        raise ValueError(f"line {missing[0]} does not end in a tab and a label, as others do")
    if empty := [number for number, each in found.items() if each and not each[1].strip()]:
        raise ValueError(f"line {empty[0]} has a label but no text")
    arrays = _tokens.inputs_of_texts(tokenizer, [each[1] for each in labelled])
    return {**arrays, "labels": np.array([int(each[2]) for each in labelled])}


def write_tokens(model: str | Path, text: Path, out: Path) -> None:
    """The file appears whole or not at all."""
    content = read_text(text)
    tokenizer = _tokens.load_tokenizer(model)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        draft = Path(scratch) / out.name
        if out.suffix == ".npz":
            try:
                arrays = arrays_of_lines(tokenizer, content)
            except ValueError as error:
                raise ValueError(f"{text}: {error}") from None
            np.savez(draft, **arrays)
            summary = "{:,} inputs of {:,} tokens".format(*arrays["input_ids"].shape)
        else:
            ids = _tokens.ids_of_text(tokenizer, content)
            np.save(draft, ids)
            summary = f"{len(ids):,} tokens"
        os.replace(draft, out)
    print(f"Wrote {out}, with {summary}")


def main() -> None:
    args = parse_tokenize(sys.argv[1:])
    try:
        write_tokens(SHORT_NAMES.get(args.model, args.model), args.text, args.out)
    except (OSError, ValueError) as error:
        sys.exit(f"models/tokenize: {error}")


if __name__ == "__main__":
    main()
