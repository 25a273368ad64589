"""Find the rows of an overdetermined model that follow from the others.

At a solution the Jacobian has more rows than columns, so some combination y of its rows vanishes. Row i can be left
out without making the rest singular if y_i is not 0. Under Walras's law y holds the value of each market, and is 0 on
the equation that sets the level of prices. That is true only near a solution, so Gauss-Newton steps go there first.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr

from ...aliases import Indices, Mask, Vector
from ...systems.linear_algebra import LinearAlgebra
from ...systems.solvers.newton import NewtonSystem
from .function import Function

# These are for rows and variables scaled to a size of 1.
_DAMPING = 1e-12  # keeps the least-squares problem regular where the model is not
_CONVERGED = 1e-11
_FAILS = 1e-5  # far more than a redundant row can be off when the others have converged
_RUNAWAY = 1e4  # a point that has grown this much may be on its way to a false solution at infinity
_MOST_STEPS, _MOST_HALVINGS = 30, 20  # a model that needs more is left to the solver


class Overdetermined:
    """The natural residual of ``paired`` pairs, followed by equalities. ``z`` moves with each fit."""

    def __init__(self, function: Function, paired: int, lb: Vector, ub: Vector, z: Vector) -> None:
        self._function, self._paired, self._lb, self._ub, self._z = function, paired, lb, ub, z
        self._column_scale = np.maximum(abs(z), 1.0)

    def redundant_rows(self, used: Mask, count: int, preference: Vector) -> Indices:
        """The ``count`` used rows without which the rest is furthest from singular, weighted by ``preference``."""
        self._fit(used)
        _, at_bound = self._residual(self._z)
        J = self._jacobian(at_bound)[used]
        with _least_squares(J) as solve:
            probes = np.random.default_rng(0).standard_normal((count, J.shape[0]))
            null_space = qr(np.array([b - J @ solve(b) for b in probes]).T, mode="economic")[0]
        order = qr(null_space.T * (preference * ~at_bound)[used], mode="r", pivoting=True)[1]
        return np.flatnonzero(used)[np.sort(order[:count])]

    def failing_rows(self, dropped: Mask, is_inequality: Mask) -> Indices:
        """The dropped rows that are violated at a solution of the others. None are, if no solution is found."""
        r = self._fit(~dropped)
        if not abs(r[~dropped]).max() <= _CONVERGED or (abs(self._z) > _RUNAWAY * self._column_scale).any():
            return np.arange(0)
        return np.flatnonzero(dropped & (np.where(is_inequality, -r, abs(r)) > _FAILS))

    def _fit(self, used: Mask) -> Vector:
        """Take damped Gauss-Newton steps on the used rows, and return the residual of all."""
        largest = abs(self._slopes()).max(axis=1).toarray().ravel()
        self._row_scale = 1 / np.where(largest > 0, largest, 1.0)
        r, at_bound = self._residual(self._z)
        for _ in range(_MOST_STEPS):
            if not _CONVERGED < abs(r[used]).max() < np.inf:
                break
            with _least_squares(self._jacobian(at_bound)[used]) as solve:
                step = self._column_scale * solve(-r[used])
            for halvings in range(_MOST_HALVINGS):
                z = np.clip(self._z + step / 2**halvings, self._lb, self._ub)
                trial, trial_at_bound = self._residual(z)
                with np.errstate(over="ignore"):
                    if trial[used] @ trial[used] < r[used] @ r[used]:
                        break
            else:
                break
            self._z, r, at_bound = z, trial, trial_at_bound
        return r

    def _residual(self, z: Vector) -> tuple[Vector, Mask]:
        """The scaled residual, and the pairs for which it is the distance to a bound."""
        r, pairs = self._row_scale * self._function(z), slice(self._paired)
        low, high = (((z - bound) / self._column_scale)[pairs] for bound in (self._ub, self._lb))
        at_bound = np.zeros(len(r), bool)
        at_bound[pairs] = (r[pairs] < low) | (r[pairs] > high) | (low == high)
        r[pairs] = np.clip(r[pairs], low, high)
        return r, at_bound

    def _slopes(self) -> sp.csr_array:
        J = self._function.jacobian(self._z)
        J.data[~np.isfinite(J.data)] = 1.0
        return J @ sp.diags_array(self._column_scale)

    def _jacobian(self, at_bound: Mask) -> sp.csr_array:
        J = sp.diags_array(self._row_scale * ~at_bound) @ self._slopes()
        return sp.csr_array(J + sp.diags_array(1.0 * at_bound[: J.shape[1]], shape=J.shape))


@contextmanager
def _least_squares(J: sp.csr_array) -> Iterator[Callable[[Vector], Vector]]:
    """A function from b to the x that minimises |Jx - b|."""
    m, n = J.shape
    K = sp.block_array([[None, J], [-J.T, None]], format="csr")
    K.sum_duplicates()
    with closing(NewtonSystem(LinearAlgebra(None, 1))) as system:
        factored = system.factor(K, np.repeat([1.0, _DAMPING], [m, n]))
        yield lambda b: system.solve(np.append(b, np.zeros(n)))[m:] if factored else np.zeros(n)
