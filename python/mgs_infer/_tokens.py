"""Text to token ids, with Hugging Face's `tokenizers`.

`models/tokenize` uses this too, without the engine, so it imports nothing of the package.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

PAD_TOKENS = ("[PAD]", "<pad>", "<PAD>", "<|pad|>")


class Padding(NamedTuple):
    """It matters in spite of the mask, since some models find the end of a text by its id."""

    id: int = 0
    type_id: int = 0
    is_left: bool = False


class Loaded(NamedTuple):
    encoder: Any
    padding: Padding


def tokenizer_path(model: Path) -> Path:
    """Where `models/export` puts the tokenizer of an ONNX file."""
    return model.with_suffix(".tokenizer.json")


def _file_of(source: Path) -> Path:
    if source.is_dir():
        places = [source / "tokenizer.json"]
    elif source.suffix == ".onnx":
        places = [tokenizer_path(source), source.with_name("tokenizer.json")]
        if source.absolute().parent.name == "onnx":  # as in Hugging Face's repositories
            places.append(source.absolute().parent.with_name("tokenizer.json"))
    else:
        places = [source]
    for place in places:
        if place.is_file():
            return place
    raise ValueError(f"there is no tokenizer at {' or '.join(map(str, places))}")


def _settings_beside(file: Path | None, name: str) -> dict[str, Any]:
    """The user has not named that file, so nothing is expected of it."""
    try:
        settings = json.loads(file.with_name(name).read_bytes()) if file else None
    except (OSError, ValueError):
        return {}
    return settings if isinstance(settings, dict) else {}


def _padding_of(tokenizer: dict[str, Any], file: Path | None) -> Padding:
    """As the tokenizer says itself, or else as the files that transformers saves with it do."""
    if own := tokenizer.get("padding"):
        return Padding(own["pad_id"], own["pad_type_id"], own["direction"].lower() == "left")
    settings = _settings_beside(file, "special_tokens_map.json")
    settings |= _settings_beside(file, "tokenizer_config.json")
    genai = _settings_beside(file, "genai_config.json").get("model")
    configs = [_settings_beside(file, "config.json"), genai if isinstance(genai, dict) else {}]
    vocabulary = tokenizer["model"].get("vocab", {})
    if isinstance(vocabulary, list):  # of a Unigram model, with scores
        vocabulary = {entry[0]: index for index, entry in enumerate(vocabulary)}
    vocabulary |= {each["content"]: each["id"] for each in tokenizer.get("added_tokens", [])}
    named = settings.get("pad_token")
    named = named.get("content") if isinstance(named, dict) else named
    ids = [config.get("pad_token_id") for config in configs]
    ids += [vocabulary.get(name) for name in (named, *PAD_TOKENS) if isinstance(name, str)]
    found = next((each for each in ids if isinstance(each, int) and each >= 0), 0)
    return Padding(found, is_left=settings.get("padding_side") == "left")


def _for_whole_texts(tokenizer: Any) -> Any:
    """Many files come with truncation switched on, which would cut a long text without a word."""
    if hasattr(tokenizer, "compile"):  # from version 1.0 on
        tokenizer.truncation = tokenizer.padding = None
        return tokenizer.compile()
    tokenizer.no_truncation()
    tokenizer.no_padding()
    return tokenizer


def load_tokenizer(source: str | os.PathLike[str]) -> Loaded:
    """From a tokenizer.json, its folder, the ONNX model beside it, or a Hugging Face name."""
    from tokenizers import Tokenizer

    path = Path(source)
    is_name = isinstance(source, str) and not path.exists()
    file = None if is_name and path.suffix not in (".onnx", ".json") else _file_of(path)
    try:
        tokenizer = (
            Tokenizer.from_file(str(file)) if file else Tokenizer.from_pretrained(os.fspath(source))
        )
        padding = _padding_of(json.loads(tokenizer.to_str()), file)
        return Loaded(_for_whole_texts(tokenizer), padding)
    except Exception as error:  # the library raises nothing more specific
        cause = str(error).strip().partition("\n")[0]
        raise ValueError(f"cannot load the tokenizer '{file or source}': {cause}") from None


def ids_of_text(tokenizer: Loaded, text: str) -> NDArray[np.int64]:
    if not text:
        raise ValueError("the text is empty")
    return np.array(tokenizer.encoder.encode(text).ids, np.int64)


def inputs_of_texts(tokenizer: Loaded, texts: Sequence[str]) -> dict[str, NDArray[np.int64]]:
    """A row for each text, padded to the longest."""
    if not texts:
        raise ValueError("there is no text")
    encodings = tokenizer.encoder.encode_batch(list(texts))
    longest = max(len(each.ids) for each in encodings)
    padding = tokenizer.padding
    arrays = {}
    for name, field, filler in [
        ("input_ids", "ids", padding.id),
        ("attention_mask", "attention_mask", 0),
        ("token_type_ids", "type_ids", padding.type_id),
    ]:
        arrays[name] = np.full((len(texts), longest), filler, np.int64)
        for row, each in zip(arrays[name], encodings, strict=True):
            values = getattr(each, field)
            first = longest - len(values) if padding.is_left else 0
            row[first : first + len(values)] = values
    return arrays
