import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Flags = list[tuple[str, bytes | bool | None]]
_Calibrated = tuple[float, float, list[float], list[float]]

version: str

class ModelFile:
    def __init__(self, path: bytes) -> None: ...

class Layer:
    def calibrate(self, images: _Floats) -> _Calibrated: ...
    def run(
        self, calibrated: _Calibrated, images: _Floats
    ) -> tuple[_Floats, str, float | None]: ...

def call(
    command: str,
    model: ModelFile,
    flags: _Flags,
    images: dict[str, _Floats],
    labels: dict[str, NDArray[np.int64]],
) -> tuple[str, bytes, list[str]]: ...
def dot(
    w: NDArray[np.int32], x: NDArray[np.int32], flags: _Flags
) -> tuple[NDArray[np.float64], str]: ...
def make_layer(
    weights: _Floats,
    bias: _Floats,
    window: dict[str, list[int]],
    groups: int,
    input_shape: list[int],
    flags: _Flags,
) -> Layer: ...
def check_layer_options(flags: _Flags) -> None: ...
