"""The units of a box problem: for each unknown a weight a_i, the size of F_i that matches a unit of x_i.

Ruiz scaling fixes these only in part for a KKT system, whose constraint matrix stays as it is when the primal weights
are multiplied by t and the dual ones divided by it. That t comes from the sizes of the costs and the right side.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Mask, Vector
from ..kernels.sparse import fill_scaled, ruiz
from ..problems.forms import BoxProblem
from ..problems.operators import Matrix, sparse_part
from .newton import RUIZ_PASSES

# Where the right side is zero or nearly so, the bounds give x its size: about this share of their width.
WIDTH_SHARE = 0.1


@dataclass(frozen=True)
class Metric:
    a: Vector
    primal: Mask  # everything, unless J is a KKT matrix
    bipartite: bool  # J couples only primal with dual unknowns, as for a linear program


def measure(box: BoxProblem, J: Matrix, signs: Vector | None, x: Vector, F: Vector) -> Metric:
    """The metric at x, where the map is F. ``signs`` are those that make J symmetric, if any do."""
    S, movable = sparse_part(J), box.lb < box.ub
    entries, weights = np.empty(S.nnz), movable.astype(np.float64)
    fill_scaled(S.indptr, S.indices, S.data, weights, weights, np.zeros(box.n), entries)
    a = ruiz(S.indptr, S.indices, entries, RUIZ_PASSES) ** -2
    primal = np.arange(box.n) < box.n_primal if signs is None or box.n_primal < box.n else signs > 0
    if not (movable & primal).any() or not (movable & ~primal).any():
        return Metric(a, np.ones(box.n, np.bool_), False)
    within_block = (np.repeat(primal, np.diff(S.indptr)) == primal[S.indices]) & (entries != 0.0)
    root = np.sqrt(a)
    costs, widths = (F / root)[movable & primal], ((box.ub - box.lb) * root)[movable & primal]
    closed = widths[np.isfinite(widths)]
    by_bounds = WIDTH_SHARE * np.median(closed) * np.sqrt(closed.size / widths.size) if closed.size else 0.0
    primal_size = max(_rms((F / root)[movable & ~primal]), by_bounds)
    t = _rms(costs) / primal_size if primal_size > 0.0 and costs.any() else 1.0
    return Metric(a * np.where(primal, t, 1.0 / t), primal, J is S and not within_block.any())


def _rms(values: Vector) -> float:
    return float(np.sqrt(np.mean(values**2)))
