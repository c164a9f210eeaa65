"""Takes apart what an iterable gives: images, arrays, batches, pairs with labels, and dicts."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import Error

# The columns of Hugging Face's data sets, the preferred ones first.
IMAGE_KEYS = ("pixel_values", "image", "img", "images")
LABEL_KEYS = ("label", "labels", "fine_label")
NO_LABEL = -1  # in those data sets


class Sample(NamedTuple):
    values: NDArray[Any]  # [height, width, channels] of an image
    is_image: bool
    label: int | None


def is_image(value: object) -> bool:
    pillow = sys.modules.get("PIL.Image")  # whoever has an image has imported it
    return pillow is not None and isinstance(value, pillow.Image)


def to_array(name: str, values: Any, kinds: str, dtype: type[Any]) -> NDArray[Any]:
    """Where float32 is asked for, uint8 stays as it is, because it may be pixels."""
    if hasattr(values, "detach"):  # PyTorch's, which may be on a GPU or in bfloat16
        values = values.detach().cpu()
        values = values.float() if values.is_floating_point() else values
    try:
        array = np.asarray(values)
    except ValueError:
        raise Error(f"{name}: its elements differ in shape") from None
    if array.dtype.kind in "SUO":
        raise Error(f"{name}: it is neither one path nor an array of numbers")
    if array.dtype.kind not in kinds and array.size:
        raise Error(f"{name}: it holds {array.dtype}, which cannot be taken as {np.dtype(dtype)}")
    stays = dtype is np.float32 and array.dtype == np.uint8
    return np.asarray(array, np.uint8 if stays else dtype, order="C")


def as_floats(array: NDArray[Any]) -> tuple[NDArray[np.float32], bool]:
    """And whether they were uint8."""
    return np.asarray(array, np.float32, order="C"), array.dtype == np.uint8


def shape_of(value: Any) -> tuple[int, ...]:
    """Of an array, or of nested lists by their first elements."""
    if isinstance(value, list | tuple):
        return (len(value), *shape_of(value[0])) if value else (0,)
    return tuple(getattr(value, "shape", ()))


def holds_images(value: Any) -> bool:
    return is_image(value) or (isinstance(value, list | tuple) and any(map(is_image, value[:1])))


def is_pair(value: Any) -> bool:
    """Whether it is images and their labels, and not two images."""
    if not isinstance(value, list | tuple) or len(value) != 2 or holds_images(value[1]):
        return False
    if holds_images(value[0]):
        return True
    return len(shape_of(value[1])) < len(shape_of(value[0]))


class Unpacker:
    def __init__(self, name: str, input_shape: Sequence[int], exif: bool) -> None:
        """`input_shape` is the model's, with its batch, and -1 where a size is open."""
        self._name, self._input_shape, self._exif = name, input_shape, exif

    def is_sample(self, shape: Sequence[int]) -> bool:
        """Whether an array of this shape is one sample, and not a batch."""
        wanted = self._input_shape[1:]
        if not wanted or min(wanted) < 0:
            return len(shape) < (len(self._input_shape) or 4)
        return [size for size in shape if size != 1] == [size for size in wanted if size != 1]

    def is_batch(self, shape: Sequence[int]) -> bool:
        return len(shape) > 1 and not self.is_sample(shape) and self.is_sample(shape[1:])

    def samples(self, item: Any) -> list[Sample]:
        """Those of one item of an iterable."""
        if isinstance(item, Mapping):
            contents, labels = self._columns(item)
        else:
            contents, labels = item if is_pair(item) else (item, None)
        found = self._contents(contents)
        if labels is None:
            return found
        numbers = to_array(f"{self._name}: a label", labels, "iu", np.int64).ravel().tolist()
        if len(numbers) != len(found):
            raise Error(f"{self._name}: a batch of {len(found)} has {len(numbers)} labels")
        if isinstance(item, Mapping):
            numbers = [None if number == NO_LABEL else number for number in numbers]
        return [each._replace(label=label) for each, label in zip(found, numbers, strict=True)]

    def _columns(self, row: Mapping[str, Any]) -> tuple[Any, Any]:
        images, labels = ([key for key in keys if key in row] for keys in (IMAGE_KEYS, LABEL_KEYS))
        if not images:
            raise Error(
                f"{self._name}: its items have the keys {', '.join(map(str, row))}, but none of "
                f"{', '.join(IMAGE_KEYS)}; rename the column, or give (image, label) pairs"
            )
        return row[images[0]], row[labels[0]] if labels else None

    def _contents(self, contents: Any) -> list[Sample]:
        if is_image(contents):
            return [Sample(self._pixels(contents), True, None)]
        if isinstance(contents, list | tuple) and contents:
            first = contents[0]
            if is_image(first) or (hasattr(first, "shape") and self.is_batch(first.shape)):
                return [sample for each in contents for sample in self._contents(each)]
        array = to_array(f"{self._name}: an item", contents, "iuf", np.float32)
        # Pixels need not have the model's size or order of axes, but one image has at most three.
        is_batch = self.is_batch(array.shape) or (array.dtype == np.uint8 and array.ndim == 4)
        rows = array if is_batch else [array]
        return [Sample(row, False, None) for row in rows]

    def _pixels(self, image: Any) -> NDArray[np.uint8]:
        """As the engine would decode the image's file."""
        if self._exif:
            from PIL import ImageOps

            image = ImageOps.exif_transpose(image)
        if image.mode in ("I", "F"):
            raise Error(f"{self._name}: an image has the mode {image.mode}; convert it to 8 bits")
        if image.mode.startswith("I;16"):
            pixels = (np.asarray(image) >> 8).astype(np.uint8)
        else:
            pixels = np.asarray(image.convert("L" if image.mode in ("1", "L", "LA") else "RGB"))
        return np.ascontiguousarray(pixels.reshape(image.height, image.width, -1))
