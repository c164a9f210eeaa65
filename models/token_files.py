"""Turns a text file into token ids for mgs-infer."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from arguments import MODELS, SHORT_NAMES, parse_tokenize
from text_tables import check_is_prose, numbered_lines, texts_and_labels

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


def read_inputs(path: Path, *, by_line: bool, plain: bool = False) -> tuple[list[str], Any]:
    """The texts, and their labels or None. Unless it is read by line, the file is one text."""
    content = read_text(path)
    if plain:
        return list(numbered_lines(content).values()) if by_line else [content], None
    try:
        if by_line:
            return texts_and_labels(content, path.suffix.lower())
        check_is_prose(content, path.suffix.lower())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return [content], None


def write_tokens(model: str | Path, text: Path, out: Path, *, plain: bool = False) -> None:
    """The file appears whole or not at all."""
    texts, labels = read_inputs(text, by_line=out.suffix == ".npz", plain=plain)
    tokenizer = _tokens.load_tokenizer(model)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        draft = Path(scratch) / out.name
        if out.suffix == ".npz":
            arrays = _tokens.inputs_of_texts(tokenizer, texts)
            named: dict[str, Any] = {} if labels is None else {"labels": np.array(labels)}
            np.savez(draft, **(dict(arrays) | named))
            summary = "{:,} inputs of {:,} tokens".format(*arrays["input_ids"].shape)
            summary += " and no labels" if labels is None else " and their labels"
            if not arrays["attention_mask"].all():
                summary += f", padded with the id {tokenizer.padding.id}"
        else:
            ids = _tokens.ids_of_text(tokenizer, texts[0])
            np.save(draft, ids)
            summary = f"{len(ids):,} tokens"
        os.replace(draft, out)
    print(f"Wrote {out}, with {summary}")


def main() -> None:
    args = parse_tokenize(sys.argv[1:])
    try:
        write_tokens(SHORT_NAMES.get(args.model, args.model), args.text, args.out, plain=args.plain)
    except (OSError, ValueError) as error:
        sys.exit(f"models/tokenize: {error}")


if __name__ == "__main__":
    main()
