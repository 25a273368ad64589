"""Keep a user's text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

# Apostrophes in front are escaped too, so that from_text undoes as_text exactly.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that would start a formula. Not for numbers: it would make -1 text."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Undo ``as_text``."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
