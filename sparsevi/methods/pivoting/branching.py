"""A search of the active sets of a small affine problem, for when it is not monotone and every path has failed.

A node decides, for some unknowns, whether each is on its lower bound, on its upper bound, or has F = 0. These
decisions, and the signs that F needs in any case, are linear constraints, so a linear program either rules out the
node's whole subtree or gives a point. The unknown that is furthest from complementary there is decided next. The
objective pushes each undecided unknown towards the state that is nearest at the parent's point.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.sparse as sp

from ...aliases import Indices, Vector
from ...problems.formulation import Formulation
from ...result import Status
from ..core.method import Ending, Method, Step, Steps, stalled
from ..core.polish import polish
from ..core.run import Run
from .lemke import tableau_objection
from .path import Scaled

AT_LB, AT_UB, BETWEEN, UNDECIDED = range(4)
# The accuracy of a linear program on scaled data. A point this near to complementary is handed to Newton's method.
COMPLEMENTARY = 1e-7

# Beyond this size the linear programs are slow, and the search reaches few of the active sets.
MOST_SEARCHED = 1000

EXHAUSTED = Ending(
    Status.STALLED, "a search of every active set found no solution, so there is probably none", conclusive=True
)


@dataclass(frozen=True, kw_only=True)
class Branching(Method):
    """A search of the active sets of a small affine problem. Each iterate is one node."""

    name = "branching"
    _uses_backend = False

    def _objection(self, problem: Formulation) -> str | None:
        return tableau_objection(problem, MOST_SEARCHED)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        box = run.box
        assert box.sparse_affine
        problem = Scaled(*box.sparse_affine, box.lb, box.ub)
        M, order = sp.csc_array(problem.A), count()
        root = np.where(problem.free, BETWEEN, np.where(problem.lb == problem.ub, AT_LB, UNDECIDED))
        origin = np.clip(0.0, problem.lb, problem.ub)
        waiting = [(0, 0, root, _distances(problem, origin).argmin(axis=0))]
        conclusive = True
        while waiting:
            run.check_time()
            _, _, states, nearest = heapq.heappop(waiting)
            x, settled = _relaxed(problem, M, states, nearest, run.seconds_left)
            conclusive &= settled
            if x is None:
                continue
            yield Step(x * problem.columns)
            distances = _distances(problem, x)
            gaps = np.where(states == UNDECIDED, distances.min(axis=0), -1.0)
            i = gaps.argmax()
            if gaps[i] <= COMPLEMENTARY:
                conclusive = False
                yield from polish(run, x * problem.columns, row_size=1 / (problem.rows * problem.columns))
            if gaps[i] < 0.0:
                continue
            # Fewest open gaps first, and among equals the newest, which is the deepest and nearest.
            open_gaps = int(np.count_nonzero(gaps > COMPLEMENTARY))
            for state in np.argsort(-distances[:, i]):
                if distances[state, i] < np.inf:
                    child = states.copy()
                    child[i] = state
                    heapq.heappush(waiting, (open_gaps, -next(order), child, distances.argmin(axis=0)))
        return EXHAUSTED if conclusive else stalled("no active set gave a point that meets tol")


def _distances(problem: Scaled, x: Vector) -> Vector:
    """How far each unknown is from each of the three states."""
    F = problem.A @ x + problem.q
    return np.array([x - problem.lb + np.maximum(-F, 0.0), problem.ub - x + np.maximum(F, 0.0), np.abs(F)])


def _relaxed(
    problem: Scaled, M: sp.csc_array, states: Indices, nearest: Indices, seconds: float
) -> tuple[Vector | None, bool]:
    """A point that satisfies what is decided, or None, and whether the linear program reached a verdict."""
    from scipy.optimize import milp

    lb, ub, q = problem.lb, problem.ub, problem.q
    undecided, between, movable = states == UNDECIDED, states == BETWEEN, lb < ub
    nonnegative = movable & (between | (states == AT_LB) | problem.no_ub)
    nonpositive = movable & (between | (states == AT_UB) | problem.no_lb)
    # Each term of the objective is bounded below by 0, so the program is never unbounded.
    by_x = undecided * ((nearest == AT_LB) * 1.0 - (nearest == AT_UB))
    by_F = undecided * (nearest == BETWEEN) * (nonnegative * 1.0 - nonpositive)
    answer = milp(
        by_x + M.T @ by_F,
        constraints=(M, np.where(nonnegative, -q, -np.inf), np.where(nonpositive, -q, np.inf)),
        bounds=(np.where(states == AT_UB, ub, lb), np.where(states == AT_LB, lb, ub)),
        options={"presolve": False, "time_limit": max(seconds, 0.0)},
    )
    return answer.x if answer.status == 0 else None, answer.status in (0, 2)
