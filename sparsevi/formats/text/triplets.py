"""A sparse matrix as rows of (i, j, value), as MATLAB's ``spconvert`` reads them. Repeated entries add up."""

import re

import numpy as np
import scipy.sparse as sp

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.doubts import warn
from ..limits import MAX_UNKNOWNS, require_shape
from ..triangles import doubt_one_triangle
from .tables import Table

HEAD = 4096
INDEX_WORD = r"(?:[ _.-]?(?:ind(?:ex|ices|s)?|idxs?|ids?|ix|no|nr|num(?:ber)?))?"
ROW_TITLE, COLUMN_TITLE = rf"(?:i|i?rows?){INDEX_WORD}", rf"(?:j|[ij]?col(?:umn)?s?){INDEX_WORD}"
# These titles do not show that a table holds triplets, but in one that does they tell the rows from the columns.
ROW_HINT = re.compile(r"row|^(?:r|i+|i[ar]n?|from|source|src)(?![a-z])")
COLUMN_HINT = re.compile(r"col|^(?:c|j+|j[ac]n?|to|target|dst)(?![a-z])")
# The search for a missing triangle looks at this many entries at a time, so that it can stop early.
PIECE = 2**16


def with_plain_titles(text: str) -> str:
    """Title the index columns i and j, since "row" would mark a column of names."""
    for line in re.finditer(r"(?m)^[^\d\n]+$", text[:HEAD]):
        titles, rows = re.subn(rf"(?i)\b{ROW_TITLE}\b", "i", line[0])
        titles, columns = re.subn(rf"(?i)\b{COLUMN_TITLE}\b", "j", titles)
        if rows and columns and len(re.findall(r"\w+", titles)) <= 4:
            return text[: line.start()] + titles + text[line.end() :]
    return text


def triplet_matrix(table: Table, numbers: np.ndarray, never_dense: bool = False) -> sp.coo_array | None:
    """None if the table is not one of triplets. Three rows without the titles i and j are a dense matrix."""
    if numbers.shape[1] != 3:
        return None
    header = [title.lower() for title in table.header or ()]
    is_titled = {"i", "j"} <= set(header) and len(set(header)) == 3 and header != ["i", "j", "k"]
    is_titled = is_titled and all(map(str.isdecimal, table.labels or ()))
    places = (header.index("i"), header.index("j")) if is_titled else _hinted_places(header)
    i, j = places or (0, 1)
    indices, values = numbers[:, [i, j]], numbers[:, 3 - i - j]
    if not is_titled and (table.labels or not are_indices(indices)):
        return None
    if not (is_titled or never_dense) and len(numbers) == 3:
        if all(np.sort(column).tolist() in ([0, 1, 2], [1, 2, 3]) for column in indices.T):
            warn("a table of 3 by 3 was read as a dense matrix; if it holds triplets, add the header line i,j,value")
        return None
    _require_indices(indices)
    base = min(int(indices.min()), 1)
    shape = None if is_titled else _size_in_first_row(indices, values, base)
    if shape:
        indices, values = indices[1:], values[1:]
    elif not (is_titled or never_dense) and _is_too_sparse(indices, int(indices.max()) + 1 - base):
        return None
    if header and not places:
        titles = ", ".join(repr(title[:20]) for title in header)
        warn(f"the columns {titles} were read as row, column and value; title them i, j and value to confirm")
    return doubted(from_triplets(indices, values, base, shape))


def from_triplets(indices: np.ndarray, values: Vector, base: int, shape: tuple[int, int] | None) -> sp.coo_array:
    """``indices`` has a row (i, j) for each value, counted from ``base``. With no stated shape, it is made square."""
    _require_indices(indices)
    rows, columns = (indices - base).astype(np.int32).T
    reach = int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1
    if shape is None:
        shape = max(reach), max(reach)
        if reach != shape:
            warn(
                f"the triplets reach {reach[0]:,} rows and {reach[1]:,} columns, and were padded with zeros to a "
                "square; to confirm, add a zero as the last diagonal entry"
            )
    require_shape(*shape)
    if indices.min(initial=base) < base or reach[0] > shape[0] or reach[1] > shape[1]:
        raise ProblemError(
            f"truncated or damaged: an index lies outside {shape[0]:,} rows and {shape[1]:,} columns, "
            f"counted from {base}"
        )
    return sp.coo_array((values, (rows, columns)), shape=shape)


def doubted(matrix: sp.coo_array) -> sp.coo_array:
    """The same matrix, with a warning if it is square and seems to lack a triangle."""
    if matrix.shape[0] == matrix.shape[1]:
        pieces = ((matrix.row[k : k + PIECE], matrix.col[k : k + PIECE]) for k in range(0, matrix.nnz, PIECE))
        doubt_one_triangle(pieces, matrix.shape[0])
    return matrix


def _hinted_places(header: list[str]) -> tuple[int, int] | None:
    """The columns of i and of j, if the titles suggest one for each."""
    rows, columns = ([k for k, title in enumerate(header) if hint.search(title)] for hint in (ROW_HINT, COLUMN_HINT))
    return (rows[0], columns[0]) if len(rows) == len(columns) == 1 and rows != columns else None


def _size_in_first_row(indices: np.ndarray, values: Vector, base: int) -> tuple[int, int] | None:
    """As in Matrix Market, the first row may hold the numbers of rows, columns and entries."""
    if len(values) == 1 or not np.all(indices[0] >= (last := indices[1:].max(axis=0))):
        return None
    if values[0] == len(values) - 1:
        rows, columns = map(int, np.maximum(indices[0], last + 1 - base))
        warn(f"the first row of the triplets was read as their size: {rows} by {columns}, with {values[0]:.0f} entries")
        return (max(rows, columns),) * 2 if indices[0, 0] == indices[0, 1] else (rows, columns)
    if values[0] > 0 and values[0].is_integer() and indices[1].min() == base:
        warn(
            f"the first row of the triplets was read as an entry; if it is their size, it claims {values[0]:.0f} "
            f"entries, and {len(values) - 1} follow"
        )
    return None


def _is_too_sparse(indices: np.ndarray, n: int) -> bool:
    """If so many rows or columns would be empty, the table is more likely a dense matrix that is not square."""
    return n > 2 * indices.size or any(np.count_nonzero(np.bincount(k)) <= n / 2 for k in indices.T.astype(np.intp))


def _require_indices(indices: np.ndarray) -> None:
    if not are_indices(indices):
        raise ProblemError(f"the indices i and j must be whole numbers from 0 to {MAX_UNKNOWNS:,}")


def are_indices(values: np.ndarray) -> bool:
    return bool(np.all((values >= 0) & (values <= MAX_UNKNOWNS) & (values == np.floor(values))))
