"""Split the lines of an MPS section into fields. The format calls a line a card."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from ...aliases import Indices, Mask, Vector
from ...errors import ProblemError
from ..opening import decode_legacy
from ..text.numbers import plain_number
from .sections import Section

# Lines are split in blocks of this many bytes, so that their fields are never all held as Python objects.
BLOCK = 2**17
COMMENT = re.compile(rb"(?<=\n)\*.*|(?<=\s)\$[ \t].*")
DOLLAR_WORD = re.compile(rb"[ \t](\$\S*)")
DOLLAR_LINE = re.compile(rb"(?m)^.*[ \t]\$.*")
# The format lets a dollar sign start a comment from the third field on. Before that, it starts a name.
FIELDS_BEFORE_COMMENT = 2
# The six fields of the fixed format, in which a name may hold spaces. What follows them is a remark or the card's
# serial number, unless it is a further pair of a name and a number.
FIXED_CARD = re.compile(rb" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})(?: (?! *+\S++ ++[-+.\d]).*)?")
FIXED_WIDTH = 61
IS_SPACE = np.isin(np.arange(256), list(b" \t\n\r\v\f"))


@dataclass
class Cards:
    """Lines of a section: all their fields in one array, and where each line's begin."""

    fields: np.ndarray
    first: Indices
    counts: Indices
    lines: Indices

    def __getitem__(self, chosen: Mask | Indices) -> "Cards":
        return Cards(self.fields, self.first[chosen], self.counts[chosen], self.lines[chosen])

    def field(self, k: int | Indices) -> np.ndarray:
        return self.fields[self.first + k]

    def refuse(self, bad: Mask, complaint: str, k: int | None = None) -> None:
        """Complain of the first bad line, quoting its field k, or else all of it."""
        if bad.any():
            i = int(np.argmax(bad))
            fields = self.fields[self.first[i] : self.first[i] + self.counts[i]]
            found = as_text(b" ".join(fields[:8]) if k is None else fields[k])
            raise ProblemError(f"line {self.lines[i]}: {found[:80]!r} {complaint}")

    def after(self, skipped: int | Indices) -> "Cards":
        """The same lines without their first fields."""
        return Cards(self.fields, self.first + skipped, self.counts - skipped, self.lines)

    def pairs(self) -> tuple["Cards", Indices]:
        """A card for each of a line's one or two pairs of name and number, and the line that each comes from."""
        owner = np.repeat(np.arange(len(self.first)), self.counts // 2)
        return self[owner].after(2 * (np.diff(owner, prepend=-1) == 0)), owner

    def positions(self, k: int, known: dict[bytes, int], section: str) -> Indices:
        found = np.fromiter(map(known.get, self.field(k).tolist(), repeat(-1)), np.int32, len(self.first))
        self.refuse(found < 0, f"is not named in {section}", k)
        return found

    def numbers(self, k: int) -> Vector:
        words = self.field(k).tolist()
        with suppress(ValueError):
            values = np.fromiter(map(float, words), np.float64, len(words))
            if not np.isnan(values).any() and b"_" not in b"".join(words):
                return values
        values = np.array([plain_number(as_text(word)) for word in words], dtype=np.float64)
        self.refuse(np.isnan(values), "is not a number", k)
        return values


class NotFixedError(Exception):
    """A line does not keep to the columns of the fixed format."""


def blocks(section: Section, fixed: bool, is_name: Callable[[bytes], bool]) -> Iterator[Cards]:
    """``is_name`` tells the rows and columns whose names start with a dollar sign from comments."""
    text, line = section.text, section.line
    start = text.index(b"\n", section.start)
    while start < section.stop:
        stop = min(text.index(b"\n", min(start + BLOCK, section.stop)), section.stop)
        block = text[start:stop]
        if b"\n*" in block or b"$" in block:
            block = COMMENT.sub(b"", block)
            if b" $" in block or b"\t$" in block:
                block = DOLLAR_LINE.sub(lambda found: _before_comment(found[0], is_name), block)
        fields, counts = _split_fixed(block) if fixed else _split_free(block)
        filled = np.flatnonzero(counts)
        yield Cards(np.array(fields, dtype=object), (np.cumsum(counts) - counts)[filled], counts[filled], line + filled)
        start, line = stop, line + block.count(b"\n")


def as_text(name: bytes) -> str:
    return decode_legacy(name.decode("utf-8", "surrogateescape"))


def _before_comment(line: bytes, is_name: Callable[[bytes], bool]) -> bytes:
    for word in DOLLAR_WORD.finditer(line):
        if not is_name(word[1]) and len(line[: word.start()].split()) >= FIELDS_BEFORE_COMMENT:
            return line[: word.start()]
    return line


def _split_free(block: bytes) -> tuple[list[bytes], Indices]:
    """The fields, and how many each line has. A block starts with a newline, so line 0 has none."""
    codes = np.frombuffer(block, np.uint8)
    spaces = IS_SPACE[codes]
    starts = np.flatnonzero(spaces[:-1] & ~spaces[1:]) + 1
    return block.split(), np.bincount(np.searchsorted(np.flatnonzero(codes == ord("\n")), starts))


def _split_fixed(block: bytes) -> tuple[list[bytes], Indices]:
    fields: list[bytes] = []
    counts = []
    for line in block.split(b"\n"):
        if not (card := FIXED_CARD.fullmatch(line.ljust(FIXED_WIDTH))):
            raise NotFixedError
        fields += (filled := list(filter(None, map(bytes.strip, card.groups()))))
        counts.append(len(filled))
    return fields, np.array(counts)
