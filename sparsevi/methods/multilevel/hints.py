"""The coordinates or modes that a user may pass to ``Multilevel``, and their checks."""

import hashlib
from typing import Any

import numpy as np

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.labels import Labels, block_order, reordered, row_labels
from ...problems.validation import real_array

MOST_MODES = 12  # each is an unknown of every aggregate, so more would hardly coarsen


class Columns:
    """A read-only array that compares, hashes and prints by its contents, as a method's setting must."""

    labels: Labels | None = None

    def __init__(self, value: Any, name: str) -> None:
        array = np.array(real_array(value.array if isinstance(value, Columns) else value, name))
        if array.ndim not in (1, 2) or not array.size:
            raise ProblemError(f"{name} must be a matrix with a row for each unknown, not of shape {array.shape}")
        if not np.isfinite(array).all():
            raise ProblemError(f"{name} has an entry that is not finite")
        self.array: Vector = array.reshape(len(array), -1)
        if labels := value.labels if isinstance(value, Columns) else row_labels(value, name):
            self.labels = labels
        self.array.flags.writeable = False
        digest = hashlib.sha256(self.array.tobytes()).hexdigest()[:16]
        self._text = f"<{len(array)} by {self.array.shape[1]} array {digest}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Vector:
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        return self._text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Columns) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


def check_columns(coordinates: Columns | None, modes: Columns | None) -> None:
    if coordinates and modes:
        raise ProblemError("pass coordinates or modes, not both")
    if coordinates and coordinates.array.shape[1] not in (2, 3):
        raise ProblemError(f"coordinates must have 2 or 3 columns, not shape {coordinates.array.shape}")
    if modes and modes.array.shape[1] > MOST_MODES:
        raise ProblemError(f"modes must have a column for each of at most {MOST_MODES}, not shape {modes.array.shape}")
    if modes and not modes.array.any(axis=0).all():
        raise ProblemError("modes has a column of zeros")


def hints_objection(coordinates: Columns | None, modes: Columns | None, n: int) -> str | None:
    if coordinates and n not in (len(coordinates.array), coordinates.array.size):
        return f"coordinates has {len(coordinates.array)} rows; it needs one for each of {n} unknowns, or for each node"
    if modes and len(modes.array) != n:
        return f"modes has {len(modes.array)} rows; it needs one for each of {n} unknowns"
    return None


def rows_per_unknown(columns: Columns | None, what: str, n: int, names: Labels | None) -> Vector | None:
    if columns is None:
        return None
    size = n // len(columns.array)
    return np.repeat(reordered(columns.array, block_order(columns.labels, names, size, what)), size, axis=0)
