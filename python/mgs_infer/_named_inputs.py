"""Hands a job the inputs of a model that does not take images: token ids, or named arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._inputs import is_one_buffer, is_path, iterate, label_list
from ._job import Job
from ._samples import LABEL_KEYS, NO_LABEL, to_array
from .errors import Error

# The engine takes arrays as float32, which holds whole numbers up to here.
LARGEST_INTEGER = 2**24


def _as_floats(name: str, values: Any) -> NDArray[np.float32]:
    array = to_array(name, values, "biuf", np.float64)
    floats = np.ascontiguousarray(array, np.float32)
    is_large = np.abs(array) > LARGEST_INTEGER
    if np.array_equal(array, array.round()) and np.any(floats[is_large] != array[is_large]):
        raise Error(f"{name}: it has whole numbers above 2^24; give them in an .npz file")
    return floats


def _joined(name: str, parts: Iterable[Any]) -> NDArray[Any]:
    """Rows of tokens, or batches of them."""
    try:
        return np.concatenate([np.atleast_2d(to_array(name, p, "biuf", np.float64)) for p in parts])
    except ValueError:
        raise Error(f"{name}: its rows differ in length; pad them, or join them into one") from None


def _columns(role: str, items: list[Mapping[str, Any]], names: Sequence[str]) -> dict[str, Any]:
    """Of a data set's rows or a loader's batches, which may have other columns too."""
    wanted = [key for key in items[0] if key in (*names, "attention_mask", *LABEL_KEYS)]
    if any(key not in item for item in items for key in wanted):
        raise Error(f"{role}: its items differ in their keys")
    columns = {}
    for key in wanted:
        parts = [item[key] for item in items]
        if key in LABEL_KEYS and np.ndim(parts[0]) < 2:
            parts = [to_array(f"{role}: {key}", p, "iu", np.int64).reshape(-1, 1) for p in parts]
        columns[key] = _joined(f"{role}: {key}", parts)
    return columns | {name: None for name in items[0] if not columns}


def _masks_tokens(labels: Any, ids: NDArray[Any], arrays: Mapping[str, NDArray[Any]]) -> bool:
    """Hugging Face's labels are the ids, with -100 for the tokens that are not to be scored."""
    mask = arrays.get("attention_mask", np.ones_like(ids))
    if not np.shape(labels) == mask.shape == ids.shape:
        return False
    return bool(np.any((np.asarray(labels) != ids) & (mask != 0)))


def add_named_inputs(job: Job, role: str, values: Any, labels: Any, names: Sequence[str]) -> None:
    """`names` are those of the model's inputs; a language model has only that of its ids."""
    if is_path(values):
        values = [values]
    if not isinstance(values, Mapping) and not is_one_buffer(values):
        values = list(iterate(role, values))
        if not values:
            raise Error(f"{role}: it is empty")
        if all(map(is_path, values)):
            if labels is not None:
                raise Error("labels: numbers go with arrays in memory; for paths, give a file")
            for path in values:
                job.core.add_path(role, os.fsencode(path))
            return
        if isinstance(values[0], Mapping):
            values = _columns(role, values, names)
        elif np.ndim(values[0]) > 0:
            values = _joined(role, values)
    if not isinstance(values, Mapping):
        return job.core.add_rows(role, _as_floats(role, values), False, label_list(job, labels))

    if not any(name in values for name in names):
        raise Error(f"{role}: it has {', '.join(map(str, values))}, and not {', '.join(names)}")
    arrays = {str(key): each for key, each in values.items() if key not in LABEL_KEYS}
    own = [values[key] for key in LABEL_KEYS if key in values]
    if labels is None and own and len(names) > 1:
        labels = np.asarray(own[0])
        labels = labels.astype(np.int64) if np.array_equal(labels, labels.round()) else labels
        labels = None if np.all(labels == NO_LABEL) else labels
    floats = {key: _as_floats(f"{role}: {key}", each) for key, each in arrays.items()}
    if own and len(names) == 1 and _masks_tokens(own[0], floats[names[0]], floats):
        job.warnings.append(
            f"{role}: a language model ignores labels, and scores all that attention_mask keeps"
        )
    job.core.add_named_rows(role, floats, label_list(job, labels))
