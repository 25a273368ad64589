"""The Levenberg-Marquardt step, for where the linearised problem has no solution or its solution is of no use.

In scaled units it minimises ‖Φ(z + d, F + J·d)‖² + damping·‖d‖² within the bounds. That has a solution however singular
J is, and does not depend on which equation is paired with which free unknown. Φ is not linear in d, so the minimum is
found by projected Gauss-Newton steps, which call none of the user's functions.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from sparsevi_backends import Kind

from ...aliases import Mask, Vector
from ...kernels import fischer_burmeister
from ...problems.low_rank import padded, scaled, side_by_side
from ...problems.operators import LowRank, Matrix, sparse_part
from ..core.run import Run
from ..core.step_rules import MOST_HALVINGS, SOLVE_TOLERANCE
from .scaling import Scales

MOST_STEPS = 10  # only a model is minimised, so a rough minimum will do
SETTLED = 0.98  # a step that leaves more than this share of the objective is the last
# The damping starts at this multiple of the merit. It is divided by the factor after a success, and multiplied by it
# after each failure, for so many tries.
FIRST_DAMPING = 1e-3
DAMPING_FACTOR = 10.0
DAMPING_TRIES = 8


# From the scaled step, F and bounds: a residual, and the diagonals of its derivatives by the step and by F.
Residual: TypeAlias = Callable[[Vector, Vector, Vector, Vector], tuple[Vector, Vector, Vector]]


def _complementarity(d: Vector, F: Vector, lb: Vector, ub: Vector) -> tuple[Vector, Vector, Vector]:
    return fischer_burmeister.linearise(d, F, lb, ub, np.ones(d.size))


def takes_least_squares(run: Run) -> bool:
    """False under a named backend that cannot take the quasi-definite system."""
    return run.algebra.named is None or Kind.QUASI_DEFINITE in run.algebra.named.kinds


def least_squares_target(
    run: Run, J: Matrix, scales: Scales, z: Vector, F: Vector, damping: float, residual: Residual = _complementarity
) -> Vector:
    """z + d. It is z itself if no descent was found."""
    if not takes_least_squares(run):
        return z
    box, A = run.box, scales.scaled(J)
    q, lb, ub = F / scales.row_scale, (box.lb - z) / scales.column_scale, (box.ub - z) / scales.column_scale

    def objective(d: Vector) -> float:
        value = residual(d, q + A @ d, lb, ub)[0]
        return float(value @ value + damping * (d @ d))

    d, transposed = np.zeros(z.size), A.T
    least = objective(d)
    for _ in range(MOST_STEPS):
        run.check_time()
        value, by_x, by_F = residual(d, q + A @ d, lb, ub)
        gradient = by_x * value + transposed @ (by_F * value) + damping * d
        free = ~(((d <= lb) & (gradient > 0.0)) | ((d >= ub) & (gradient < 0.0)))
        direction = _gauss_newton_step(run, A, by_x, by_F, free, gradient, damping)
        trials = (np.clip(d + 0.5**halvings * direction, lb, ub) for halvings in range(MOST_HALVINGS))
        if (better := next((trial for trial in trials if objective(trial) < least), None)) is None:
            break
        d, before, least = better, least, objective(better)
        if least > SETTLED * before:
            break
    return box.clip(z + scales.column_scale * d)


def _gauss_newton_step(
    run: Run, A: Matrix, by_x: Vector, by_F: Vector, free: Mask, gradient: Vector, damping: float
) -> Vector:
    """Solve (H'H + damping·I)·d = -gradient on the free unknowns, for H = diag(by_x) + diag(by_F)·A.

    The system is [damping·I, H'; -H, I], which stays sparse even if A has a dense row.
    """
    n, S, system = free.size, sparse_part(A), run.system("least squares")
    rows = np.append(np.repeat(np.arange(n), np.diff(S.indptr)), np.arange(n)) + n
    columns = np.append(S.indices, np.arange(n))
    H = np.append(np.repeat(by_F, np.diff(S.indptr)) * S.data, by_x)
    K: Matrix = sp.csr_array((np.append(H, -H), (np.append(columns, rows), np.append(rows, columns))), (2 * n, 2 * n))
    if isinstance(A, LowRank):
        U, V = padded(scaled(A.U, by_F), n, 0), padded(A.V, 0, n)
        K = LowRank._unchecked(K, side_by_side([V, -U]), side_by_side([U, V]))
    one = np.ones(n)
    if not system.factor(K, np.append(np.where(free, damping, 1.0), one), np.append(free, one)):
        return np.zeros(n)
    return system.solve(np.append(np.where(free, -gradient, 0.0), np.zeros(n)), tolerance=SOLVE_TOLERANCE)[:n]
