"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed-width fields.

After a title, the header gives each part's number of lines, the type and size, and each part's Fortran format.
scipy's reader takes neither symmetric matrices nor right-hand sides, which most of the collection's files have.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...aliases import Vector
from ...errors import ProblemError
from ...problems.doubts import warn
from ..limits import require_shape
from ..opening import line_number
from ..sparse_parts import sparse_from_parts
from .matrix_market import mirrored
from .numbers import PLAIN, respell

HEAD = 4096
HEADER = re.compile(
    r"(?im)^(?P<lines>(?:[ \t]*\d{1,14}\b){4,5})\s*\n[ \t]*(?P<type>[rcpiq][suhzr][ae])"
    r"(?P<size>(?:[ \t]+\d{1,14}){3,4})\s*\n[ \t]*(?P<formats>\(.*)$"
)
# Such as (16I5) or (1P,4D20.12): a scale factor, the fields in a line, and their width.
FORMAT = re.compile(
    r"(?i)\((?:(-?\d{1,2})P,?)?(\d{0,3})\(?(?:\d{1,2}P)?(?:[IFDG]|E[SN]?)([1-9]\d?)(?:\.\d+)?(?:E\d)?\)+"
)
# Lines are converted in blocks, so that their fields are never all held as strings.
BLOCK = 2**14

Lines = list[str]


def is_harwell_boeing(text: str) -> bool:
    return HEADER.search(text[:HEAD]) is not None


def read_harwell_boeing(text: str) -> Any:
    header = HEADER.search(text[:HEAD])
    if not header:
        raise ProblemError("truncated or damaged: there is no Harwell-Boeing header of line counts, type and formats")
    field, symmetry, storage = list(header["type"].upper())
    rows, columns, entries = map(int, header["size"].split()[:3])
    _, *counts = map(int, header["lines"].split())
    _require_supported(field, storage)
    require_shape(rows, columns)
    if symmetry in "SHZ" and rows != columns:
        raise ProblemError(f"a symmetric matrix must be square, not {rows} by {columns}")
    sizes = {"column pointers": columns + 1, "row indices": entries} | ({} if field == "P" else {"values": entries})
    formats = FORMAT.findall(re.sub(r"\s", "", header["formats"]))
    if len(formats) < len(sizes):
        place = line_number(text, header.start("formats"))
        raise ProblemError(f"line {place}: expected {len(sizes)} Fortran formats, such as (16I5) and (4E20.12)")

    has_sides = any(counts[3:])
    lines = list(filter(str.strip, text[header.end() :].split("\n")))[has_sides:]
    if len(lines) < sum(counts):
        raise ProblemError(f"truncated: the header claims {sum(counts):,} lines of numbers, and {len(lines):,} follow")
    if entries and lines and not has_sides and not text.endswith("\n"):
        _require_whole_field(lines[-2:], int(formats[len(sizes) - 1][2]))
    parts, start = [], 0
    for (what, size), count, layout in zip(sizes.items(), counts, formats, strict=False):
        parts.append(_read_part(lines[start : (start := start + count)], what, size, layout))
    if has_sides:
        warn("the right-hand sides in a Harwell-Boeing file were not used; give q separately, with its sign")

    indptr, indices = (_from_one(part, what) for part, what in zip(parts[:2], sizes, strict=False))
    data = np.ones(entries) if field == "P" else parts[2]
    stored = {"format": "csc", "shape": (rows, columns), "data": data, "indices": indices, "indptr": indptr}
    matrix = sparse_from_parts(stored)
    if symmetry in "UR":
        return matrix
    return mirrored(sp.coo_array(matrix), "skew-symmetric" if symmetry == "Z" else "symmetric")


def _require_supported(field: str, storage: str) -> None:
    if field == "C":
        raise ProblemError("the matrix is complex; only real data can be solved")
    if field == "Q":
        raise ProblemError("the matrix's values are kept in another file; save it with its values")
    if storage == "E":
        raise ProblemError("the matrix is stored as finite elements; assemble it first")


def _require_whole_field(lines: Lines, width: int) -> None:
    """A number cut short is still a number. scipy writes fields one narrower than it declares."""
    is_narrow = width > 2 and len(lines[0]) % width and not len(lines[0]) % (width - 1)
    if len(lines[-1]) % (width - bool(is_narrow)):
        raise ProblemError("truncated: the last line ends in the middle of a field")


def _read_part(lines: Lines, what: str, size: int, layout: tuple[str, str, str]) -> Vector:
    """Split at spaces, since some writers ignore their own format; and by width, where fields touch."""
    scale, per_line, width = int(layout[0] or 0), int(layout[1] or 1), int(layout[2])
    blocks = [lines[k : k + BLOCK] for k in range(0, len(lines), BLOCK)]
    values = None
    with suppress(ProblemError):
        values = _numbers((" ".join(block).split() for block in blocks), what, scale)
    if values is None or len(values) != size:
        values = _numbers((_fields(block, per_line, width) for block in blocks), what, scale)
    if len(values) != size:
        raise ProblemError(f"truncated or damaged: the header claims {size:,} {what}, and {len(values):,} follow")
    return values


def _fields(lines: Lines, per_line: int, width: int) -> list[str]:
    """Columns beyond the format, which on punched cards held a serial number, are ignored."""
    end = max(per_line, 1) * width
    fields = [line[k : k + width].replace(" ", "") for line in lines for k in range(0, min(len(line), end), width)]
    return list(filter(None, fields))


def _numbers(blocks: Any, what: str, scale: int) -> Vector:
    parts = [np.empty(0)]
    for fields in blocks:
        try:
            values = np.array(fields, dtype=np.float64)
        except ValueError:
            fields = respell("\n".join(fields)).split("\n")
            if bad := next((field for field in fields if not PLAIN.fullmatch(field)), None):
                raise ProblemError(f"{bad[:40]!r} among the {what} is not a number") from None
            values = np.array([field or "nan" for field in fields], dtype=np.float64)
        if scale:  # Fortran applies the factor only to a field without an exponent
            values[["e" not in field.lower() for field in fields]] /= 10.0**scale
        parts.append(values)
    return np.concatenate(parts)


def _from_one(values: Vector, what: str) -> np.ndarray:
    if not np.all((values >= 1) & (values < 2**53) & (values == np.floor(values))):
        raise ProblemError(f"the {what} must be whole numbers that count from 1")
    return values.astype(np.int64) - 1
