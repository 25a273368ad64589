"""Matrix Market, through scipy.

scipy's reader takes the longest number that starts a field and skips the rest of the line, so it reads 1.0D+03 and
1,5 as 1. It is therefore given only lines that have been checked, under a header that has been checked.
"""

import io
import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.io import mmread

from ...errors import ProblemError
from ..limits import require_shape
from ..opening import line_number
from .entry_lines import count_entries
from .numbers import plain_number, respell
from .tables import split_table
from .triplets import triplet_matrix, with_plain_titles

BANNER = re.compile(r"(?im)^[ \t]*%+[ \t]*MatrixMarket(.*)$")
SIZE_LINE = re.compile(r"(?m)^[ \t]*[^%#\s].*$")
# MATLAB's save -ascii and numpy's savetxt write the indices as they do the values: 1.0000000e+00.
FLOAT_INDICES = re.compile(r"(?m)^[ \t]*(\S+)[ \t]+(\S+)")
FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix_market(text: str) -> Any:
    """A sparse matrix for the coordinate format, and an array for the array format. Duplicate entries add up."""
    banner = BANNER.search(text)
    if not banner:
        return _without_banner(text)
    layout, field, symmetry = _read_banner(banner[1], line_number(text, banner.start()))
    size = SIZE_LINE.search(text, banner.end())
    if not size:
        raise ProblemError("truncated: there is no line with the size after the banner")
    size_line = line_number(text, size.start())
    rows, columns, count = _read_size(size[0], size_line, layout, symmetry)
    body, found = _checked_body(text[size.end() :], size_line, layout, field)
    if found != count:
        cause = "truncated" if found < count else "inconsistent"
        raise ProblemError(f"{cause}: line {size_line} claims {count:,} entries, and {found:,} follow")
    if not count:
        return sp.coo_array((rows, columns))

    # Comment lines stand in for the original ones, so that scipy's line numbers are the file's.
    field = "pattern" if field == "pattern" else "real"
    header = f"%%MatrixMarket matrix {layout} {field} {symmetry if layout == 'array' else 'general'}\n"
    header += "%\n" * (size_line - 2) + f"{rows} {columns}" + ("" if layout == "array" else f" {count}")
    try:
        matrix = mmread(io.BytesIO(header.encode() + body), spmatrix=False)
    except (ValueError, OverflowError) as error:
        limits = f"; indices run from 1 to {rows} and from 1 to {columns}" if layout == "coordinate" else ""
        raise ProblemError(str(error).rstrip(".").replace("Line", "line") + limits) from None
    return matrix if layout == "array" or symmetry == "general" else mirrored(matrix, symmetry)


def _without_banner(text: str) -> sp.coo_array:
    """Finite element programs call plain triplets .mtx. Under a line with the size, though, a banner has been lost."""
    try:
        table = split_table(with_plain_titles(text))
        numbers = table.numbers()
    except ProblemError as error:
        raise ProblemError(f"there is no Matrix Market banner, and as triplets: {error}") from None
    first = numbers[0]
    has_size = len(first) == 3 and not table.header and first[0] == first[1] > 1 and first[2] == len(numbers) - 1
    if has_size or (matrix := triplet_matrix(table, numbers, never_dense=True)) is None:
        raise ProblemError(
            "line 1: no Matrix Market banner; add one, such as %%MatrixMarket matrix coordinate real general, "
            "or give a plain table the suffix .txt"
        )
    return matrix


def _read_banner(rest: str, line: int) -> tuple[str, str, str]:
    words = rest.lower().split()
    if "complex" in words:
        raise ProblemError("the matrix is complex; only real data can be solved")
    words += ["general"] * (len(words) == 3)
    if len(words) != 4:
        raise ProblemError(f"line {line}: the banner needs four words, such as: matrix coordinate real general")
    for word, allowed in zip(words, (("matrix",), ("coordinate", "array"), FIELDS, SYMMETRIES), strict=True):
        if word not in allowed:
            raise ProblemError(f"line {line}: the banner has {word[:40]!r} in place of {' or '.join(allowed)}")
    if words[1:3] == ["array", "pattern"]:
        raise ProblemError(f"line {line}: a pattern must be in the coordinate format")
    return words[1], words[2], words[3].replace("hermitian", "symmetric")


def _read_size(text: str, line: int, layout: str, symmetry: str) -> tuple[int, int, int]:
    words = text.partition("%")[0].split()
    expected = ["rows", "columns"] + ["entries"] * (layout == "coordinate")
    words = [word if word.isdecimal() else _as_index(word) for word in words]
    if len(words) != len(expected) or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        raise ProblemError(f"line {line}: expected the size ({', '.join(expected)}), and found {text.strip()[:40]!r}")
    rows, columns, *entries = map(int, words)
    require_shape(rows, columns)
    if symmetry != "general" and rows != columns:
        raise ProblemError(f"line {line}: a {symmetry} matrix must be square, not {rows} by {columns}")
    stored = {"general": rows * columns, "symmetric": rows * (rows + 1) // 2, "skew-symmetric": rows * (rows - 1) // 2}
    return rows, columns, entries[0] if entries else stored[symmetry]


def _checked_body(body: str, size_line: int, layout: str, field: str) -> tuple[bytes, int]:
    """The entries and their number. ``body`` starts where the size line ends. Repairs keep every line in its place."""
    indices, values = ["row", "column"] * (layout == "coordinate"), ["value"] * (field != "pattern")

    def check(text: str) -> tuple[bytes, int, int]:
        data = text.encode(errors="replace") + b"\n"
        return data, *count_entries(np.frombuffer(data, np.uint8), len(indices), len(values))

    data, count, bad = check(body)
    if bad >= 0:
        data, count, bad = check(repaired := _repaired(body, layout))
        if bad >= 0 and indices:
            data, count, bad = check(FLOAT_INDICES.sub(lambda line: " ".join(map(_as_index, line.groups())), repaired))
    if bad >= 0:
        found = body.split("\n", bad + 1)[bad].strip()
        raise ProblemError(f"line {size_line + bad}: expected {', '.join(indices + values)}, and found {found[:60]!r}")
    return data, count


def _as_index(word: str) -> str:
    number = plain_number(word)
    return str(int(number)) if number is not None and number.is_integer() else word


def _repaired(body: str, layout: str) -> str:
    body = re.sub(r"\+(?<=\s\+)(?=[\d.i])", "", re.sub(r"[%#].*", "", respell(body)).replace("\u00a0", " "))
    if "." not in body and re.search(r",(?!\d{3}(?!\d))\d", body) and layout == "coordinate":
        return body.replace(",", ".")  # written under a locale with decimal commas
    return body


def mirrored(
    half: sp.coo_array, symmetry: str, claim: str = "", remedy: str = "declare the matrix general"
) -> sp.coo_array:
    """The whole matrix from either triangle. ``claim`` and ``remedy`` word the complaint if both are there."""
    row, col = half.row, half.col
    if np.any(row < col) and np.any(row > col):
        below, above = (row.astype(np.int64) * half.shape[0] + col)[row > col], row < col
        twice = np.isin(col[above].astype(np.int64) * half.shape[0] + row[above], below)
        if twice.any():
            i, j = row[above][twice][0] + 1, col[above][twice][0] + 1
            raise ProblemError(
                f"{claim or f'the header says {symmetry}'}, but both ({i}, {j}) and ({j}, {i}) are listed "
                f"and would count twice; keep one triangle, or {remedy}"
            )
    off = row != col
    mirror = half.data[off] if symmetry == "symmetric" else -half.data[off]
    indices = np.concatenate([row, col[off]]), np.concatenate([col, row[off]])
    return sp.coo_array((np.concatenate([half.data, mirror]), indices), shape=half.shape)
