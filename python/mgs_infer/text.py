"""Text as token ids. It needs Hugging Face's `tokenizers`, which the extra `text` installs."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from . import _tokens
from ._types import PathName
from ._views import optional_module
from .errors import Error

Ids = NDArray[np.int64]


@overload
def tokenize(text: str, tokenizer: PathName) -> Ids: ...  # type: ignore[overload-overlap]
@overload
def tokenize(text: Sequence[str], tokenizer: PathName) -> dict[str, Ids]: ...
def tokenize(text: str | Sequence[str], tokenizer: PathName) -> Ids | dict[str, Ids]:
    """One text gives one row of ids. A list of texts gives a classifier's padded, named inputs.

    `tokenizer` is a Hugging Face name, a tokenizer.json, its folder, or the ONNX file beside it.
    """
    optional_module("tokenizers")
    try:
        loaded = _tokens.load_tokenizer(tokenizer)
        if isinstance(text, str):
            return _tokens.ids_of_text(loaded, text)
        return _tokens.inputs_of_texts(loaded, text)
    except ValueError as error:
        raise Error(str(error)) from None
