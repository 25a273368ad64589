"""One vector from a file, a number or an array, matched to the problem's unknowns."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._errors import ProblemError
from .._types import Vector
from .atomic import FilePath
from .contents import read_contents
from .opening import blame
from .sparse_parts import real_array

VectorSource = FilePath | ArrayLike
Names = Sequence[str] | None


def load_vector(source: VectorSource, what: str, n: int, names: Names) -> tuple[Vector, Names]:
    """The vector ``what`` (q, lb, ub or x) in the order of ``names``, and the names: the file's, if there were none."""
    if not isinstance(source, str | os.PathLike):
        return as_vector(source, what, n, broadcast=True), names
    if isinstance(source, str):
        from .numbers import plain_number

        if (number := plain_number(source)) is not None:
            return np.full(n, number), names
        if re.fullmatch(r"[-+]?[\d.,]+", source) and not Path(source).exists():
            raise ProblemError(f"{what}: {source!r} is neither a file nor a number such as -1.5, 2e3 or inf")
    contents = read_contents(source, (what, "names"))
    with blame(source):
        if isinstance(contents, str):
            from .table_shapes import vector_from_text

            values, labels = vector_from_text(contents, what, n)
        elif what in contents or (len(contents) == 1 and not contents.keys() & {"q", "lb", "ub", "x", "names"}):
            values = as_vector(contents[what] if what in contents else contents.popitem()[1], what, n)
            labels = as_names(contents.get("names"), n)
        else:
            raise ProblemError(f"there is no array named {what}")
        return _in_order(values, labels, names)


def as_array(values: Any, what: str) -> Any:
    """A float array, or a real sparse matrix."""
    if sp.issparse(values):
        real_array(np.empty(0, values.dtype), what)
        return values
    try:
        array = np.asarray(values)
    except ValueError:
        raise ProblemError(f"{what} has rows of different lengths") from None
    if array.dtype.kind == "O":
        raise ProblemError(f"{what} must hold only numbers")
    return real_array(array, what)


def as_vector(values: Any, what: str, n: int, broadcast: bool = False) -> Vector:
    """A row or a column, dense or sparse."""
    array = as_array(values, what)
    if array.shape not in ((n,), (n, 1), (1, n)) and not (array.shape in ((), (1,), (1, 1)) and (broadcast or n == 1)):
        found = f"{array.shape[0]} entries" if array.ndim == 1 else f"the shape {array.shape}"
        raise ProblemError(f"{what} has {found}, and a vector of {n} is needed")
    vector = np.ravel(array.toarray() if sp.issparse(array) else array).astype(np.float64, copy=False)
    if np.isnan(vector).any():
        raise ProblemError(f"{what}[{np.argmax(np.isnan(vector))}] is NaN")
    return vector if len(vector) == n else np.full(n, vector[0])


def as_names(values: Any, n: int) -> Names:
    if values is None:
        return None
    names = values.ravel().tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(names, list | tuple) or not set(map(type, names)) <= {str, bytes}:
        raise ProblemError("names must be a list of strings")
    if len(names) != n:
        raise ProblemError(f"names has {len(names)} entries, and there are {n} unknowns")
    return [name.decode(errors="replace") for name in names] if names and isinstance(names[0], bytes) else names


def _in_order(values: Vector, labels: Names, names: Names) -> tuple[Vector, Names]:
    """Match by name where both sides have names, and by position where they share none."""
    if labels is None or (names is not None and list(labels) == list(names)):
        return values, names
    if names is not None:
        keys, wanted = _trimmed(labels), _trimmed(names)
        if keys == wanted:
            return values, names
        if not set(keys).isdisjoint(wanted):
            return values[_positions(keys, wanted)], names
    if not are_row_numbers(labels):
        return values, labels if names is None and len(set(labels)) == len(labels) else names
    return values, names


def are_row_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels count from 0 or 1. If they do so out of order, either order may be the one meant."""
    if not (all(map(str.isdecimal, labels)) and max(map(len, labels)) < 19):
        return False
    numbers = np.array(labels, dtype=np.int64)
    counting = np.arange(len(numbers)) + min(numbers.min(), 1)
    if np.array_equal(numbers, counting):
        return True
    if np.array_equal(np.sort(numbers), counting):
        k = np.argmax(numbers != counting)
        raise ProblemError(f"entry {k + 1} is numbered {numbers[k]}; sort the rows by number, or remove the numbers")
    return False


def _trimmed(names: Sequence[str]) -> list[str]:
    return [" ".join(name.split()) for name in names]


def _positions(keys: list[str], wanted: list[str]) -> list[int]:
    position = {key: k for k, key in enumerate(keys)}
    for name in wanted:
        if name not in position:
            raise ProblemError(f"the names do not match the problem's: there is no entry for {name!r}")
    if len(position) < len(keys) or len(set(wanted)) < len(wanted):
        raise ProblemError("the names are not in the problem's order, and cannot be matched because some repeat")
    return [position[name] for name in wanted]
