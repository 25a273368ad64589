"""Put labelled data into one order, whether its labels come from pandas or from a file."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..aliases import Indices
from ..errors import ProblemError
from .doubts import warn
from .foreign import native

Labels = tuple[str, ...]

# What the names of one block share may end in a separator and the beginning of a word, as for "toe.fn" and "toe.ft".
LAST_WORD = re.compile(r"[\W_]+[^\W_]*$")


class RowNumbers(tuple[str, ...]):
    """Labels that only count the rows, such as pandas' default index. They match equal labels, but are not names."""


class Axis:
    """The order of the unknowns, or of a matrix's rows. The first labels fix it, and later ones are matched to them."""

    def __init__(self, names: Sequence[str] | None = None) -> None:
        # Each labelling seen so far, in the axis's order. There are several only if they share no label.
        self._known: list[Labels] = [] if names is None else [names if isinstance(names, tuple) else tuple(names)]

    @property
    def names(self) -> Labels | None:
        return next((labels for labels in self._known if not isinstance(labels, RowNumbers)), None)

    @property
    def labels(self) -> Labels | None:
        """The names, or else the row numbers."""
        return self.names or next(iter(self._known), None)

    def order(self, labels: Sequence[str] | None, what: str) -> Indices | None:
        """Where each of the axis's entries is among ``labels``. None means that they are in order already."""
        if labels is None:
            return None
        labels = labels if isinstance(labels, tuple) else tuple(labels)
        if labels in self._known:
            return None
        for known in self._known:
            if (order := match(labels, known)) is not None:
                return order
        for known in self._known:
            if not isinstance(labels, RowNumbers) and not isinstance(known, RowNumbers):
                _refuse_partial_match(labels, known, what)
        if self.labels and len(labels) != len(self.labels):
            return None  # the caller's check of the length reports this
        if self.labels and _is_doubtful(labels, self.labels):
            _warn_of_positions(labels, self.labels, what)
        self._known.append(labels)
        return None

    def vector(self, value: Any, what: str) -> Any:
        """A pandas row or column as an array in this order. Anything else keeps its own order."""
        if (labels := vector_labels(value := _from_xarray(value, what))) is None:
            return native(value, what)
        return reordered(np.ravel(value.to_numpy()), self.order(labels, what))

    def rows(self, value: Any, what: str) -> Any:
        """Like ``vector``, for an array with a row for each entry of the axis."""
        if not is_pandas(value := _from_xarray(value, what)):
            return value
        return reordered(_entries(value, what), self.order(_index_labels(value.index), what))

    def blocks(self, value: Any, what: str, size: int) -> Any:
        """Like ``vector``, for a value with an entry for each block of ``size`` consecutive entries of the axis."""
        if (labels := vector_labels(value := _from_xarray(value, what))) is None:
            return native(value, what)
        return reordered(np.ravel(value.to_numpy()), block_order(labels, self.labels, size, what))

    def mark(self, part: Any) -> None:
        """Leave the labels on a part of a problem (an Affine, a LowRank or a region), for ``part`` to find."""
        if self.labels:
            part._labels = self.labels

    def part(self, part: Any, what: str) -> Any:
        """A marked part in this order. Anything else is returned as it is."""
        labels = part._labels if hasattr(part, "_reordered") else None
        if (order := self.order(labels, what)) is None:
            return part
        self.mark(part := part._reordered(order))
        return part

    def matrix(self, value: Any, what: str, rows: "Axis | None" = None) -> Any:
        """A DataFrame as a matrix with its columns in this order, and its rows in that of ``rows``, or else in this."""
        if not is_pandas(value := _from_xarray(value, what)):
            return self.part(value, what)
        if value.ndim == 1:
            return self.vector(value, what)
        if rows is None and value.shape[0] != value.shape[1]:
            return _entries(value, what)  # the caller's check of the shape reports this
        row_order = (rows or self).order(_index_labels(value.index), f"the rows of {what}")
        column_order = self.order(_index_labels(value.columns), f"the columns of {what}")
        return reordered(reordered(_entries(value, what), row_order).T, column_order).T


def aligned(value: Any, what: str, names: Labels | None) -> Any:
    """A vector or square matrix for a problem that is already stated, in the order of its names."""
    if not is_pandas(value := _from_xarray(value, what)):
        return Axis(names).part(value, what) if hasattr(value, "_reordered") else value
    is_vector = value.ndim == 1 or 1 in value.shape
    labels = vector_labels(value) if is_vector else _index_labels(value.index)
    axis = Axis(names)
    if names is None and labels and not isinstance(labels, RowNumbers):
        numbers = RowNumbers(map(str, range(len(labels))))
        by_number = set(labels) == set(numbers)
        axis = Axis(numbers if by_number else None)
        warn(
            f"{what} has labels and the problem has no names, so its entries were "
            f"{'sorted by label' if by_number else 'matched by position'}; pass an array, or name the unknowns"
        )
    return axis.vector(value, what) if is_vector else axis.matrix(value, what)


def aligning(function: Any, what: str, names: Labels | None) -> Any:
    """A user's function, with any pandas object that it returns put in the order of the names.

    Without names its rows are in the order of x, and only the columns of a matrix can be out of step with them.
    """

    def call(*arguments: Any) -> Any:
        value = function(*arguments)
        return aligned(value, what, names) if names or _has_columns_out_of_step(value) else value

    return None if function is None else call


def block_order(labels: Labels | None, names: Labels | None, size: int, what: str) -> Indices | None:
    """Where each block of ``size`` consecutive names is among the labels. None leaves them in their order.

    A block is known by its first name, or by the start that its names share, as "toe" for "toe.n" and "toe.t".
    """
    if labels is None or names is None or len(labels) * size != len(names):
        return None
    if isinstance(names, RowNumbers):
        shared = [str(block) for block in range(len(labels))]
    else:
        starts = (commonprefix(names[i : i + size]) for i in range(0, len(names), size))  # noqa: RUF071
        shared = [LAST_WORD.sub("", start) for start in starts]
    for known in (shared, names[::size]):
        if (order := match(labels, known)) is not None:
            return order
    if not isinstance(labels, RowNumbers) and not isinstance(names, RowNumbers):
        _warn_of_positions(labels, names, what)
    return None


def reordered(values: Any, order: Indices | None) -> Any:
    if order is None:
        return values
    return (sp.csr_array(values) if sp.issparse(values) else values)[order]


def match(labels: Sequence[str], names: Sequence[str]) -> Indices | None:
    """Where each name is among the labels, under the strictest spelling that pairs them all; or None."""
    if len(labels) == len(names):
        for keys, wanted in zip(_spellings(labels), _spellings(names), strict=True):
            if keys == wanted:
                return np.arange(len(keys))
            position = dict(zip(keys, range(len(keys)), strict=True))
            if len(position) == len(keys) and position.keys() == set(wanted):
                return np.fromiter(map(position.__getitem__, wanted), np.intp, len(keys))
    return None


def loosely(labels: Sequence[str]) -> list[str]:
    """The labels, with no regard to case or stray spaces."""
    return _without_case(_without_spaces(list(labels)))


def is_pandas(value: Any) -> bool:
    """Nobody holds a pandas object without having imported pandas, so it is never imported here."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def vector_labels(value: Any) -> Labels | None:
    if not is_pandas(value) or (value.ndim == 2 and 1 not in value.shape):
        return None
    return _index_labels(value.index if value.ndim == 1 or value.shape[1] == 1 else value.columns)


def row_labels(value: Any, what: str) -> Labels | None:
    return _index_labels(value.index) if is_pandas(value := _from_xarray(value, what)) else None


def _has_columns_out_of_step(value: Any) -> bool:
    if not is_pandas(value) or value.ndim != 2 or value.index.equals(value.columns):
        return False
    order = match(_index_labels(value.columns), _index_labels(value.index))
    return order is not None and bool((np.diff(order) < 0).any())


def _from_xarray(value: Any, what: str) -> Any:
    xarray = sys.modules.get("xarray")
    if not (xarray and isinstance(value, xarray.DataArray) and value.ndim in (1, 2)):
        return value
    if not sp.issparse(entries := native(value, what)):
        return value.to_pandas()
    if value.ndim == 2:
        return sys.modules["pandas"].DataFrame.sparse.from_spmatrix(entries, *map(value.get_index, value.dims))
    return value.copy(data=entries.toarray()).to_pandas()


def _index_labels(index: Any) -> Labels:
    if index.nlevels > 1:
        return tuple(" ".join(map(str, levels)) for levels in index.tolist())
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    return (RowNumbers if counts else tuple)(map(str, index.tolist()))


def _entries(frame: Any, what: str) -> Any:
    return entries if sp.issparse(entries := native(frame, what)) else frame.to_numpy()


def _spellings(labels: Sequence[str]) -> Iterator[list[str]]:
    """The labels as they are, and then with less and less to tell them apart."""
    keys = list(labels)
    yield keys
    steps: list[Callable[[list[str]], list[str]]] = [_without_spaces, _without_case, _without_wrapping]
    for step in steps:
        yield (keys := step(keys))


def _without_spaces(labels: list[str]) -> list[str]:
    """Also without the difference between an accent that is part of its letter and one stored after it."""
    return [unicodedata.normalize("NFC", " ".join(label.split())) for label in labels]


def _without_case(labels: list[str]) -> list[str]:
    return [label.casefold() for label in labels]


def _without_wrapping(labels: list[str]) -> list[str]:
    """oats for x[oats] where all labels have the same x, and 10 for 10.0."""
    wrapper = re.match(r"\w*[\[(]", labels[0]) if labels else None
    if wrapper and all(label.startswith(wrapper[0]) and label.endswith(("]", ")")) for label in labels):
        return [label[wrapper.end() : -1].strip("'\" ") for label in labels]
    return [label[:-2] if label.endswith(".0") and label[:-2].isdecimal() else label for label in labels]


def _refuse_partial_match(labels: Labels, names: Labels, what: str) -> None:
    keys, wanted = loosely(labels), loosely(names)
    given, needed = set(keys), set(wanted)
    if given.isdisjoint(needed):
        return
    if needed - given:
        cause = f"there is no entry for {next(n for n, key in zip(names, wanted, strict=True) if key not in given)!r}"
    elif given - needed:
        cause = f"the problem has no {next(n for n, key in zip(labels, keys, strict=True) if key not in needed)!r}"
    else:
        cause = "they are in another order, and some repeat"
    raise ProblemError(f"the names in {what} do not match the problem's: {cause}")


def _warn_of_positions(labels: Labels, names: Labels, what: str) -> None:
    warn(
        f"the names in {what} ({labels[0]!r}, ...) do not match the problem's ({names[0]!r}, ...), "
        "so its entries were matched by position"
    )


def _is_doubtful(labels: Labels, known: Labels) -> bool:
    """Row numbers stand for positions, unless the other side has some of the same numbers as names."""
    numbered = isinstance(labels, RowNumbers) + isinstance(known, RowNumbers)
    return numbered == 0 or (numbered == 1 and not set(labels).isdisjoint(known))
