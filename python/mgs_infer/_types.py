"""What arguments may be."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike


class Indexed(Protocol):
    """Such as PyTorch's Dataset."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Any: ...


class Picture(Protocol):
    """An image of Pillow's."""

    def convert(self, mode: str, /) -> Any: ...


class OnnxModel(Protocol):
    """An onnx.ModelProto."""

    def SerializeToString(self) -> bytes: ...


PathName = str | os.PathLike[str]
Inputs = PathName | ArrayLike | Picture | Mapping[str, Any] | Iterable[Any] | Indexed
