"""Read a text table as the square matrix, or the vector of known length, that it should be."""

import re
from typing import Any

import numpy as np

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.doubts import warn
from ...problems.labels import loosely, match
from ..names import Names, are_row_numbers
from .delimiters import SPACES
from .numbers import looks_like_number
from .printed_sparse import has_printed_entries, printed_sparse
from .tables import ENTRY_TITLES, VALUE_TITLES, VECTOR_TITLES, Table, as_labels, counts_up, split_table
from .triplets import triplet_matrix, with_plain_titles

# None or null in a cell other than a row's first, which may be a name; or alone on its line.
NO_BOUND = re.compile(r'(?im)(?:(?<=[,;\t |])"?(?:none|null)"?(?= *(?:[,;\t|]|$)| +[-+\d])|^ *(?:none|null) *$)')
# R's titles for columns that have no names.
AUTOMATIC_TITLE = re.compile(r"[VX]\d+|\[,\d+\]")
NUMBERED_TITLE = re.compile(r"(\D*)(\d{1,18})\D*")


def matrix_from_text(text: str) -> tuple[Any, Names]:
    if has_printed_entries(text):
        return printed_sparse(text), None
    table = split_table(with_plain_titles(text)).without_remarks()
    matrix = table.numbers()
    rows, columns = matrix.shape
    titles = loosely(table.header or ())
    names_triplets = {"i", "j"} <= set(titles) and titles[0] in {"i", "j", *ENTRY_TITLES}
    if table.header and not names_triplets and not table.labels and columns == rows + 1:
        # Whatever its title, the first column labels the rows if it counts them, or holds the other columns' titles.
        others, labels = as_labels(table.header[1:]), as_labels(matrix[:, 0].tolist())
        if match(others, labels) is not None or counts_up(labels):
            return _by_labels(matrix[:, 1:], others, labels)
    if (sparse := triplet_matrix(table, matrix)) is not None:
        return sparse, None
    if rows != columns:
        advice = (table.set_aside() if rows == columns - 1 else "") + ("" if table.labels else _advice(matrix))
        raise ProblemError(f"M must be a square matrix, and has {rows} rows and {columns} columns{advice}")
    header = table.header if table.delimiter != SPACES or table.labels else None  # words of a title are not names
    return _by_labels(matrix, header, table.labels or header)


def _by_labels(matrix: np.ndarray, header: list[str] | None, names: list[str] | None) -> tuple[np.ndarray, Names]:
    """The matrix with its columns in the order of its rows, and the names of the unknowns."""
    if names is None or len(set(names)) < len(matrix):
        return matrix, None
    if header and header != names:
        matrix = matrix[:, _column_order(header, names)]
    return matrix, None if are_row_numbers(names) else names


def _column_order(header: list[str], names: list[str]) -> Any:
    """Columns follow the rows' names if they have the same. A name that both have must never be out of place."""
    if (order := match(header, names)) is not None:
        return order
    if are_row_numbers(names):
        if _are_numbered_out_of_order(header, names):
            warn("a matrix's columns are numbered out of order, and were matched to its rows by position")
        return slice(None)
    columns, keys = {key: j for j, key in enumerate(loosely(header))}, loosely(names)
    for i, key in enumerate(keys):
        if columns.get(key, i) != i:
            absent = next((name for name, key in zip(names, keys, strict=True) if key not in columns), names[i])
            raise ProblemError(
                f"{names[i]!r} is row {i + 1} but column {columns[key] + 1}, and no column is {absent!r}"
            )
    if not (are_row_numbers(header) or all(map(AUTOMATIC_TITLE.fullmatch, header))):
        warn("the names of a matrix's columns do not match those of its rows, so they were matched by position")
    return slice(None)


def _are_numbered_out_of_order(titles: list[str], row_numbers: list[str]) -> bool:
    """Whether the titles differ only in numbers that do not rise, as x2 and x1 do; or one is another row's number."""
    numbered = list(filter(None, map(NUMBERED_TITLE.fullmatch, titles)))
    if len(numbered) == len(titles) and len({title[1] for title in numbered}) == 1:
        numbers = [int(title[2]) for title in numbered]
        return numbers != sorted(numbers)
    known = set(row_numbers)
    return any(title in known and title != own for title, own in zip(titles, row_numbers, strict=True))


def vector_from_text(text: str, what: str, n: int) -> tuple[Vector, Names, list[str]]:
    """The values, their labels, and the titles of the table's other numbers."""
    if what in ("lb", "ub") and re.search("(?i)none|null", text):
        text = NO_BOUND.sub("-inf" if what == "lb" else "inf", text)
    table = split_table(text)
    rows, columns = table.cells.shape
    if rows == n and (j := _find(table.header, what, columns)) is not None:
        return table.numbers(columns=slice(j, j + 1)).ravel(), table.labels, _others(table.header, table.cells.T, j)
    if columns == n and (i := _find(table.labels, what, rows)) is not None:
        labels = table.header if table.delimiter != SPACES else None
        return table.numbers(rows=slice(i, i + 1)).ravel(), labels, _others(table.labels, table.cells, i)
    if (rows, columns) == (n, 2):
        return _from_two_columns(text, table, what), None, []
    if 1 in (rows, columns):
        values = table.numbers().ravel()
        advice = {n - 1: table.set_aside(), n + 1: "; remove a count, a total or a heading that is a number"}
        raise ProblemError(f"{what} has {len(values)} entries, and {n} are needed{advice.get(len(values), '')}")
    raise ProblemError(
        f"{what} must be one row or one column of {n} numbers, or a column titled {what}; "
        f"this table has {rows} rows and {columns} columns{table.set_aside() if rows == n - 1 else ''}"
    )


def _others(titles: Names, series: np.ndarray, chosen: int) -> list[str]:
    """The titles of the other rows or columns, except those that hold remarks or count the entries."""
    return [
        title
        for k, (title, cells) in enumerate(zip(titles or (), series, strict=False))
        if k != chosen
        and any(looks_like_number(str(cell)) for cell in cells)
        and not (k == 0 and title.lower() not in VALUE_TITLES and counts_up(cells.tolist()))
    ]


def _find(titles: Names, what: str, count: int) -> int | None:
    lowered = [title.lower() for title in titles or ()]
    if count == 1:
        others = {title for role in {"q", "lb", "ub"} - {what} for title in VECTOR_TITLES[role]}
        if what != "x" and others.intersection(lowered):
            warn(f"the numbers titled {lowered[0]!r} were read as {what}")
        return 0
    for title in (*VECTOR_TITLES[what], "value"):
        if lowered.count(title) > 1:
            raise ProblemError(f"the title {title!r} appears more than once")
        if title in lowered:
            return lowered.index(title)
    return None


def _from_two_columns(text: str, table: Table, what: str) -> Vector:
    """Row numbers and values under a header; or one column with decimal commas, which splits as two."""
    pairs = list(re.finditer(r"(?m)^ *[-+−]?\d+,\d+(?:[eEdD][-+]?\d+)? *$", text))
    could_be_one = table.delimiter == "," and len(pairs) == len(table.cells)
    # Over such lines, "Prices, 2024" is as likely a title as a header.
    header = None if could_be_one and any(map(looks_like_number, table.header or ())) else table.header
    numbered = table.labels is None and counts_up(table.cells[:, 0].tolist())
    if header and numbered and (VALUE_TITLES - {"value"}).isdisjoint(title.lower() for title in header):
        return table.numbers(columns=slice(1, 2)).ravel()
    if could_be_one and not header:
        one_title = table.title is not None and len(table.title[1].split()) == 1 and "," not in table.title[1]
        titled = table.title is not None and table.title[1].strip().lower() in VECTOR_TITLES[what]
        # No program writes the integers 05 or -0.
        if titled or (one_title and not numbered) or any(re.search(r",0\d|[-−]0,", pair[0]) for pair in pairs):
            return split_table(text, ";").numbers().ravel()
        raise ProblemError(
            f"line {text.count(chr(10), 0, pairs[0].start()) + 1}: {pairs[0][0].strip()!r} is ambiguous: one number "
            f"with a decimal comma, or two; add the header line {what} for one column, or index,{what} for two"
        )
    advice = f"add the header line index,{what}" if numbered else f"title one of them {what}"
    raise ProblemError(f"there are two columns of numbers, and it is not clear which is {what}; {advice}")


def _advice(matrix: np.ndarray) -> str:
    rows, columns = matrix.shape
    if columns == 1 or (rows == 1 and columns > 2):
        return "; name the matrix first, and give a vector with --q, --lb, --ub or --x0"
    if rows == columns + 1 and counts_up(matrix[0].tolist()):
        return "; if the first row numbers the columns, remove it"
    if columns == rows + 1 and counts_up(matrix[:, 0].tolist()):
        return "; if the first column numbers the rows, remove it"
    return "; if these are triplets, add the header line i,j,value" if columns == 3 else ""
