"""Text to token ids, with Hugging Face's `tokenizers`.

`models/tokenize` uses this too, without the engine, so it imports nothing of the package.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def tokenizer_path(model: Path) -> Path:
    """Where `models/export` puts the tokenizer of an ONNX file."""
    return model.with_suffix(".tokenizer.json")


def _file_of(source: Path) -> Path:
    if source.is_dir():
        places = [source / "tokenizer.json"]
    elif source.suffix == ".onnx":
        places = [tokenizer_path(source), source.with_name("tokenizer.json")]
    else:
        places = [source]
    for place in places:
        if place.is_file():
            return place
    raise ValueError(f"there is no tokenizer at {' or '.join(map(str, places))}")


def _for_whole_texts(tokenizer: Any) -> Any:
    """Many files come with truncation switched on, which would cut a long text without a word."""
    if hasattr(tokenizer, "compile"):  # from version 1.0 on
        tokenizer.truncation = tokenizer.padding = None
        return tokenizer.compile()
    tokenizer.no_truncation()
    tokenizer.no_padding()
    return tokenizer


def load_tokenizer(source: str | os.PathLike[str]) -> Any:
    """From a tokenizer.json, its folder, the ONNX model beside it, or a Hugging Face name."""
    from tokenizers import Tokenizer

    path = Path(source)
    is_name = isinstance(source, str) and not path.exists()
    file = None if is_name and path.suffix not in (".onnx", ".json") else _file_of(path)
    try:
        return _for_whole_texts(
            Tokenizer.from_file(str(file)) if file else Tokenizer.from_pretrained(os.fspath(source))
        )
    except Exception as error:  # the library raises nothing more specific
        cause = str(error).strip().partition("\n")[0]
        raise ValueError(f"cannot load the tokenizer '{file or source}': {cause}") from None


def ids_of_text(tokenizer: Any, text: str) -> NDArray[np.int64]:
    if not text:
        raise ValueError("the text is empty")
    return np.array(tokenizer.encode(text).ids, np.int64)


def inputs_of_texts(tokenizer: Any, texts: Sequence[str]) -> dict[str, NDArray[np.int64]]:
    """A row for each text, padded with zeros to the longest."""
    if not texts:
        raise ValueError("there is no text")
    encodings = tokenizer.encode_batch(list(texts))
    longest = max(len(each.ids) for each in encodings)
    fields = {"input_ids": "ids", "attention_mask": "attention_mask", "token_type_ids": "type_ids"}
    arrays = {name: np.zeros((len(texts), longest), np.int64) for name in fields}
    for row, each in enumerate(encodings):
        for name, field in fields.items():
            values = getattr(each, field)
            arrays[name][row, : len(values)] = values
    return arrays
