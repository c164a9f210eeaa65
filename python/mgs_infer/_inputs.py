"""Hands a job its inputs: as paths, as one array, or as an iterable that it reads as it goes."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ._job import Job
from ._samples import Unpacker, as_floats, holds_images, is_image, is_pair, shape_of, to_array
from .errors import Error


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def is_one_buffer(values: object) -> bool:
    is_array = hasattr(values, "__array__") or hasattr(values, "__array_interface__")
    return is_array or isinstance(values, memoryview)


def label_list(job: Job, labels: Any) -> list[int] | None:
    """Masks and float targets are no such list, and go to the job with its next input."""
    if labels is None:
        return None
    array = to_array("labels", labels, "biuf", np.float64)
    is_column = array.shape[1:] == (1,) or array.ndim == 1  # as Keras has them
    if array.ndim == 0:
        raise Error(f"labels: it has the shape {array.shape}, not [images]")
    if is_column and np.array_equal(array, array.round()) and not job.takes_targets:
        return list(to_array("labels", labels, "biu", np.int64).ravel().tolist())
    are_integers = "float" not in str(getattr(labels, "dtype", None) or np.asarray(labels).dtype)
    job.core.set_targets(np.ascontiguousarray(array, np.float32), are_integers)
    return None


def _is_one_array(values: Any, unpacker: Unpacker) -> bool:
    if not isinstance(values, list | tuple):
        return is_one_buffer(values)
    if not values:
        return True
    first = values[0]
    if is_path(first) or holds_images(first) or isinstance(first, Mapping) or is_pair(first):
        return False
    return not unpacker.is_batch(shape_of(first))


def iterate(role: str, values: Any) -> Iterator[Any]:
    if isinstance(values, Mapping) and not is_path(values):
        return iter([values])
    if isinstance(values, Iterable):
        return iter(values)
    if hasattr(values, "__getitem__") and hasattr(values, "__len__"):  # PyTorch's Dataset
        return (values[index] for index in range(len(values)))
    raise Error(f"{role}: it is {type(values).__name__}, and not a path, an array or an iterable")


def add_inputs(
    job: Job, role: str, values: Any, labels: Any, input_shape: Sequence[int], exif: bool
) -> None:
    """`role` is "inputs", "calib" or "check". `labels` are numbers, or None."""
    unpacker = Unpacker(role, input_shape, exif)
    if is_path(values) or is_image(values):
        values = [values]
    elif is_pair(values):
        if holds_images(values[0]) or not shape_of(values[1]):
            values = [values]
        else:
            values, labels = values[0], values[1] if labels is None else labels
    numbers = label_list(job, labels)
    if _is_one_array(values, unpacker):
        return job.core.add_rows(
            role, *as_floats(to_array(role, values, "iuf", np.float32)), numbers
        )

    items = iterate(role, values)
    first = list(itertools.islice(items, 1))
    if not any(map(is_path, first)):
        return job.add_reader(role, map(unpacker.samples, itertools.chain(first, items)), numbers)
    if numbers is not None:
        raise Error("labels: numbers go with images in memory; for paths, give a file of labels")
    for path in itertools.chain(first, items):
        if not is_path(path):
            raise Error(f"{role}: it mixes paths with {type(path).__name__}")
        job.core.add_path(role, os.fsencode(path))
