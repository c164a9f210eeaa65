from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Item = bool | int | float | bytes
_LayerRange = tuple[float, float, list[float], list[float], bool]

version: str

class Type(Enum):
    SWITCH = 0
    INTEGER = 1
    REAL = 2
    CHOICE = 3
    TEXT = 4
    PATH = 5

class Setting:
    name: str
    type: Type
    is_list: bool
    choices: list[str]
    least: int
    default: list[bool | int | float | str]
    help: str

def settings_of(command: str) -> list[Setting]: ...
def page(json: str) -> str: ...

class Model:
    @staticmethod
    def open(path: bytes) -> Model: ...
    @staticmethod
    def parse(onnx: bytes) -> Model: ...

class Calibration:
    images: int
    passes: int
    method: str

class Layer:
    @staticmethod
    def make(
        weights: _Floats,
        bias: _Floats,
        window: dict[str, list[int]],
        groups: int,
        input_shape: list[int],
    ) -> Layer: ...

class Feeder:
    is_wanted: bool
    def add_image(self, pixels: NDArray[np.uint8], label: int | None) -> None: ...
    def add_values(self, values: _Floats, was_uint8: bool, label: int | None) -> None: ...
    def end(self) -> None: ...

class Job:
    descriptor: int
    is_running: bool
    operand_type: tuple[str, str]
    def __init__(self, command: str) -> None: ...
    def set(self, name: str, values: list[_Item] | None) -> None: ...
    def set_config(self, json: str) -> None: ...
    def keep_calibration(self, kept: Calibration) -> None: ...
    def add_path(self, role: str, path: bytes) -> None: ...
    def add_rows(
        self, role: str, rows: _Floats, was_uint8: bool, labels: list[int] | None
    ) -> None: ...
    def add_named_rows(
        self, role: str, arrays: dict[str, _Floats], labels: list[int] | None
    ) -> None: ...
    def add_reader(self, role: str, labels: list[int] | None) -> Feeder: ...
    def check_numerics(self) -> None: ...
    def start(self, model: Model | None) -> None: ...
    def start_product(
        self, w: NDArray[np.int32], x: NDArray[np.int32], addend: _Floats | None
    ) -> None: ...
    def start_layer_calibration(self, layer: Layer, samples: _Floats) -> None: ...
    def start_layer(self, layer: Layer, range: _LayerRange, samples: _Floats) -> None: ...
    def start_attention_product(
        self, left: _Floats, right: _Floats, ranges: list[float]
    ) -> None: ...
    def stop(self) -> None: ...
    def result(self) -> Any: ...
    def warnings(self) -> list[str]: ...
