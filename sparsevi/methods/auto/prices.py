"""What work costs, and how much of it a method usually needs.

Prices are in nominal seconds. They come from the sizes of the matrix and of its estimated factor, and work is counted,
never timed, so a run can be repeated. Only their ratios matter, and those need be right only within a factor of two.
"""

from functools import cached_property
from operator import sub
from typing import NamedTuple

from sparsevi_backends.sparse.fill import Fill, product_seconds

from ...problems.operators import sparse_part
from .case import Case

CALL = 5e-5  # what the interpreter adds to each piece of work
PIVOT_PER_ENTRY = 5e-10  # of the dense tableau

# These are in products with the matrix.
VALUE = 10  # of a user's F
JACOBIAN = 50
ITERATE = 20  # the passes over vectors that any iterate needs
CYCLE = 10
HIERARCHY = 100
ITERATIVE_SOLVE = 200


class Cost(NamedTuple):
    usual: float  # for a problem that suits the method, after its set-up
    set_up: float = 0.0
    # These two are for the work that is not among the ``Counts``.
    per_iterate: float = 0.0
    per_inner: float = 0.0  # see ``Step.inner``
    speed_up: float = 2.0  # of the rest of a run over its beginning. Newton's methods end much faster than they start


class Counts(NamedTuple):
    """The calls of the map and of the backends so far."""

    values: int
    jacobians: int
    factorizations: int
    solves: int
    iterative_solves: int


class Prices:
    def __init__(self, case: Case) -> None:
        self._case, self._run = case, case.run

    def counts(self) -> Counts:
        calls, tally = self._run.problem.stopwatch, self._run.algebra.tally
        return Counts(calls.values, calls.jacobians, tally.factorizations, tally.solves, tally.iterative_solves)

    def spent_since(self, before: Counts) -> float:
        new = Counts(*map(sub, self.counts(), before))
        total = new.values * self._products(1 if self._run.box.affine else VALUE) + new.jacobians * self._jacobian
        total += new.iterative_solves * self._products(ITERATIVE_SOLVE)
        if new.factorizations or new.solves:  # the factor is estimated only for a method that has one
            total += new.factorizations * self._factorization + new.solves * self._solve
        return total

    def newton_steps(self, count: int, *, solves: int = 2, by_iteration: bool = False) -> Cost:
        """For a method that usually needs so many Newton systems, with so many solves of each."""
        iterate = self._products(ITERATE) + 10 * CALL
        if by_iteration or self._case.has_iterative_backend:
            return Cost(count * (iterate + self._jacobian + solves * self._products(ITERATIVE_SOLVE)), 0.0, iterate)
        step = iterate + self._jacobian + self._factorization + solves * self._solve
        return Cost(count * step, self._fill.analysis_seconds, iterate)

    def first_order(self, products: int, jacobians: int) -> Cost:
        """A nonlinear map needs so many Jacobians, and half of the products for each."""
        iterate, inner = self._products(ITERATE), self._products(1)
        if self._run.box.affine:
            return Cost(products * inner, 0.0, iterate, inner, speed_up=1.0)
        return Cost(jacobians * (self._jacobian + products / 2 * inner), 0.0, iterate, inner)

    def multilevel(self, cycles: int, jacobians: int) -> Cost:
        """A nonlinear map needs so many Jacobians, and a hierarchy for each."""
        iterate, cycle, hierarchy = self._products(ITERATE), self._products(CYCLE), self._products(HIERARCHY)
        if self._run.box.affine:
            return Cost(cycles * cycle, hierarchy, iterate, cycle)
        return Cost(cycles * cycle + jacobians * (self._jacobian + hierarchy), 0.0, iterate + hierarchy, cycle)

    def pivoting(self) -> Cost:
        """A path usually has about a pivot for each unknown."""
        n = self._run.box.n
        return Cost(CALL + n * n**2 * PIVOT_PER_ENTRY, 0.0, CALL, n**2 * PIVOT_PER_ENTRY)

    def _products(self, count: float) -> float:
        return CALL + count * self._product

    @cached_property
    def _product(self) -> float:
        return product_seconds(self._run.box.n, self._stored)

    @cached_property
    def _stored(self) -> int:
        J = self._case.jacobian
        return self._run.box.n if J is None else sparse_part(J).nnz

    @cached_property
    def _fill(self) -> Fill:
        n = self._run.box.n
        return self._case.survey.fill if self._case.survey else Fill(n, self._stored, n**2 / 2, n**3 / 3)

    @property
    def _jacobian(self) -> float:
        return 0.0 if self._run.box.affine else self._products(JACOBIAN)

    @property
    def _only_calls_count(self) -> bool:
        """On a small nonlinear problem the user's functions are the cost to save, however much algebra that takes."""
        return not (self._run.box.affine or self._case.is_large)

    @property
    def _factorization(self) -> float:
        return 0.0 if self._only_calls_count else CALL + self._fill.factor_seconds

    @property
    def _solve(self) -> float:
        return 0.0 if self._only_calls_count else self._products(self._fill.solve_products)
