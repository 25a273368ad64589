"""Jacobians by finite differences that stay inside the bounds.

Columns that share no row are moved together, as in Curtis, Powell and Reid, "On the Estimation of Sparse Jacobian
Matrices". The pattern is the user's, or is found by probing. Neither is trusted: one more evaluation tests each
Jacobian along a random direction, and where the test fails the pattern is probed again and grows.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..aliases import Indices, Vector
from ..errors import ProblemError
from .patterns import TooDense, colours_of, members, probe
from .rounding import EPSILON

ALWAYS_DENSE = 40  # up to this many columns, probing would cost more evaluations than it saves
# A probe asks only whether a row changes, so its step is long enough to show a weak dependence.
PROBE_STEP = 1e-4
# The first probe is made this far from x, since a start is often a special point at which derivatives vanish.
PROBE_OFFSET = 1e-2
# A row above this size that changes only in its last digits is differenced again, with a longer step.
LARGE_VALUE = 1e3
LAST_DIGITS = 1e3 * EPSILON
MISMATCH = 1e-3  # far above the error of a difference, relative to the row's slopes
STEEPEST = 1e300


class Differences:
    """One-sided differences, or with ``central`` two-sided ones, which cost twice as much and are good to 1e-10."""

    def __init__(
        self,
        function: Callable[[Vector], Vector],
        lb: Vector,
        ub: Vector,
        sparsity: sp.csr_array | None = None,
        *,
        central: bool = False,
    ) -> None:
        self.function, self.lb, self.ub, self.sparsity = function, lb, ub, sparsity
        self._central = central
        self.epsilon = EPSILON  # the relative rounding in the function's values
        self.units: Vector | float = 1.0  # steps are relative to these sizes, where x is smaller
        self._colouring: _Colouring | None = None
        self._generator = np.random.default_rng(0)
        # Noise and kinks also fail the test, so each probe that finds nothing makes the next one wait longer.
        self._untested = 0.0
        self._pause = 1

    @property
    def _step(self) -> float:
        """It balances truncation against rounding."""
        return self.epsilon ** (1 / 3 if self._central else 1 / 2)

    def jacobian(self, x: Vector, F: Vector) -> sp.csr_array:
        """A canonical, finite matrix of shape (F.size, x.size), where F is the function's value at x."""
        if not (np.isfinite(x).all() and np.isfinite(F).all()):
            return sp.csr_array((F.size, x.size))
        with np.errstate(all="ignore"):
            colouring = self._colouring = self._colouring or _Colouring(self._first_pattern(x, F))
            J = self._on(colouring, x, F)
            self._untested -= 1
            if colouring.full or self._untested >= 0 or self._explains(J, x, F):
                return J
            grown = self._grown(colouring.pattern, x, F)
            if grown is None:
                return J
            self._colouring = _Colouring(grown)
            return self._on(self._colouring, x, F)

    def _first_pattern(self, x: Vector, F: Vector) -> sp.csr_array:
        if self.sparsity is not None:
            given = self.sparsity
            return sp.csr_array((np.ones(given.nnz, bool), given.indices, given.indptr), given.shape)
        if x.size <= ALWAYS_DENSE:
            return sp.csr_array(np.ones((F.size, x.size), bool))
        nearby = self.moved(x, PROBE_OFFSET * self._generator.uniform(0.5, 1.0, x.size))
        value = self.function(nearby)
        try:
            return self._probe(nearby, value) if np.isfinite(value).all() else self._probe(x, F)
        except TooDense:
            raise ProblemError(
                f"a function of {x.size:,} unknowns has too dense a Jacobian for finite differences; give jac (a "
                "LowRank if a few sums couple the unknowns), give its main entries as sparsity, or use "
                "method='projection-contraction'"
            ) from None

    def _probe(self, x: Vector, F: Vector) -> sp.csr_array:
        # Unequal steps, so that the terms of a stencil do not cancel.
        return probe(self.function, x, F, self.moved(x, PROBE_STEP * self._generator.uniform(0.5, 1.0, x.size)))

    def _grown(self, pattern: sp.csr_array, x: Vector, F: Vector) -> sp.csr_array | None:
        try:
            grown = pattern + self._probe(x, F)
        except TooDense:
            self._untested = np.inf
            return None
        if grown.nnz > pattern.nnz:
            return grown
        self._pause *= 4
        self._untested = self._pause
        return None

    def _explains(self, J: sp.csr_array, x: Vector, F: Vector) -> bool:
        moved = self.moved(x, self._step * self._generator.uniform(0.25, 1.0, x.size))
        miss = np.abs(self.function(moved) - F - J @ (moved - x))
        digits = LAST_DIGITS * self.epsilon / EPSILON
        allowed = abs(J) @ (MISMATCH * np.abs(moved - x) + digits * np.abs(x)) + digits * (1.0 + np.abs(F))
        return not (miss > allowed).any()

    def _on(self, colouring: "_Colouring", x: Vector, F: Vector) -> sp.csr_array:
        pattern, rows = colouring.pattern, colouring.rows
        slopes, changes = self._slopes(colouring, x, F, self._step)
        lost = np.abs(F) > LARGE_VALUE
        if lost.any():
            lost &= np.bincount(rows, np.abs(changes), F.size) < LAST_DIGITS * np.abs(F)
        if lost.any():
            longer = min(self._step * np.sqrt(np.abs(F[lost]).max()), 1.0)
            slopes = np.where(lost[rows], self._slopes(colouring, x, F, longer)[0], slopes)
        return sp.csr_array((slopes, pattern.indices, pattern.indptr), pattern.shape)

    def _slopes(self, colouring: "_Colouring", x: Vector, F: Vector, step: float) -> tuple[Vector, Vector]:
        """Each entry's quotient, and its numerator. Where F is not finite on one side, the other is used."""
        columns = colouring.pattern.indices
        moved = self.moved(x, step)
        changes = colouring.changes(self.function, x, F, moved)
        slopes = changes / (moved - x)[columns]
        undefined = ~np.isfinite(changes)
        if self._central or undefined.any():
            back = np.clip(2.0 * x - moved, self.lb, self.ub)
            behind = colouring.changes(self.function, x, F, back)
            if self._central:
                slopes = np.where(np.isfinite(behind), (changes - behind) / (moved - back)[columns], slopes)
            changes = np.where(undefined, behind, changes)
            slopes = np.where(undefined, behind / (back - x)[columns], slopes)
        slopes[~np.isfinite(changes) | np.isnan(slopes)] = 0.0
        return np.clip(slopes, -STEEPEST, STEEPEST), changes

    def moved(self, x: Vector, step: float | Vector) -> Vector:
        """x after a relative step in every unknown: upwards if there is room, or else to the roomier side."""
        length = step * np.maximum(np.abs(x), np.minimum(self.ub - self.lb, self.units))
        above = self.ub - x
        return np.clip(np.where((above > length) | (above >= x - self.lb), x + length, x - length), self.lb, self.ub)


class _Colouring:
    """A pattern with its columns in groups that share no row."""

    def __init__(self, pattern: sp.csr_array) -> None:
        m, n = pattern.shape
        self.pattern, self.full = pattern, pattern.nnz == m * n
        self.rows = np.repeat(np.arange(m, dtype=pattern.indices.dtype), np.diff(pattern.indptr))
        colours = np.arange(n) if self.full else colours_of(pattern)
        count = int(colours.max()) + 1
        groups = zip(members(colours, count), members(colours[pattern.indices], count), strict=True)
        self._groups: list[tuple[Indices, Indices, Indices]] = [
            (columns, entries, self.rows[entries]) for columns, entries in groups if entries.size
        ]

    def changes(self, function: Callable[[Vector], Vector], x: Vector, F: Vector, moved: Vector) -> Vector:
        """For each entry (i, j), the change in F_i when x_j becomes moved_j."""
        values = F[self.rows]
        for columns, entries, rows in self._groups:
            point = x.copy()
            point[columns] = moved[columns]
            values[entries] = function(point)[rows]
        return values - F[self.rows]
