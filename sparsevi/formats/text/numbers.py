"""Numbers as people and programs spell them. Each rule is one pass over all the text, not a loop over cells."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...aliases import Vector
from ...errors import ProblemError

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
PLAIN = re.compile(rf"[-+]?(?:{DECIMAL}|inf)")
POWER_OF_TEN = r"10(?:(?:\^|\*\*)[({]?[-+−]?\d{1,3}[)}]?|[⁻⁺]?[⁰¹²³⁴-⁹]{1,3})"
# One to three digits and then three: 1,234 or 1.234 is a thousand in one country and about one in the next.
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
POINT_GROUPS, COMMA_GROUPS = _GROUPED.format(r"\."), _GROUPED.format(",")
SPACE_GROUPS = _GROUPED.format("[ '’\u00a0\u2009\u202f]")
WITH_DECIMAL_COMMA = rf"(?:[-+]?\d*|{POINT_GROUPS}),\d+(?:[eE][-+]?\d+)?"
ANY_NUMBER = re.compile(
    rf"{PLAIN.pattern}|{WITH_DECIMAL_COMMA}|{COMMA_GROUPS}(?:\.\d+)?|{POINT_GROUPS}|{SPACE_GROUPS}(?:[.,]\d+)?|[-+]?nan"
)

_CHARACTERS = str.maketrans("−–‑－＋．０１２３４５６７８９", "----+.0123456789", "\u200b")
_INFINITY = re.compile(r"(?:1\.#|\.|\\|np\.|math\.)?inf(?:inity|inite|ty|0+)?")
_FORTRAN_LETTER = re.compile(r"[dq](?<=[\d.].)(?=[-+]?\d)")
# Fortran drops the letter when the exponent has three digits: 0.1-100.
_FORTRAN_WIDE = re.compile(r"(\.\d+)([-+][1-3]\d\d)\b")


def respell(text: str) -> str:
    """Rewrite exponents, signs and infinities as Python spells them. The decimal mark is left alone."""
    text = (text if text.isascii() else text.translate(_CHARACTERS).replace("∞", "inf")).lower()
    if "inf" in text:
        text = _INFINITY.sub("inf", text)
    return _FORTRAN_WIDE.sub(r"\1e\2", _FORTRAN_LETTER.sub("e", text))


def plain_number(text: str) -> float | None:
    text = respell(text.strip())
    return float(text) if PLAIN.fullmatch(text) else None


def looks_like_number(cell: str) -> bool:
    return ANY_NUMBER.fullmatch(respell(cell.strip())) is not None


def parse_cells(cells: list[str], place: Callable[[int], str], comma_is_decimal: bool) -> Vector:
    """Convert cells, or refuse the first that is no number or could be two. ``place(k)`` says where cell k is.

    ``comma_is_decimal`` is what the layout suggests; it settles 1,234 and casts doubt on 1.234.
    """
    text = "\n".join(map(str.strip, cells))

    def refuse(match: re.Match[str], complaint: str) -> ProblemError:
        k = match.string.count("\n", 0, match.start())
        cell = cells[k].strip()
        return ProblemError(f"{place(k)}: " + (f"{cell[:40]!r} {complaint}" if cell else "the cell is empty"))

    if "," not in text and "_" not in text and not (comma_is_decimal and _all_points_could_group(text)):
        with suppress(ValueError):
            values = np.array(cells, dtype=np.float64)
            if not np.isnan(values).any():
                return values
    text = respell(text)
    text = re.sub(rf"(?m)^{SPACE_GROUPS}(?=$|[.,])", lambda match: re.sub(r"[^-+\d]", "", match[0]), text)
    text = _with_decimal_points(text, comma_is_decimal, refuse)
    if bad := re.search(rf"(?m)^(?!{PLAIN.pattern}$)", text):
        raise refuse(bad, "is not a number")
    return np.array(text.split("\n"), dtype=np.float64)


def _with_decimal_points(
    text: str, comma_is_decimal: bool, refuse: Callable[[re.Match[str], str], ProblemError]
) -> str:
    """One decimal mark holds for the whole table, so any cell that can be read only one way settles the others."""
    advice = "save the numbers with a decimal point and no thousands separators"
    comma = re.search(rf"(?m)^(?!{COMMA_GROUPS}$){WITH_DECIMAL_COMMA}$", text)
    point = re.search(rf"(?m)^(?!{POINT_GROUPS}$)[-+]?[\d,]*\.\d*(?:e[-+]?\d+)?$", text)
    either = re.search(rf"(?m)^{COMMA_GROUPS}$", text)
    if comma and point:
        raise refuse(max(comma, point, key=re.Match.start), f"mixes decimal commas with decimal points; {advice}")
    if point and not (either and comma_is_decimal):
        return re.sub(rf"(?m)^{COMMA_GROUPS}(?=$|\.)", lambda match: match[0].replace(",", ""), text)
    if either and (point or not (comma or comma_is_decimal)):
        raise refuse(either, f"is ambiguous: the comma may mark decimals or thousands; {advice}")
    grouped = re.search(rf"(?m)^{POINT_GROUPS}$", text)
    if grouped and (comma or comma_is_decimal) and not re.search(rf"(?m)^{POINT_GROUPS},", text):
        raise refuse(grouped, f"is ambiguous: the point may mark decimals or thousands; {advice}, between commas")
    if not (comma or either):
        return text
    return re.sub(rf"(?m)^{POINT_GROUPS}(?=$|,)", lambda match: match[0].replace(".", ""), text).replace(",", ".")


def _all_points_could_group(text: str) -> bool:
    return "." in text and not re.search(rf"(?m)^(?!{POINT_GROUPS}$).*\.", text)
