"""Find what separates the cells of a text table, from a sample of its lines, and split lines by it."""

import csv
import re
from collections import Counter

from ...errors import ProblemError
from .numbers import looks_like_number

SPACES = " "
# Enough of a line to see its kind, even if it holds a million numbers.
SAMPLE_CELLS = 12
SAMPLE_CHARACTERS = 2000

Signature = tuple[bool, ...]


def unbroken_lines(text: str) -> list[str]:
    """The lines, with a quoted cell that runs over several put on the first. Blank lines keep the numbering."""
    lines, opened = text.split("\n"), None
    for k in [k for k, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []:
        if opened is not None and re.match(r'(?:[^"]|"")*"(?:[,;\t]|$)', lines[k]):
            lines[opened : k + 1] = [" ".join(lines[opened : k + 1])] + [""] * (k - opened)
            opened = None
        else:
            opened = k if re.search(r'(?:^|[,;\t])"(?:[^"]|"")*$', lines[k]) else None
    return lines


def split_lines(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == SPACES:
        return [_split_quoted(line) if '"' in line else line.split() for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        rows = []
    # An open quote has swallowed the lines below it. Taken alone, its line gets a complaint of its own.
    return rows if len(rows) == len(lines) else [line.split(delimiter) for line in lines]


def signature(line: str, delimiter: str) -> Signature:
    """Which of the first filled cells hold numbers."""
    cells = split_lines([line[:SAMPLE_CHARACTERS]], delimiter)[0][:SAMPLE_CELLS]
    return tuple(looks_like_number(cell) for cell in cells if cell.strip())


def usual_signature(lines: list[str], delimiter: str) -> tuple[Signature, int]:
    """The commonest signature among lines with numbers, and its count. Titles come first, so the later wins a tie."""
    signatures = (signature(line, delimiter) for line in reversed(lines))
    return (Counter(filter(any, signatures)).most_common(1) or [((), 0)])[0]


def find_delimiter(sample: dict[int, str]) -> str:
    """``sample`` maps line numbers to lines."""
    lines = [line[:SAMPLE_CHARACTERS] for line in sample.values()]
    # These never occur in a number, so they win wherever the last lines with digits, the surest data, have them.
    tail = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"(?i)\d|inf|∞", line)]
    tail = tail[len(tail) // 2 :]
    for delimiter in ";|":
        if all(delimiter in line for line in tail) and usual_signature(lines, delimiter)[1]:
            return delimiter
    if _tabs_separate(tail) and usual_signature(lines, "\t")[1]:
        return "\t"
    if lines[0].startswith(",") and all(line.count(",") == lines[0].count(",") for line in tail):
        return ","  # the empty corner above a column of labels
    by_comma, commas = usual_signature([line for line in lines if "," in line], ",")
    by_space, spaces = usual_signature(lines, SPACES)
    if (commas, -by_comma.count(False)) < (spaces, -by_space.count(False)) and not _spaces_tear_rows(lines, commas):
        return SPACES
    _refuse_name_before_decimal_comma(sample)
    return ","


def _tabs_separate(lines: list[str]) -> bool:
    """Tabs that only align columns vary in number, or come with spaces or commas between other numbers."""
    counts = {line.strip(" ").count("\t") for line in lines}
    return (
        len(counts) == 1
        and 0 not in counts
        and all("\t" in line.strip() for line in lines)
        and not any(re.search(r"(?:^|\t) *[-+]?[\d.][\d.eE+-]* +[-+]?[\d.]|,\t", line) for line in lines)
    )


def _spaces_tear_rows(lines: list[str], commas: int) -> bool:
    """Whether splitting at spaces would tear a comma-separated row apart, as in "Plant 7 north,1,2"."""
    torn = re.compile(r"[^\s\d,+-],\s*[-+]?[\d.]|\d,\s*[^\s\d,]|\d, +\d")
    return commas > 0 and 2 * sum(1 for line in lines if torn.search(line)) > len(lines)


def _refuse_name_before_decimal_comma(sample: dict[int, str]) -> None:
    """Is "north 1,5" a name and 1.5, or "north 1" and 5? Only a repeated word, as in "Plant 1,5", tells."""
    row = re.compile(r"\s*([^\s,]+) +[-+−]?\d+,\d+(?:[eEdD][-+]?\d+)?\s*")
    rows = {k: row.fullmatch(line) for k, line in sample.items() if "," in line}
    words = [match[1] for match in rows.values() if match]
    if rows and len(set(words)) == len(rows):
        k = min(rows)
        raise ProblemError(
            f"line {k}: {sample[k].strip()[:40]!r} is ambiguous: the comma may end a name or mark decimals; "
            "separate the columns with semicolons, or add a header line such as name,value"
        )


def _split_quoted(line: str) -> list[str]:
    return [quoted or word for quoted, word in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
