"""Build a QP from the sections of an MPS file."""

import re
from collections.abc import Iterator
from itertools import chain, compress, count, filterfalse

import numpy as np
import scipy.sparse as sp

from ...aliases import Indices, Mask, Vector
from ...errors import ProblemError
from ...problems import QP
from ...problems.doubts import warn
from ..arrays import listing
from ..opening import announce_legacy_names
from ..text.matrix_market import mirrored
from ..text.numbers import plain_number
from .cards import Cards, NotFixedError, as_text, blocks
from .sections import HEAD, ROW_SECTIONS, Section, split_sections

SENSES = {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False, b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True}
INTEGER_BOUNDS, SEMICONTINUOUS_BOUNDS = (b"BV", b"LI", b"UI"), (b"SC", b"SI")
VALUED_BOUNDS, PLAIN_BOUNDS = (b"LO", b"UP", b"FX"), (b"FR", b"MI", b"PL")

Triplets = list[tuple[Indices, Indices, Vector]]


def read_mps(text: str) -> QP:
    """The free format is tried first. It reads a fixed file too, unless a name there holds a space."""
    sections = split_sections(f"\n{text}\n".replace("\u00a0", " ").encode("utf-8", "surrogateescape"))
    try:
        program = _Program(sections, fixed=False)
    except ProblemError as error:
        try:
            program = _Program(sections, fixed=True)
        except NotFixedError:
            raise error from None
    for doubt in dict.fromkeys(program.doubts):
        warn(doubt)
    problem = program.as_qp(_maximizes(sections, text))
    announce_legacy_names(problem.names, text)
    return problem


def _maximizes(sections: dict[str, Section], text: str) -> bool:
    if "OBJSENSE" not in sections:
        return re.search(r"(?im)^\*SENSE: ?Max", text[:HEAD]) is not None  # PuLP states the sense only so
    sense = b" ".join(sections["OBJSENSE"].words()).upper()
    if sense not in SENSES:
        raise ProblemError(f"line {sections['OBJSENSE'].line}: OBJSENSE must be MIN or MAX, not {as_text(sense)!r:.40}")
    return SENSES[sense]


class _Program:
    """The file's data. Its rows include the objective."""

    def __init__(self, sections: dict[str, Section], fixed: bool) -> None:
        self.sections, self.fixed = sections, fixed
        self.doubts: list[str] = []
        self.rows: dict[bytes, int] = {}
        self.columns: dict[bytes, int] = {}
        self.first_sets: dict[str, bytes] = {}
        self.kinds = self._read_rows()
        self.objective = self._objective_row()
        self.matrix = self._read_columns()
        self.sides, self.ranges = np.nan_to_num(self._by_row("RHS"), posinf=1e30, neginf=-1e30), self._by_row("RANGES")
        if not np.isnan(self.ranges[self.kinds == b"N"]).all():
            self.doubts.append("a range on a row of type N was not used; give that row the type E, L or G")
        bounds = self._read_bounds()
        self.P = self._read_quadratic()
        if not self.columns:
            raise ProblemError("the COLUMNS section is empty; a problem needs at least one unknown")
        self.lb, self.ub = self._bound_vectors(*bounds)
        self._doubt_late_columns(bounds[1])
        self.matrix.resize(len(self.rows), len(self.columns))

    def as_qp(self, maximize: bool) -> QP:
        kinds, b, ranges = self.kinds, self.sides, self.ranges
        # A range R widens a row to |R|, away from its right-hand side. For an equation, R's sign gives the direction.
        width = np.where(np.isnan(ranges), np.where(kinds == b"E", 0.0, np.inf), np.abs(ranges))
        downward = (kinds == b"L") | ((kinds == b"E") & (ranges < 0))
        with np.errstate(over="ignore"):
            l, u = np.where(downward, b - width, b), np.where(downward, b, b + width)
        kept, row = np.flatnonzero(kinds != b"N"), self.objective
        c = np.zeros(len(self.columns)) if row is None else self.matrix[[row]].toarray()
        return QP(
            self.P,
            c,
            A=self.matrix[kept],
            l=l[kept],
            u=u[kept],
            lb=self.lb,
            ub=self.ub,
            names=as_text(b"\n".join(self.columns)).split("\n"),
            constant=0.0 if row is None else 0.0 - b[row],
            maximize=maximize,
        )

    def _cards(self, name: str, counts: tuple[int, ...], expected: str) -> Iterator[Cards]:
        if (section := self.sections.get(name)) is None:
            return
        for cards in blocks(section, self.fixed, lambda word: word in self.rows or word in self.columns):
            cards.refuse(~np.isin(cards.counts, counts), f"is neither a known section nor a line of {name}: {expected}")
            yield cards

    def _columns_in(self, cards: Cards, k: int) -> Indices:
        """The columns that field k names. Any section may bring new ones: Pyomo lists only linear terms in COLUMNS."""
        names = cards.field(k).tolist()
        new = dict.fromkeys(filterfalse(self.columns.__contains__, names))
        self.columns.update(zip(new, count(len(self.columns))))
        return np.fromiter(map(self.columns.__getitem__, names), np.int32, len(names))

    def _column_names(self, chosen: Mask) -> str:
        return listing([as_text(name) for name in compress(self.columns, chosen)])

    def _read_rows(self) -> np.ndarray:
        kinds = [np.empty(0, "S3")]
        names = [name for name, section in self.sections.items() if section.name in ROW_SECTIONS]
        for cards in chain.from_iterable(self._cards(name, (2,), "a type and a name") for name in names):
            kinds.append(_codes(cards))
            cards.refuse(~np.isin(kinds[-1], (b"N", b"E", b"L", b"G")), "is not a type of row: N, E, L or G", 0)
            known = len(self.rows)
            found = np.fromiter(map(self.rows.setdefault, cards.field(1).tolist(), count(known)), np.int64)
            cards.refuse(found != known + np.arange(len(found)), "is the name of an earlier row", 1)
        if "USERCUTS" in names:
            self.doubts.append("the rows in USERCUTS were read as constraints")
        return np.concatenate(kinds)

    def _objective_row(self) -> int | None:
        free = np.flatnonzero(self.kinds == b"N").tolist()
        row = free[0] if free else None
        if section := self.sections.get("OBJNAME"):
            row = self.rows.get(b" ".join(section.words()))
            if row not in free:
                raise ProblemError(f"line {section.line}: OBJNAME must name a row of type N")
        if len(free) > 1:
            names = list(self.rows)
            others = listing([as_text(names[k]) for k in free if k != row])
            self.doubts.append(f"rows of type N other than the objective were not used: {others}")
        return row

    def _read_columns(self) -> sp.csr_array:
        entries: Triplets = []
        integers: dict[bytes, None] = {}
        in_marker = False
        for cards in self._cards("COLUMNS", (3, 5), "a column, and one or two pairs of a row and a number"):
            markers = _codes(cards, 1, 9) == b"'MARKER'"
            if markers.any() or in_marker:
                codes = _codes(cards[markers], 2, 9)
                cards[markers].refuse(~np.isin(codes, (b"'INTORG'", b"'INTEND'")), "is not a marker of integers", 2)
                opens = np.concatenate([[in_marker], codes == b"'INTORG'"])
                integers |= dict.fromkeys(cards[opens[np.cumsum(markers)] & ~markers].field(0).tolist())
                cards, in_marker = cards[~markers], opens[-1]
            pairs, owner = cards.after(1).pairs()
            columns = self._columns_in(cards, 0)[owner]
            entries.append((pairs.positions(0, self.rows, "ROWS"), columns, _finite(pairs, 1)))
        _refuse_discrete(list(integers), "integer")
        return self._summed(_assembled(entries, (len(self.rows), len(self.columns))), "COLUMNS")

    def _summed(self, entries: sp.coo_array, section: str) -> sp.csr_array:
        matrix = entries.tocsr()
        if matrix.nnz < entries.nnz:
            self.doubts.append(f"{section} gives some entries more than once; they were added up")
        return matrix

    def _by_row(self, section: str) -> Vector:
        """NaN where a row has no entry."""
        values = np.full(len(self.rows), np.nan)
        for cards in self._cards(section, (2, 3, 4, 5), "a set's name, and one or two pairs of a row and a number"):
            pairs, _ = self._first_set(cards, cards.counts % 2, section).pairs()
            conflicts = _assign(values, pairs.positions(0, self.rows, "ROWS"), pairs.numbers(1))
            pairs.refuse(conflicts, f"has two different values in {section}", 0)
        return values

    def _first_set(self, cards: Cards, named: Indices, section: str) -> Cards:
        """The lines of the section's first set, without its name. Lines that name no set count as part of it."""
        names = cards.field(0)
        if not named.any():
            return cards
        first = self.first_sets.setdefault(section, names[np.argmax(named)])
        others = (named == 1) & (names != np.array(first, dtype=object))
        if others.any():
            other = as_text(names[np.argmax(others)])
            self.doubts.append(f"only the first set in {section}, {as_text(first)!r}, was used, and not {other!r}")
        return cards.after(named)[~others]

    def _read_bounds(self) -> tuple[np.ndarray, Indices, Vector]:
        """The type, column and number of each bound."""
        bounds: list[tuple[np.ndarray, Indices, Vector]] = [(np.empty(0, "S3"), np.empty(0, np.int32), np.empty(0))]
        for cards in self._cards("BOUNDS", (2, 3, 4), "a type, a set's name, a column and a number"):
            kinds, rest = _codes(cards), cards.after(1)
            known = (*VALUED_BOUNDS, *PLAIN_BOUNDS, *INTEGER_BOUNDS, *SEMICONTINUOUS_BOUNDS)
            cards.refuse(~np.isin(kinds, known), "is not a type of bound", 0)
            # Two fields after the type are a column and a number, or else a set and a column.
            is_plain = np.isin(kinds, (*PLAIN_BOUNDS, b"BV"))
            named, unclear = (rest.counts == 3).astype(np.intp), (rest.counts == 2) & is_plain
            last = rest[unclear].field(1).tolist()
            named[unclear] = [word in self.columns or plain_number(as_text(word)) is None for word in last]
            for codes, what in ((INTEGER_BOUNDS, "integer"), (SEMICONTINUOUS_BOUNDS, "semicontinuous")):
                _refuse_discrete(rest.after(named)[np.isin(kinds, codes)].field(0).tolist(), what)
            cards.refuse(~is_plain & (rest.counts < 2), "needs a column and a number")
            rest = self._first_set(rest, named, "BOUNDS")
            kinds = kinds[np.isin(cards.lines, rest.lines)]
            values = np.zeros(len(kinds))
            values[rest.counts > 1] = rest[rest.counts > 1].numbers(1)
            bounds.append((kinds, self._columns_in(rest, 0), values))
        kinds, columns, values = map(np.concatenate, zip(*bounds, strict=True))
        return kinds, columns, values

    def _bound_vectors(self, kinds: np.ndarray, columns: Indices, values: Vector) -> tuple[Vector, Vector]:
        lb, ub = np.full((2, len(self.columns)), np.nan)
        valued = np.isin(kinds, VALUED_BOUNDS)
        sides = ("lower", lb, (b"LO", b"MI"), -np.inf), ("upper", ub, (b"UP", b"PL"), np.inf)
        for side, bound, codes, absent in sides:
            sets = np.isin(kinds, (*codes, b"FX", b"FR"))
            conflicts = _assign(bound, columns[sets], np.where(valued, values, absent)[sets])
            if conflicts.any():
                names = self._column_names(np.isin(np.arange(len(bound)), columns[sets][conflicts]))
                self.doubts.append(f"BOUNDS gives two different {side} bounds for {names}; the last was used")
        if (freed := np.isnan(lb) & (ub < 0)).any():
            names = self._column_names(freed)
            self.doubts.append(f"a negative upper bound took away the default lower bound 0 of {names}")
        return np.where(np.isnan(lb), np.where(freed, -np.inf, 0.0), lb), np.where(np.isnan(ub), np.inf, ub)

    def _doubt_late_columns(self, bounded: Indices) -> None:
        """A column that is missing from COLUMNS may be a misspelling, unless two other sections agree on it."""
        columns = np.arange(len(self.columns))
        doubtful = (columns >= self.matrix.shape[1]) & ~(np.isin(columns, bounded) & (np.diff(self.P.indptr) > 0))
        if doubtful.any():
            self.doubts.append(
                "columns that only BOUNDS or only the quadratic section names were added as unknowns; "
                f"check their spelling: {self._column_names(doubtful)}"
            )

    def _read_quadratic(self) -> sp.csr_array:
        """The objective has x'Px/2. QMATRIX lists all of P, and QUADOBJ and QSECTION one triangle."""
        present = [name for name in ("QUADOBJ", "QMATRIX", "QSECTION") if name in self.sections]
        if not present:
            return sp.csr_array((len(self.columns),) * 2)
        section = self.sections[present[-1]]
        if len(present) > 1:
            raise ProblemError(f"line {section.line}: there is both a {present[0]} and a {present[-1]} section")
        row = section.text[section.start : section.text.index(b"\n", section.start)].strip()
        if row and self.rows.get(row, -1) != self.objective:
            raise ProblemError(f"line {section.line}: a QP cannot have quadratic constraints ({as_text(row):.40})")
        entries: Triplets = []
        for cards in self._cards(section.name, (3, 5), "two columns and a number"):
            pairs, owner = cards.after(1).pairs()
            entries.append((self._columns_in(cards, 0)[owner], self._columns_in(pairs, 0), _finite(pairs, 1)))
        P = _assembled(entries, (len(self.columns), len(self.columns)))
        if section.name != "QMATRIX":
            P = mirrored(P, "symmetric", f"{section.name} holds one triangle", "call the section QMATRIX")
        return self._summed(P, section.name)


def _codes(cards: Cards, k: int = 0, width: int = 3) -> np.ndarray:
    """Field k in capitals, cut to a width that is one more than any code's."""
    codes = cards.field(k).astype(f"S{width}")
    return np.frombuffer(codes.tobytes().upper(), codes.dtype)


def _assign(vector: Vector, places: Indices, values: Vector) -> Mask:
    """Store the values, and tell which conflict with another for the same place. NaN marks a place that has none."""
    earlier = vector[places]
    vector[places] = values
    return (vector[places] != values) | (~np.isnan(earlier) & (earlier != values))


def _finite(cards: Cards, k: int) -> Vector:
    values = cards.numbers(k)
    cards.refuse(np.isinf(values), "is infinite; a coefficient must be finite", k)
    return values


def _assembled(entries: Triplets, shape: tuple[int, int]) -> sp.coo_array:
    if not entries:
        return sp.coo_array(shape)
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return sp.coo_array((values, (rows, columns)), shape=shape)


def _refuse_discrete(names: list[bytes], what: str) -> None:
    if names:
        found = listing([as_text(name) for name in dict.fromkeys(names)])
        raise ProblemError(f"a QP cannot have {what} variables: {found}; write the continuous relaxation instead")
