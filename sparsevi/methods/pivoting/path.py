"""One path of Lemke's method: from a complementary basis to a solution or a ray."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...aliases import Mask, Vector
from ..infeasibility.search import exact_scales
from . import kernels

# Entries of the tableau updated between two looks at the clock: some hundredths of a second.
BATCH_WORK = 2e8
# Pivots between two matrix products: enough for the product to run at the speed of arithmetic, not of memory.
DELAYED_PIVOTS = 48
# At a degenerate solution rounding can keep t basic though it has all but vanished, and the path then strays. So the
# path pauses, for its point to be judged, when t is below this share of its first value, and after each further fall.
VANISHED, FURTHER_FALL = 1e-10, 0.01


class Scaled:
    """The problem as a dense matrix, scaled by powers of two, which round nothing. x is ``columns`` times its x."""

    def __init__(self, M: sp.csr_array, q: Vector, lb: Vector, ub: Vector) -> None:
        self.n = q.size
        self.rows, self.columns = exact_scales(M)
        self.A = M.toarray()
        self.A *= self.rows[:, np.newaxis]
        self.A *= self.columns
        self.q, self.lb, self.ub = q * self.rows, lb / self.columns, ub / self.columns
        self.no_lb, self.no_ub = np.isinf(lb), np.isinf(ub)
        self.free = self.no_lb & self.no_ub


@dataclass
class FirstBasis:
    """Which x are basic, which of the others are on their upper bound, and how t covers the rest."""

    inside: Mask
    upper: Mask
    random: np.random.Generator | None = None  # draws the covering vector, which is otherwise all ones
    label: int = -1  # the missing label of a Lemke-Howson path


class LemkePath:
    def __init__(self, problem: Scaled, start: FirstBasis, check_time: Callable[[], None] = lambda: None) -> None:
        self._problem, self._check_time = problem, check_time
        inside = start.inside | problem.free
        upper = (start.upper | problem.no_lb) & ~problem.no_ub
        while not self._install(inside, upper):
            pass
        tableau, m = self._tableau, self._q.size
        kernels.refine(tableau, self._A, self._q)
        kernels.cover(tableau, np.ones(m) if start.random is None else start.random.lognormal(size=m), start.label)
        self._pause = VANISHED * self.t

    def _install(self, inside: Mask, upper: Mask) -> bool:
        """Build the tableau. If the basis is singular, take variables out of ``inside`` and return False."""
        problem, wanted = self._problem, inside
        A, q, lb, ub = problem.A, problem.q, problem.lb, problem.ub
        # A free variable that cannot be basic is the sum of a part above zero and a part below.
        split = self._split = (problem.free & ~inside).nonzero()[0]
        if split.size:
            source = np.concatenate([np.arange(problem.n), split])
            A, q, lb, ub = np.ascontiguousarray(A[np.ix_(source, source)]), q[source], lb[source], ub[source]
            lb[split] = ub[problem.n :] = 0.0
            wanted, upper = inside[source], np.concatenate([upper, np.ones(split.size, bool)])
        self._A, self._q, self._tableau = A, q, _blank_tableau(q.size)
        kernels.load(self._tableau, A, lb, ub, wanted, upper)
        free = np.isinf(lb) & np.isinf(ub)
        entering, unused = np.append((wanted & free).nonzero()[0], (wanted & ~free).nonzero()[0]), wanted.copy()
        batch = pivots_in_batch(q.size)
        for first in range(0, entering.size, batch):
            self._check_time()
            kernels.make_basic(self._tableau, entering[first : first + batch], wanted, unused)
        inside[:] = wanted[: problem.n]
        return not unused.any()

    @property
    def pivots(self) -> int:
        return int(self._tableau.state[kernels.PIVOTS])

    @property
    def t(self) -> float:
        return float(self._tableau.value[-1])

    def follow(self, most_pivots: int) -> int:
        outcome = kernels.follow(self._tableau, most_pivots, self._pause)
        if self.t < self._pause:
            self._pause = FURTHER_FALL * self.t if self.t > 0.0 else -np.inf
        if outcome == kernels.SOLVED:
            kernels.refine(self._tableau, self._A, self._q)
        return outcome

    def point(self) -> Vector:
        return self._unscaled(self._tableau.value)

    def ray(self) -> Vector:
        """The direction of x along the ray that ended the path."""
        tableau = self._tableau
        rates = np.zeros(tableau.value.size)
        rates[tableau.basic], rates[tableau.state[kernels.ENTERING]] = tableau.column, 1.0
        return self._unscaled(rates * tableau.state[kernels.DIRECTION])

    def _unscaled(self, values: Vector) -> Vector:
        n, columns = self._problem.n, self._problem.columns
        x = values[:n] * columns
        if self._split.size:
            x[self._split] += values[n : self._q.size] * columns[self._split]
        return x


def pivots_in_batch(n: int) -> int:
    return int(BATCH_WORK / n**2) + 1


def _blank_tableau(m: int) -> kernels.Tableau:
    delayed, variables = min(m, DELAYED_PIVOTS), 2 * m + 1
    return kernels.Tableau(
        T=np.zeros((m, m + 1)),
        U=np.empty((delayed, m)),
        V=np.empty((delayed, m + 1)),
        value=np.zeros(variables),
        low=np.zeros(variables),
        high=np.zeros(variables),
        place=np.empty(variables, np.int64),
        basic=np.empty(m, np.int64),
        nonbasic=np.empty(m + 1, np.int64),
        first=np.empty(m, np.int64),
        lean=np.empty(m),
        column=np.empty(m),
        state=np.zeros(4, np.int64),
    )
