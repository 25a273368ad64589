"""Arrays as MATLAB, Octave, numpy, Julia and R print them, pasted into a file."""

import re
from typing import Any

import numpy as np

from ...errors import ProblemError
from ..opening import line_number
from .numbers import DECIMAL, POWER_OF_TEN, parse_cells
from .printed_sparse import has_printed_entries, printed_sparse, states_sparse_shape
from .tables import split_table

# Each of the marks below comes before the first number, so only this much of a file is searched for it.
HEAD = 4096
FACTOR = rf"{POWER_OF_TEN}|1,0*[eE][-+]\d{{1,3}}|-?{DECIMAL}"
# A common factor comes before the numbers, perhaps after the array's name or size: "1.0e+03 *", "M = 10³ ×", "×10^3".
# Beside a letter x, or after a star, a plain number would be the entry named x, or an item of a list.
SCALE = re.compile(
    rf'(?m)^[ \t"]*+(?:\w++ *+= *+)?(?:\d++×\d++ ++)?'
    rf"(?:({FACTOR})[ \t]*+[*×·]|×[ \t]*+({FACTOR})|({POWER_OF_TEN})[ \t]*+x|[*·x][ \t]*+({POWER_OF_TEN}))"
    r'[ \t",;]*+(?:$|(?=\[))'
)
EXPONENT = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹−", "-+0123456789-", "^*(){}")
COLUMNS = re.compile(r"(?m)^[ \t]*Columns? \d+(?: (?:through|and|to) \d+)?:?[ \t]*$")
R_VECTOR = re.compile(r"(?m)^ *\[1\] ")
R_POSITION = re.compile(r"(?m)^ *\[\d+\]")
BRACKETS = re.compile(r"\s*(?:[\w.]+\s*=\s*)?(?:[\w.]+\()?(?=\[[\[\s]*(?:[-+−.\d]|inf|Inf|np\.float))")
CLOSING = re.compile(r"(?:\s*,\s*\w+=(?:[\w.']+|\([\d, ]*\)))*[\s);]*")


def printed_array(text: str) -> Any:
    """The array, or None if the text has none of these forms."""
    head = text[:HEAD]
    if SCALE.search(head) or COLUMNS.search(head):
        return _matlab_display(text)
    if states_sparse_shape(text):
        return printed_sparse(text)
    if first := R_VECTOR.search(head):
        return _rows(R_POSITION.sub("", text[first.start() :]).replace("\n", " "), line_number(text, first.start()))
    if (opening := BRACKETS.match(head)) and CLOSING.fullmatch(text, end := text.rfind("]") + 1):
        return _bracketed(text[opening.end() : end], line_number(text, opening.end()))
    return None


def _matlab_display(text: str) -> Any:
    """A common factor may come first, and a wide array is printed in blocks of columns."""
    scales = list(SCALE.finditer(text))
    if len(scales) > 1:
        raise ProblemError(f"line {line_number(text, scales[1].start())}: a second array begins; keep one in a file")
    if not scales:
        return _blocks_of_columns(text, False)
    text = text[: scales[0].start()] + text[scales[0].end() :]
    if has_printed_entries(text):
        array = printed_sparse(text)
    elif COLUMNS.search(text) or (array := printed_array(text)) is None:
        array = _blocks_of_columns(text, True)
    with np.errstate(over="ignore", invalid="ignore"):
        return array * _factor(next(filter(None, scales[0].groups())))


def _factor(text: str) -> float:
    is_power = re.fullmatch(POWER_OF_TEN, text)
    return float("1e" + text[2:].translate(EXPONENT) if is_power else text.replace(",", "."))


def _blocks_of_columns(text: str, is_scaled: bool) -> np.ndarray | None:
    parts = COLUMNS.split(text)
    tables = [split_table(part) for part in parts[len(parts) > 1 :]]
    if any(table.labels for table in tables):
        if is_scaled:
            raise ProblemError("a table with names cannot have a common factor; multiply it in")
        return None  # "Column 1" was only a title
    blocks = [table.numbers() for table in tables]
    if len(set(map(len, blocks))) > 1:
        raise ProblemError("the blocks of columns have different numbers of rows")
    return np.hstack(blocks)


def _bracketed(body: str, line: int) -> np.ndarray:
    if re.search(r"\.\.\.(?![ \t]*\n)|(?m:^ *\.\.\.,?$)|[…⋮]", body):
        raise ProblemError("the array was printed with ... in place of some entries; save it with numpy.savetxt")
    if body.count("[") != body.count("]"):
        raise ProblemError("truncated or damaged: the brackets do not pair up")
    body = re.sub(r"np\.float\d+\(|\)|\.\.\.[ \t]*\n", " ", body[1:-1])
    if "[" in body:  # numpy closes each row with a bracket, and wraps long rows
        return _rows(body.replace("\n", " ").replace("[", " ").replace("]", "\n"), line)
    widths = [len(row.split()) for row in body.replace(",", " ").strip().split("\n")]
    is_matrix = ";" in body or set(widths) == {len(widths)}  # or else a vector, wrapped
    return _rows(body.replace(";", "\n") if is_matrix else body.replace("\n", " "), line)


def _rows(text: str, line: int) -> np.ndarray:
    rows = [row for row in map(str.split, text.replace(",", " ").split("\n")) if row]
    if len(set(map(len, rows))) != 1:
        raise ProblemError(f"the array that starts on line {line} is empty, or has rows of different lengths")
    cells = [cell for row in rows for cell in row]
    values = parse_cells(cells, lambda k: f"entry {k + 1} of the array that starts on line {line}", False)
    return values.reshape(len(rows), -1)
