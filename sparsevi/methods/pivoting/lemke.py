"""Lemke's method on a box, for small affine problems.

A complementary basis makes, for each i, either x_i or w_i = (Mx + q)_i basic, and holds the other on a bound. An
artificial variable t, with a covering vector d, is added so that every basic variable is within its bounds for large
t. Then t is lowered. Whenever a variable reaches a bound it leaves the basis and its partner enters, until t = 0,
which is a solution, or nothing blocks, which is a ray. Ties are broken lexicographically, so no basis repeats.

The first path ends in a solution if the box is bounded, if M is a P-matrix, or if M is monotone and a solution
exists; for monotone M a ray is a certificate that none does. Otherwise a ray proves nothing, and further paths start
from other bases and covering vectors. A bimatrix game gets the paths of Lemke and Howson, which always end well.

Lemke, "Bimatrix equilibrium points and mathematical programming"; Cottle, Pang and Stone, "The linear
complementarity problem", chapter 4.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ...aliases import Vector
from ...problems.formulation import Formulation
from ..core.far_bounds import far_bounds_last
from ..core.method import Method, Step, Steps, jacobian_objection, stalled
from ..core.run import Run
from ..infeasibility.search import SPARE_PIVOTS, certify, certify_from
from .kernels import RAY, SOLVED, UNFINISHED
from .path import FirstBasis, LemkePath, Scaled, pivots_in_batch

# Three dense matrices of this order take 600 MB.
MOST_UNKNOWNS = 5000
MOST_BATCH_PIVOTS = 10_000  # between two iterates; on a small tableau a pivot is mostly overhead
# A path usually has fewer pivots than unknowns. One far longer is exponential, or a loop made by rounding.
PIVOTS_PER_UNKNOWN = 50
# By default, new paths start until either runs out. The work is in entries of the tableau: some ten seconds.
MOST_RETRIES = 200
RETRY_WORK = 5e10


@dataclass(frozen=True, kw_only=True)
class Lemke(Method):
    """Lexicographic complementary pivoting, for LCPs, QPs and affine VIs of up to 5000 unknowns. It uses no backend.

    retries: how many further paths, from other bases and covering vectors, may follow one that fails. The default
        is 200, or fewer on a large problem.
    max_pivots: the longest path. The default is 1000 and 50 for each unknown.
    """

    name = "lemke"
    _uses_backend = False
    _default_max_iter = 1_000_000  # the settings bound the work

    retries: int | None = None
    max_pivots: int | None = None

    def __post_init__(self) -> None:
        if self.retries is not None:
            self._require_range("retries", 0, whole=True)
        if self.max_pivots is not None:
            self._require_range("max_pivots", 1, whole=True)

    def _objection(self, problem: Formulation) -> str | None:
        return tableau_objection(problem, MOST_UNKNOWNS)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        return far_bounds_last(self._paths, run, start)

    def _paths(self, run: Run, start: Vector | None) -> Steps:
        box = run.box
        assert box.sparse_affine
        problem = Scaled(*box.sparse_affine, box.lb, box.ub)
        starts = _starts(run, problem, start)
        retries, work = MOST_RETRIES if self.retries is None else self.retries, 0
        note = ""
        for attempt in count():
            path = LemkePath(problem, next(starts), run.check_time)
            outcome = yield from self._follow(path, problem.n, note)
            if outcome == RAY and attempt < 2 and (ending := certify_from(run, [path.ray()])):
                return ending
            if attempt == 1 and (ending := certify(run)):  # one linear program costs less than many more paths
                return ending
            work += (path.pivots + problem.n) * problem.n**2
            if attempt == retries or (self.retries is None and attempt and work > RETRY_WORK):
                break
            note = f"new path: {_REASONS[outcome]}"
        return stalled(f"none of {attempt + 1} pivoting paths reached a solution" if attempt else _REASONS[outcome])

    def _follow(self, path: LemkePath, n: int, note: str) -> Generator[Step, None, int]:
        most = self.max_pivots or SPARE_PIVOTS + PIVOTS_PER_UNKNOWN * n
        batch = min(pivots_in_batch(n), MOST_BATCH_PIVOTS)
        outcome = UNFINISHED
        while outcome == UNFINISHED and (before := path.pivots) < most:
            outcome = path.follow(min(batch, most - before))
            yield Step(path.point(), mu=path.t, inner=path.pivots - before, note="" if before else note)
        return outcome


def tableau_objection(problem: Formulation, most_unknowns: int) -> str | None:
    """Why a problem cannot be put in a dense tableau."""
    if objection := jacobian_objection(problem):
        return objection
    box = problem.box
    if box is None or box.sparse_affine is None:
        return "it needs an affine F with a plain matrix, and linear constraints; use 'newton'"
    if box.n > most_unknowns:
        return f"its tableau is dense, so it takes {most_unknowns} unknowns, not {box.n}; use 'interior-point'"
    return None


_REASONS = {
    RAY: "the pivoting path ended on a ray",
    SOLVED: "the last basis of the pivoting path did not meet tol",
    UNFINISHED: "the pivoting path was too long",
}


def _starts(run: Run, problem: Scaled, start: Vector | None) -> Iterator[FirstBasis]:
    """Starts in order of promise, without end. The sequence is the same on every run."""
    n = problem.n
    if start is not None and run.warm:
        yield _basis_at(run, problem, run.box.clip(run.box.extend(start)))
    yield from _lemke_howson_starts(problem)
    nearer = np.abs(problem.ub) < np.abs(problem.lb)
    yield FirstBasis(np.zeros(n, bool), nearer)
    random = np.random.default_rng(0)
    movable = problem.lb < problem.ub
    for attempt in count():
        if attempt % 4 == 0:
            near_best = _basis_at(run, problem, run.best)
            yield FirstBasis(near_best.inside, near_best.upper, random)
        elif attempt % 4 == 1:
            yield FirstBasis(np.zeros(n, bool), nearer, random)
        else:
            yield FirstBasis(movable & (random.random(n) < random.random()), random.random(n) < 0.5, random)


def _basis_at(run: Run, problem: Scaled, z: Vector) -> FirstBasis:
    target = z / problem.columns - problem.rows * run.box.F(z)
    return FirstBasis((problem.lb < target) & (target < problem.ub), target >= problem.ub)


def _lemke_howson_starts(problem: Scaled) -> Iterator[FirstBasis]:
    """For M = [0, A; B, 0] with A, B > 0 > q, in any order: each pure strategy, with the best reply to it."""
    A, q = problem.A, problem.q
    if A[0, 0] != 0.0 or q.max() >= 0.0 or problem.lb.any() or not problem.no_ub.all():
        return
    second = A[0] > 0.0
    if not second.any() or not np.array_equal(np.sign(A), second[:, np.newaxis] != second):
        return
    for label in range(problem.n):
        inside = np.zeros(problem.n, bool)
        reply = np.argmin(np.where(second != second[label], A[:, label] / -q, np.inf))
        inside[label] = inside[reply] = True
        yield FirstBasis(inside, np.zeros(problem.n, bool), label=label)
