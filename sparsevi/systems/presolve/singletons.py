"""Rows with one entry or none, which fix an unknown or give it a bound. The matrix stays as it is."""

from dataclasses import replace

import numpy as np

from ...aliases import Mask, Vector
from ...problems.forms import BoxProblem
from .counts import Counts, has_singleton_row
from .singleton_kernels import restore_multipliers, tighten

# A row of a nonlinear map is probed by moving every unknown by up to this share of its size, or of 1.
PROBE_SHARE = 0.1
# It is linear in its own unknown alone if the probe changes it as predicted, within this many roundings.
PROBE_ROUNDINGS = 100.0


class Tightened:
    """``box`` is the same map on tighter bounds. Only a sparse affine problem is changed."""

    def __init__(self, original: BoxProblem) -> None:
        self.box = original
        self._record = None
        if not (affine := original.sparse_affine):
            return
        M, q = affine
        if not ((original.lb == original.ub).any() or has_singleton_row(M)):
            return
        columns, lb, ub = M.tocsc(), original.lb.copy(), original.ub.copy()
        rows = M.indptr, M.indices, M.data
        record = tighten(rows, (columns.indptr, columns.indices, columns.data), q, lb, ub)
        if not (np.array_equal(lb, original.lb) and np.array_equal(ub, original.ub)):
            self.box, self._record = replace(original, lb=lb, ub=ub), (rows, q, *record)

    def restore(self, z: Vector) -> Vector:
        """The point of the original problem that belongs to z."""
        z = self.box.clip(z)
        if self._record:
            restore_multipliers(*self._record, z)
        return z


def singleton_rows(counts: Counts) -> Mask:
    return counts.in_row + (counts.diagonal != 0.0) <= 1


def with_decided_fixed(box: BoxProblem, z: Vector, F: Vector, counts: Counts) -> BoxProblem:
    """A nonlinear problem, with each unknown fixed whose row is linear in that unknown alone, as a Dirichlet row is.

    ``counts`` are those of the Jacobian at z. A slope may merely vanish there, so one call of F tests these rows at a
    distant point. That is still no proof, so the caller must judge the answer on the whole problem.
    """
    slopes, is_free = counts.diagonal, np.isinf(box.lb) & np.isinf(box.ub)
    decided = (counts.in_row == 0) & ((slopes > 0.0) | (is_free & (slopes < 0.0))) & (box.lb < box.ub)
    if not decided.any():
        return box
    shares = PROBE_SHARE * np.random.default_rng(0).uniform(0.5, 1.0, box.n)
    probe = box.moved(z, shares * np.minimum(np.maximum(np.abs(z), 1.0), box.ub - box.lb))
    size = np.abs(F) + np.abs(slopes) * (np.abs(z) + np.abs(probe))
    decided &= np.abs(box.F(probe) - F - slopes * (probe - z)) <= PROBE_ROUNDINGS * box.map.epsilon * size
    values = box.clip(z - F / np.where(decided, slopes, np.inf))
    return replace(box, lb=np.where(decided, values, box.lb), ub=np.where(decided, values, box.ub))
