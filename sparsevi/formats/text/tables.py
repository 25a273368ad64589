"""Split text into a title, a header, columns of names, and a rectangle of numbers.

Any line above the numbers is taken for a title. If it was a mistyped row, the caller finds a row missing.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.doubts import warn
from ..opening import announce_legacy_names, decode_legacy
from ..spreadsheet import from_text
from .delimiters import (
    SAMPLE_CHARACTERS,
    SPACES,
    find_delimiter,
    signature,
    split_lines,
    unbroken_lines,
    usual_signature,
)
from .numbers import POWER_OF_TEN, looks_like_number, parse_cells, plain_number

SAMPLE_LINES = 60
TRIPLET = 3
# Blank, only separators, a ruler, a comment or a code fence. A spreadsheet's #N/A or #DIV/0! is a cell, not a comment.
IGNORED = re.compile(r'[\s,;|"]*$|[\s|:+]*[-=_]{3}[-=_\s|:+]*$|\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//|```)')
NAME_TITLES = {"", "name", "names", "label", "variable", "unknown", "index", "id", "row", "no", "nr", "unnamed: 0"}
# The titles that pick one column out of several, so that one table can serve as --q, --lb and --ub.
VECTOR_TITLES = {
    "q": ("q",),
    "lb": ("lb", "lower", "lower bound", "lower_bound"),
    "ub": ("ub", "upper", "upper bound", "upper_bound"),
    "x": ("x0", "x", "start"),
}
VALUE_TITLES = {"value"}.union(*VECTOR_TITLES.values())
# The titles of the third column of triplets.
ENTRY_TITLES = {"v", "val", "vals", "value", "values", "data"}
# A title such as "stiffness (×10³)" or "1/h² *" may or may not mean that the numbers are to be multiplied.
FACTOR_IN_TITLE = re.compile(
    rf"(?:[×*·]|\bx) ?(?:{POWER_OF_TEN}|1[eE][-+]?\d)|{POWER_OF_TEN} ?[×*·x]|\([×x] ?10+\)|^[^*].*[\w)] ?[×*·]$"
)


@dataclass
class Table:
    cells: np.ndarray  # the columns other than names: floats if all were plain, else strings
    lines: list[int]  # the line number of each row of strings
    columns: list[int]  # the column number of each column of strings
    header: list[str] | None
    labels: list[str] | None
    delimiter: str
    title: tuple[int, str] | None  # the last line set aside above the numbers, and its number

    def numbers(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        block = self.cells[rows, columns]
        if block.dtype != object:
            return block
        lines, places = self.lines[rows], self.columns[columns]

        def place(k: int) -> str:
            row, column = divmod(k, len(places))
            return f"line {lines[row]}" + ("" if self.columns == [1] else f", column {places[column]}")

        return parse_cells(block.ravel().tolist(), place, self.delimiter == ";").reshape(block.shape)

    def without_remarks(self) -> "Table":
        """Drop titled columns without numbers from the right, until a square matrix or triplets may be left."""
        rows, width = self.cells.shape
        if not self.header or self.cells.dtype != object:
            return self
        while width > min(rows, TRIPLET) and not any(map(looks_like_number, self.cells[:, width - 1])):
            width -= 1
        return replace(self, cells=self.cells[:, :width], columns=self.columns[:width], header=self.header[:width])

    def set_aside(self) -> str:
        """For a complaint about the size: a mistyped first row looks like a title."""
        if self.title is None or self.title[1].strip().lower() in VALUE_TITLES:
            return ""
        return f" (line {self.title[0]}, {self.title[1].strip()[:40]!r}, was taken as a heading: it is not all numbers)"


def split_table(text: str, delimiter: str | None = None) -> Table:
    lines = unbroken_lines(decode_legacy(text))
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', lines[0]):  # Excel's way to name the delimiter
        delimiter, lines[0] = delimiter or declared[1], ""
    content = ((k, _without_comment(line)) for k, line in enumerate(lines, 1) if not IGNORED.match(line))
    sample = dict(islice(content, SAMPLE_LINES))
    if not sample:
        raise ProblemError("the file holds no numbers")
    delimiter = delimiter or find_delimiter(sample)
    start, all_numbers = _first_row(sample, delimiter)
    above = [(k, line) for k, line in sample.items() if k < start]
    headings = [_titles(line, delimiter) for _, line in above] or _commented_header(lines[: start - 1], delimiter)
    title = above[-1] if above else None
    for k, line in above:
        if FACTOR_IN_TITLE.search(line[:SAMPLE_CHARACTERS].strip()):
            warn(f"line {k}, {line.strip()[:40]!r}, was taken as a heading, and no factor was applied; multiply it in")

    has_names = any(cell.lower() in NAME_TITLES for heading in headings for cell in heading) or '"' in lines[start - 1]
    if all_numbers and not has_names and (values := _plain_numbers(lines[start - 1 :], delimiter)) is not None:
        return Table(values, [], [], _header(headings, 0, values), None, delimiter, title)

    numbers = [k for k, line in enumerate(lines[start - 1 :], start) if not IGNORED.match(line)]
    cells, offset = _rectangle([_without_comment(lines[k - 1]) for k in numbers], delimiter, numbers)
    header = _header(headings, offset, cells)
    if header is None and above and len(headings[-1]) == cells.shape[1] - 1 and lines[start - 1].startswith('"'):
        header = ["", *headings[-1]]  # R's write.table gives the column of names no title
    kept, labels = _take_names(cells, header)
    announce_legacy_names(labels, text)
    header = header and [header[j] for j in kept]
    return Table(cells[:, kept], numbers, [offset + j + 1 for j in kept], header, labels, delimiter, title)


def counts_up(cells: list) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    with suppress(ValueError):
        values = np.array(cells, dtype=np.float64)
        return len(values) > 0 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    return False


def as_labels(cells: list) -> list[str]:
    """The cells as text, with whole numbers in one spelling: 3 for 3.0 and for 3E+00."""
    texts = [str(cell).strip() for cell in cells]
    pairs = zip(texts, map(plain_number, texts), strict=True)
    return [str(int(number)) if number is not None and number.is_integer() else text for text, number in pairs]


def _titles(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split_lines([line], delimiter)[0]]


def _commented_header(comments: list[str], delimiter: str) -> list[list[str]]:
    """numpy.savetxt writes its header as a comment. Only titles that we know tell it from a remark."""
    titles = _titles(comments[-1].lstrip("#% "), delimiter) if comments else []
    known = set(map(str.lower, titles))
    # Above a line with the size, "rows columns entries" is a remark on that line alone.
    names_triplets = {"i", "j"} <= known and (titles[:2] == ["j", "i"] or bool(known & ENTRY_TITLES))
    return [titles] if names_triplets or len(VALUE_TITLES & known) > 1 else []


def _first_row(sample: dict[int, str], delimiter: str) -> tuple[int, bool]:
    """The line on which the numbers begin, and whether the usual row holds nothing else."""
    usual, count = usual_signature(list(sample.values()), delimiter)
    if not count:
        k = list(sample)[min(1, len(sample) - 1)]
        raise ProblemError(f"line {k}: expected numbers, and found {sample[k].strip()[:40]!r}")
    kinds = {k: signature(line, delimiter) for k, line in sample.items()}
    rows = [k for k, kind in kinds.items() if kind == usual or (kind and all(kind))]
    if len(rows) > 1 and _is_numbered_header(sample[rows[0]], [sample[k] for k in rows[1:]], delimiter):
        rows = [k for k in sample if k > rows[0]]
    # Under a header, a line that has a number is a row, however spoiled its other cells are.
    widths = {k: len(split_lines([line], delimiter)[0]) for k, line in sample.items() if k <= rows[0]}
    as_wide = [k for k, width in widths.items() if width == widths[rows[0]]]
    header = max((k for k in as_wide if len(kinds[k]) >= len(usual) and not any(kinds[k])), default=rows[0])
    return next((k for k in as_wide if k > header and any(kinds[k])), rows[0]), all(usual)


def _is_numbered_header(line: str, below: list[str], delimiter: str) -> bool:
    """A line such as ",0,1,2" or "id,10,20,30", above rows that begin with a name or with one of those numbers."""
    first, second = split_lines([line, below[0]], delimiter)
    if not (first and second and second[0].strip()):
        return False
    named = not looks_like_number(second[0])
    if delimiter == SPACES and len(first) == len(second) - 1:
        return named and counts_up(first)
    if first[0].strip().lower() not in NAME_TITLES:
        return False
    labels = {row[0].strip() for row in split_lines([row[:SAMPLE_CHARACTERS] for row in below], delimiter) if row}
    return counts_up(first[1:]) or 2 * len(labels & set(map(str.strip, first[1:]))) > max(len(below), 1)


def _plain_numbers(lines: list[str], delimiter: str) -> Vector | None:
    """The fast path. Semicolons stay off it, because beside them 1.234 may be a thousand."""
    if delimiter != ";":
        with suppress(ValueError):
            values = np.loadtxt(lines, delimiter=None if delimiter == SPACES else delimiter, comments=None, ndmin=2)
            return None if np.isnan(values).any() else values
    return None


def _without_comment(line: str) -> str:
    return line.partition(" # ")[0] if " # " in line and '"' not in line else line


def _rectangle(lines: list[str], delimiter: str, numbers: list[int]) -> tuple[np.ndarray, int]:
    """The cells without the empty columns at either side, and the number of those on the left."""
    joined = delimiter.join(lines)
    if delimiter != SPACES and '"' not in joined and len({line.count(delimiter) for line in lines}) == 1:
        cells = np.array(joined.split(delimiter), dtype=object).reshape(len(lines), -1)  # spares a list for each row
    else:
        cells = _equally_long(split_lines(lines, delimiter), numbers)
    filled = [j for j in range(cells.shape[1]) if any(map(str.strip, cells[:, j]))]
    return cells[:, filled[0] : filled[-1] + 1], filled[0]


def _equally_long(rows: list[list[str]], lines: list[int]) -> np.ndarray:
    if len(set(map(len, rows))) > 1:
        for row in rows:
            while row and not row[-1].strip():
                row.pop()
        for row, line in zip(rows, lines, strict=True):
            if len(row) != len(rows[0]):
                raise ProblemError(
                    f"line {line} has {len(row)} cells, starting with {''.join(row[:1]).strip()[:40]!r}, "
                    f"and line {lines[0]} has {len(rows[0])}"
                )
    return np.array(rows, dtype=object)


def _header(headings: list[list[str]], offset: int, cells: np.ndarray) -> list[str] | None:
    """The last heading, if it titles every column; or an earlier one that is surely a header, above a row of units."""
    rows, width = cells.shape
    for heading in headings:
        titles = heading[offset : offset + width]
        if len(titles) == width and all(titles[1:]) and not any(heading[offset + width :]):
            header = [from_text(title) for title in titles]
            if heading is headings[-1] or header[0].lower() in NAME_TITLES or {"i", "j"} <= set(header):
                return header
            if width == rows + 1 and set(as_labels(header[1:])) == set(as_labels(cells[:, 0].tolist())):
                return header
    return None


def _take_names(cells: np.ndarray, header: list[str] | None) -> tuple[list[int], list[str] | None]:
    """The columns left for values, and the rows' names: from leading columns of text, and any titled as names."""
    kept: list[int] = []
    text: list[int] = []
    titled: list[int] = []
    for j in range(cells.shape[1]):
        if (not kept and j == cells.shape[1] - 1) or (header and header[j].lower() in VALUE_TITLES):
            kept.append(j)
        elif header and header[j].lower() in NAME_TITLES:
            (text if _is_text(cells[:, j]) else titled).append(j)
        else:
            (text if not kept and _is_text(cells[:, j]) else kept).append(j)
    if not (text or titled):
        return kept, None
    labels = list(map(str.strip, map(" ".join, zip(*cells.T[text or titled[:1]].tolist(), strict=True))))
    return kept, list(map(from_text, labels)) if "'" in "".join(labels) else labels


def _is_text(column: np.ndarray) -> bool:
    sample = [cell for cell in column[:SAMPLE_LINES] if cell.strip()]
    return 2 * sum(map(looks_like_number, sample)) < len(sample)
