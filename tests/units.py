"""Planted problems with one solution, and infeasible ones, stated in units that differ for every row and unknown."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import sparsevi as sv
from planted import planted_point
from support import mixed_bounds, monotone_matrix


class Case(NamedTuple):
    problem: object
    # The largest error in an x, in the units where the solution has size 1. It is None if there is no solution.
    error: Callable | None


def scales(rng, decades, *counts):
    return [10 ** rng.uniform(-decades, decades, count) for count in counts]


def scaled(rows, M, units):
    return sp.csr_array(sp.diags_array(rows) @ sp.csr_array(M) @ sp.diags_array(units))


def distance_to(solution, units):
    return lambda x: np.abs(units * x - solution).max()


def planted_box_point(rng, n):
    """Bounds of every kind, or those of a standard LCP, where degenerate rows have no term left at the solution."""
    if rng.random() < 0.5:
        return planted_point(rng, n)
    kind = rng.choice(3, n, p=[0.45, 0.45, 0.1])
    return rng.uniform(0.1, 2, n) * (kind == 0), rng.uniform(0.1, 2, n) * (kind == 1), np.zeros(n), np.full(n, np.inf)


def lcp(rng, n, decades):
    M, (x, F, lb, ub) = monotone_matrix(rng, n), planted_box_point(rng, n)
    rows, units = scales(rng, decades, n, n)
    return Case(sv.LCP(scaled(rows, M, units), rows * (F - M @ x), lb / units, ub / units), distance_to(x, units))


def mcp(rng, n, decades):
    M, (x, F, lb, ub) = monotone_matrix(rng, n), planted_box_point(rng, n)
    rows, units = scales(rng, decades, n, n)
    q = F - M @ x - x**3

    def jac(v):
        return scaled(rows, M + sp.diags_array(3 * (units * v) ** 2), units)

    problem = sv.MCP(
        lambda v: rows * (M @ (units * v) + (units * v) ** 3 + q),
        lb / units,
        ub / units,
        jac=jac if rng.random() < 0.7 else None,
        x0=1 / units if rng.random() < 0.5 else None,
    )
    return Case(problem, distance_to(x, units))


def _program(rng, P, c, A, l, u, lb, ub, decades):
    (objective,), rows, units = scales(rng, decades, 1, A.shape[0], c.size)
    P = objective * scaled(units, P, units)
    constraints = {"A": scaled(rows, A, units), "l": rows * l, "u": rows * u}
    return sv.QP((P + P.T) / 2, objective * units * c, **constraints, lb=lb / units, ub=ub / units), units


def _constraints(rng, m, n):
    A = sp.random_array((m, n), density=min(1.0, 2 / n), rng=rng, data_sampler=rng.normal)
    return sp.csr_array(A + 3 * sp.eye_array(m, n))


def qp(rng, n, decades):
    M, A, (x, F, lb, ub) = monotone_matrix(rng, n), _constraints(rng, n // 2, n), planted_box_point(rng, n)
    kind = rng.integers(4, size=n // 2)  # at u, at l, an equality, or slack
    y = rng.uniform(0.1, 2, n // 2) * np.array([1, -1, 1, 0])[kind]
    l, u = A @ x - np.array([np.inf, 0, 0, 1])[kind], A @ x + np.array([0, 1, 0, np.inf])[kind]
    P = (M + M.T) / 2
    problem, units = _program(rng, P, F - P @ x - A.T @ y, A, l, u, lb, ub, decades)
    return Case(problem, distance_to(x, units))


def lp(rng, n, decades):
    """The first unknowns are basic, and the others are pressed on their bounds."""
    m = n // 2
    A, basic = _constraints(rng, m, n), np.arange(n) < m
    x, F = rng.uniform(0.1, 2, n) * basic, rng.uniform(0.1, 2, n) * ~basic
    c = F - A.T @ rng.normal(size=m)
    problem, units = _program(rng, sp.csr_array((n, n)), c, A, A @ x, A @ x, np.zeros(n), np.full(n, np.inf), decades)
    return Case(problem, distance_to(x, units))


def contact(rng, n, decades):
    """Contacts that open, stick and slide. They are coupled so weakly that the solution is the only one."""
    count = max(n // 3, 1)
    coupling = monotone_matrix(rng, 3 * count, 0.0)
    W = sp.eye_array(3 * count) + 0.1 * (coupling + coupling.T) / (abs(coupling + coupling.T).sum(axis=1).max() or 1.0)
    mu, kind, angle = rng.uniform(0.1, 0.9, count), rng.integers(3, size=count), rng.uniform(0, 7, count)
    along, size = np.column_stack([np.cos(angle), np.sin(angle)]), rng.uniform(0.1, 2, (count, 1))
    r = (size * np.column_stack([kind > 0, (mu * kind / 2)[:, None] * along])).ravel()
    u = np.column_stack([kind == 0, -along * (kind != 1)[:, None]]).ravel()
    velocities, reactions = (np.repeat(each, 3) for each in scales(rng, decades, count, count))
    problem = sv.FrictionalContact(scaled(velocities, W, reactions), velocities * (u - W @ r), mu)
    return Case(problem, distance_to(r, reactions))


def _conflicting_rows(rng, n):
    """The last two rows add up to a negative constant. x can drift along them at no cost."""
    M = sp.block_diag([monotone_matrix(rng, n), [[1.0, -1.0], [-1.0, 1.0]]], format="lil")
    M[n, 0], M[n + 1, 0], M[0, n], M[0, n + 1] = 0.5, -0.5, -0.5, 0.5
    lb, ub = mixed_bounds(rng, n)
    return M.tocsr(), np.r_[rng.normal(size=n), -1.0, 0.5], np.r_[lb, 0.0, 0.0], np.r_[ub, np.inf, np.inf]


def infeasible_lcp(rng, n, decades):
    M, q, lb, ub = _conflicting_rows(rng, n)
    rows, units = scales(rng, decades, n + 2, n + 2)
    return Case(sv.LCP(scaled(rows, M, units), rows * q, lb / units, ub / units), None)


def infeasible_mcp(rng, n, decades):
    linear = infeasible_lcp(rng, n, decades).problem
    return Case(sv.MCP(lambda x: linear.M @ x + linear.q, linear.lb, linear.ub, jac=lambda x: linear.M), None)


def infeasible_qp(rng, n, decades):
    M, A = monotone_matrix(rng, n), _constraints(rng, n // 2, n)
    A, free = sp.vstack([A, A[[0]]]), np.full(n, np.inf)
    l, u = np.r_[np.ones(n // 2), -np.inf], np.r_[np.full(n // 2, np.inf), 0.5]
    return Case(_program(rng, (M + M.T) / 2, rng.normal(size=n), A, l, u, -free, free, decades)[0], None)


SOLVABLE = (lcp, qp, lp, mcp, contact)
INFEASIBLE = (infeasible_lcp, infeasible_qp, infeasible_mcp)
SIZES = (2, 3, 6, 12, 30, 200)
# Each run is cut short in several ways, and last given enough iterations to end by itself.
LIMITS = ({"time_limit": 0}, {"callback": lambda row: True}, {"max_iter": 3}, {"max_iter": 300})
# An x that is further than this from the solution, whose size is 1, is wrong.
WRONG = 1e-4


def drawn(family, seed, decades=12):
    return family(np.random.default_rng([seed, decades]), SIZES[seed % len(SIZES)], decades)
