"""The units of a box problem: for each unknown a weight a_i, the size of F_i that matches a unit of x_i.

Ruiz scaling fixes these only in part for a KKT system, whose constraint matrix stays as it is when the primal weights
are multiplied by t and the dual ones divided by it. That t comes from the sizes of the costs and the right side.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.sparse.scaling import ruiz

from ..aliases import Mask, Vector
from ..kernels.sparse import fill_scaled
from ..problems.forms import BoxProblem
from ..problems.low_rank import column_maxima
from ..problems.operators import LowRank, Matrix, row_maxima, sparse_part
from .solvers.newton import RUIZ_PASSES
from .survey.mirrors import primal_side

# Where the right side is zero or nearly so, the bounds give x its size: about this share of their width.
WIDTH_SHARE = 0.1
# A nearly empty column would make its F seem huge, and with it the whole start. So F is capped at this quantile.
CAP_QUANTILE = 0.75


@dataclass(frozen=True)
class Metric:
    a: Vector
    primal: Mask  # everything, unless J is a KKT matrix
    bipartite: bool  # J couples only primal with dual unknowns, as for a linear program


def measure(box: BoxProblem, J: Matrix, signs: Vector | None, x: Vector, F: Vector, capped: bool = True) -> Metric:
    """The metric at x, where the map is F. ``signs`` are those that make J symmetric, if any do."""
    S, movable = sparse_part(J), box.lb < box.ub
    entries, weights = np.empty(S.nnz), movable.astype(np.float64)
    fill_scaled(S.indptr, S.indices, S.data, weights, weights, np.zeros(box.n), entries)
    a = ruiz(S.indptr, S.indices, entries, box.n, RUIZ_PASSES, True)[0] ** -2
    primal = np.arange(box.n) < box.n_primal if signs is None or box.n_primal < box.n else _primal(box, S, signs)
    if not (movable & primal).any() or not (movable & ~primal).any():
        return Metric(_capped(a, box, x, F, movable) if capped else a, np.ones(box.n, np.bool_), False)
    within_block = (np.repeat(primal, np.diff(S.indptr)) == primal[S.indices]) & (entries != 0.0)
    a = _capped(_capped(a, box, x, F, movable & primal) if capped else a, box, x, F, movable & ~primal)
    root = np.sqrt(a)
    forces, widths = F / root, (box.ub - box.lb) * root
    sides = movable & primal, movable & ~primal
    primal_size, dual_size = (_size(widths[own], forces[other]) for own, other in (sides, sides[::-1]))
    t = dual_size / primal_size if primal_size > 0.0 and 0.0 < dual_size / primal_size < np.inf else 1.0
    return Metric(a * np.where(primal, t, 1.0 / t), primal, J is S and not within_block.any())


def _primal(box: BoxProblem, S: sp.csr_array, signs: Vector) -> Mask:
    """The multipliers have no diagonal entry and no finite bound but 0."""
    if signs.min() > 0:
        return signs > 0
    evidence = (S.diagonal() != 0) | (np.isfinite(box.lb) & (box.lb != 0)) | (np.isfinite(box.ub) & (box.ub != 0))
    return primal_side(S, signs > 0, evidence)


def _capped(a: Vector, box: BoxProblem, x: Vector, F: Vector, side: Mask) -> Vector:
    """Raise the weights of the unknowns that F presses onto a bound harder than most."""
    forces = (np.abs(F) / np.sqrt(a))[side & (F != 0.0)]
    if not forces.size:
        return a
    pressed = side & (x == np.where(F > 0, box.lb, box.ub))
    return np.where(pressed, np.maximum(a, (F / np.quantile(forces, CAP_QUANTILE)) ** 2), a)


def _size(widths: Vector, forces: Vector) -> float:
    """The size of one side's unknowns, from their bounds and from F on the other side."""
    closed = widths[np.isfinite(widths)]
    by_bounds = WIDTH_SHARE * np.median(closed) * np.sqrt(closed.size / widths.size) if closed.size else 0.0
    return float(max(np.sqrt(np.mean(forces**2)), by_bounds))


def row_norms(J: Matrix, z: Vector, F: Vector) -> Vector:
    """Each row's largest slope, or for a row that is flat at z the slope that would undo F over the length of z."""
    norms = np.maximum(row_maxima(sparse_part(J)), np.abs(F) / (1.0 + np.abs(z).max()))
    if isinstance(J, LowRank):
        norms = np.maximum(norms, abs(J.U) @ column_maxima(J.V))
    return np.where(norms > 0.0, np.clip(norms, 1e-150, 1e300), 1.0)
