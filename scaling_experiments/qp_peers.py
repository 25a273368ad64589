"""PIQP and Clarabel as solvers of box LCPs: the LCP becomes a QP, and the QP's answer a point of the LCP.

``as_qp`` recognises the KKT system of a QP, M = [P, -A'; A, 0], and hands the peer that QP, which is its best case. A
symmetric M is the case without A. ``as_gap_qp`` is what a user with only a monotone LCP would write. The settings are
those that the peers need to reach our residual; whoever calls them judges the point by ``residual``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

GAP = 1e-2  # the duality gap asked for, relative to the tolerance: 1e-10 for 1e-8
MOST_ITERATIONS = 500


@dataclass
class QP:
    """min x'Px/2 + c'x with l <= Ax <= u and lb <= x <= ub.

    ``point(x, y)`` is the LCP's point, from multipliers y that are positive at l and negative at u.
    """

    P: sp.csr_array
    c: np.ndarray
    A: sp.csr_array
    l: np.ndarray
    u: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    point: Callable


def residual(problem, x):
    """sparsevi's residual of an LCP, at the point of the box nearest to x."""
    x = np.clip(x, problem.lb, problem.ub)
    worst = np.abs(np.clip(problem.M @ x + problem.q, x - problem.ub, x - problem.lb)).max()
    return float(worst) if np.isfinite(worst) else np.inf


def as_qp(problem, n_primal=None):
    """The QP whose KKT system this is. Without ``n_primal`` the multipliers are found from M's signs."""
    M, q, lb, ub = problem.M, problem.q, problem.lb, problem.ub
    is_dual = _find_multipliers(problem) if n_primal is None else np.arange(q.size) >= n_primal
    primal, dual = np.flatnonzero(~is_dual), np.flatnonzero(is_dual)
    P, A = M[primal][:, primal], M[dual][:, primal]
    mismatch = max(np.abs(part.data).max(initial=0.0) for part in (P - P.T, M[primal][:, dual] + A.T))
    if mismatch > 1e-12 * np.abs(M.data).max(initial=0.0) or not _may_be_multiplier(problem)[dual].all():
        raise ValueError("not the KKT system of a QP")

    def point(x, y):
        z = np.empty(q.size)
        z[primal], z[dual] = x, y
        return np.clip(z, lb, ub)

    l, u = np.where(ub[dual] > 0, -q[dual], -np.inf), np.where(lb[dual] < 0, -q[dual], np.inf)
    return QP(P, q[primal], A, l, u, lb[primal], ub[primal], point)


def as_gap_qp(problem):
    """Minimise the complementarity gap, which is convex for a monotone M.

    With s >= 0 for the rows that have two bounds, the gap is (x - a)'F + (ub - lb)'s, where a is a row's first finite
    bound. The constraints are F + s >= 0 at a lower bound, F <= 0 at an upper bound alone, and F = 0 without bounds.
    """
    M, q, lb, ub = problem.M, problem.q, problem.lb, problem.ub
    lower, upper = np.isfinite(lb), np.isfinite(ub)
    both = np.flatnonzero(lower & upper)
    anchor = np.where(lower, lb, np.where(upper, ub, 0.0))
    P = sp.block_diag([M + M.T, sp.csr_array((both.size, both.size))], format="csr")
    A = sp.hstack([M, sp.eye_array(q.size, format="csc")[:, both]], format="csr")
    c = np.append(q - M.T @ anchor, ub[both] - lb[both])
    l, u = np.where(upper & ~lower, -np.inf, -q), np.where(lower, np.inf, -q)
    bounds = np.append(lb, np.zeros(both.size)), np.append(ub, np.full(both.size, np.inf))
    return QP(P, c, A, l, u, *bounds, lambda x, y: np.clip(x[: q.size], lb, ub))


def solve_piqp(qp, tol=1e-8, time_limit=None):
    """The LCP's point. PIQP has no time limit, so a caller that needs one runs it in a process of its own."""
    import piqp

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs, settings.eps_duality_gap_abs = tol, GAP * tol
    settings.eps_rel = settings.eps_duality_gap_rel = 0.0
    settings.max_iter = MOST_ITERATIONS
    equal = qp.l == qp.u
    ranged = ~equal & (np.isfinite(qp.l) | np.isfinite(qp.u))
    P, A, G = (sp.csc_matrix(part) for part in (qp.P, qp.A[equal], qp.A[ranged]))
    solver.setup(P, qp.c, A, qp.l[equal], G, qp.l[ranged], qp.u[ranged], qp.lb, qp.ub)
    solver.solve()
    y = np.zeros(qp.l.size)
    y[equal], y[ranged] = -solver.result.y, solver.result.z_l - solver.result.z_u
    return qp.point(solver.result.x, y)


def solve_clarabel(qp, tol=1e-8, time_limit=None):
    """The LCP's point."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, MOST_ITERATIONS
    # Its feasibility test is relative to the size of the data, so it too has to be tighter than the residual.
    settings.tol_feas = settings.tol_gap_abs = GAP * tol
    settings.tol_gap_rel = GAP**2 * tol
    settings.time_limit = time_limit or np.inf
    rows = sp.vstack([qp.A, sp.eye_array(qp.c.size)], format="csr")
    l, u = np.append(qp.l, qp.lb), np.append(qp.u, qp.ub)
    equal, below, above = (np.flatnonzero(kind) for kind in (l == u, (l < u) & (u < np.inf), (l < u) & (l > -np.inf)))
    A = sp.csc_matrix(sp.vstack([rows[equal], rows[below], -rows[above]]))
    b = np.concatenate([u[equal], u[below], -l[above]])
    cones = [clarabel.ZeroConeT(equal.size), clarabel.NonnegativeConeT(below.size + above.size)]
    solution = clarabel.DefaultSolver(sp.csc_matrix(sp.triu(qp.P)), qp.c, A, b, cones, settings).solve()
    signs = np.repeat([-1.0, 1.0], [equal.size + below.size, above.size])
    y = np.bincount(np.concatenate([equal, below, above]), signs * np.array(solution.z), l.size)
    return qp.point(np.array(solution.x), y[: qp.l.size])


SOLVERS = {"piqp": solve_piqp, "clarabel": solve_clarabel}


def _may_be_multiplier(problem):
    signed = np.isin(problem.lb, (0.0, -np.inf)) & np.isin(problem.ub, (0.0, np.inf))
    return signed & (abs(problem.M + problem.M.T).sum(axis=1) == 0)


def _find_multipliers(problem):
    """Two-colour the skew part of M. In each connected piece, the multipliers are a side that can be: the later one."""
    n = problem.q.size
    skew = abs(problem.M - problem.M.T)
    _, labels = connected_components(sp.block_array([[None, skew], [skew, None]]), directed=False)
    own, other = labels[:n], labels[n:]
    last = np.full(2 * n, -1)
    np.maximum.at(last, own, np.arange(n))
    last[own[~_may_be_multiplier(problem)]] = -2
    return (last[own] > last[other]) & (last[own] >= 0) & (skew.sum(axis=1) > 0)
