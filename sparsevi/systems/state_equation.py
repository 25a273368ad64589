"""Finding a discretised elliptic equation among the constraints of a KKT matrix [H, A'; -A, 0].

In optimal control A = [K, B]: each row has a *state* of its own, on which K is symmetric up to scaling, and the other
unknowns are controls. Fixed unknowns take no part, so a row whose state is fixed has none.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.sparse.pattern import row_numbers

from ..aliases import Indices, Mask, Vector
from .metric import Metric
from .survey.mirrors import symmetrising_scale

MOST_STATELESS = 0.05  # of the rows. With more, the constraints are not mainly an elliptic equation


@dataclass(frozen=True)
class StateEquation:
    """The block of A on the states, with its columns times ``scale``, is ``K`` above ``stateless``. K is symmetric."""

    primal: Indices
    dual: Indices  # first the rows that have a state
    states: Indices  # among the primal unknowns, one for each row of K
    scale: Vector
    K: sp.csr_array
    stateless: sp.csr_array


def find_state_equation(J: sp.csr_array, metric: Metric, movable: Mask) -> StateEquation | None:
    x, y = np.flatnonzero(metric.primal & movable), np.flatnonzero(~metric.primal & movable)
    rows = J[y]
    A = -rows[:, x]
    A.eliminate_zeros()
    if not y.size or rows[:, y].count_nonzero() or not np.diff(A.indptr).all():
        return None
    h = J.diagonal()[x]
    owners, states = _states(A, np.where(h > 0, h, metric.a[x]))
    others = np.setdiff1d(np.arange(y.size), owners, assume_unique=True)
    if others.size > MOST_STATELESS * y.size:
        return None
    K = A[owners][:, states]
    K.sort_indices()
    if (scale := symmetrising_scale(K)) is None:
        return None
    K, stateless = (block @ sp.diags_array(scale) for block in (K, A[others][:, states]))
    return StateEquation(x, y[np.append(owners, others)], states, scale, sp.csr_array((K + K.T) / 2), stateless)


def _states(A: sp.csr_array, h: Vector) -> tuple[Indices, Indices]:
    """The rows that have a state, in order, and their states.

    A row claims the unknown that adds the most to its diagonal in A·diag(1/h)·A'. Unlike the largest entry, that does
    not depend on units. An unknown that is in one row alone is a control, and one that is claimed twice goes to the row
    of whose diagonal it makes up more.
    """
    rows, added = row_numbers(A), A.data**2 / h[A.indices]
    shares = added / np.bincount(rows, added)[rows] * (np.bincount(A.indices)[A.indices] > 1)
    claims = np.lexsort((-shares, rows))[A.indptr[:-1]]  # scipy's argmax loops over the rows in Python
    claims = claims[np.argsort(-shares[claims], kind="stable")]
    granted = np.sort(claims[np.unique(A.indices[claims], return_index=True)[1]])
    return rows[granted], A.indices[granted]
