"""Looking for a proof that a problem has no solution. ``farkas.py`` says what a proof is, and checks it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.sparse.scaling import equilibrate

from ...aliases import Vector
from ...problems.operators import sparse_part
from ...result import Status
from ..core.method import Ending, Method, Steps, stalled
from ..core.run import OutOfTime, Run
from .farkas import Farkas

# A hint is a certificate plus a part that stays bounded. Entries below each of these shares are dropped in turn.
CUTS = (1e-13, 1e-9, 1e-6, 1e-3)
# A clean-up costs factorisations, so it is for a hint whose wrong slopes are no more than this share of their terms.
NEAR_MISS = 1e-2
# Simplex iterations times nonzeros: about a minute.
SIMPLEX_WORK = 2e10
# The simplex method needs a few pivots for each row. Far more mean that it cycles on a nearly singular basis.
PIVOTS_PER_ROW = 20
SPARE_PIVOTS = 1000  # for a small problem, whose pivots cost next to nothing
SIMPLEX_TOLERANCE = 1e-9  # tighter than HiGHS's default, so that the clean-up has little to do
SCALING_PASSES = 12  # each halves the exponent of what is left, so these cover the range of a double


@dataclass(frozen=True, kw_only=True)
class CertificateSearch(Method):
    """``certify`` as a method that ``auto`` can run. It has no iterates."""

    name = "certificate"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        yield from ()
        return certify(run) or stalled("no proof of infeasibility was found")


def certify_from(run: Run, hints: Iterable[Vector]) -> Ending | None:
    """The cheap part: try directions in which iterates diverge, far-out iterates, or rays."""
    farkas = _inequalities(run)
    return _ending(run, _from_hints(run, farkas, hints)) if farkas else None


def certify(run: Run, hints: Iterable[Vector] = ()) -> Ending | None:
    """Try the hints and the best point, then a linear program. None means only that no proof was found."""
    farkas = _inequalities(run)
    if farkas is None:
        return None
    v = _from_hints(run, farkas, [*hints, run.best])
    return _ending(run, _from_linear_program(run, farkas) if v is None else v)


def _inequalities(run: Run, constraints_only: bool = False) -> Farkas | None:
    """Those of an affine problem, or else those of the linear constraints alone."""
    box = run.problem.box
    if box is None:
        return None
    rising, falling = np.isinf(box.ub), np.isinf(box.lb)
    if box.sparse_affine:
        M, q = box.sparse_affine
    elif g := box.map.linear_constraints:
        n = box.n_primal
        M = sp.block_array([[None, sp.csr_array((n, box.n - n))], [-sparse_part(g.M), None]], format="csr")
        q = np.concatenate([np.zeros(n), -g.q])
        constraints_only = True
    else:
        return None
    if constraints_only:
        rising[: box.n_primal] = falling[: box.n_primal] = False
    return Farkas(M, q, box.lb, box.ub, rising, falling, run.tol) if (rising | falling).any() else None


def _ending(run: Run, v: Vector | None) -> Ending | None:
    if v is None:
        return None
    n = run.problem.n
    if v[:n].any() and (conflict := _conflict_of_constraints(run, v)) is not None:
        v = conflict
    if not v[:n].any():
        return Ending(Status.INFEASIBLE, "no point satisfies the constraints", v)
    return Ending(Status.INFEASIBLE, "no point within the bounds gives F the signs that a solution needs", v)


def _conflict_of_constraints(run: Run, v: Vector) -> Vector | None:
    """A problem may be both unbounded and without a feasible point. The conflict is then the fault to mend first."""
    if run.box.n_primal == run.box.n or (farkas := _inequalities(run, constraints_only=True)) is None:
        return None
    with suppress(OutOfTime):  # the proof in hand is worth more than a time limit's status
        proof = _from_hints(run, farkas, [v])
        return _from_linear_program(run, farkas) if proof is None else proof
    return None


def _from_hints(run: Run, farkas: Farkas, hints: Iterable[Vector]) -> Vector | None:
    for hint in hints:
        for v in _trimmed(farkas, run.box.extend(hint)):
            g, size = farkas.slopes(v)
            if (
                farkas.wrong(g).sum() <= NEAR_MISS * size.sum()
                and (proof := farkas.cleaned(v, run.check_time)) is not None
            ):
                return proof
    return None


def _trimmed(farkas: Farkas, hint: Vector) -> Iterator[Vector]:
    if not np.isfinite(hint).all():
        return
    v, kept = farkas.in_cone(hint), 0
    for cut in reversed(CUTS):
        large = np.abs(v) > cut
        if large.sum() > kept:
            kept = large.sum()
            yield np.where(large, v, 0.0)


def _from_linear_program(run: Run, farkas: Farkas) -> Vector | None:
    """Minimise the total violation of the signs that F needs. The multipliers are a Farkas vector."""
    from scipy.optimize import linprog

    run.check_time()
    M, row_scale, column_scale = _equilibrated(sp.csr_array(farkas.transposed.T))
    q, lb, ub = row_scale * farkas.q, farkas.lb / column_scale, farkas.ub / column_scale
    if not (np.isfinite(q).all() and np.isfinite(M.data).all()):  # the scaling overflowed, and linprog would raise
        return None
    up, down = np.flatnonzero(farkas.rising & ~farkas.falling), np.flatnonzero(farkas.falling & ~farkas.rising)
    both = np.flatnonzero(farkas.rising & farkas.falling)
    rows, signs = np.concatenate([up, down]), np.repeat([1.0, -1.0], [up.size, down.size])
    I, E = sp.eye_array(rows.size), sp.eye_array(both.size)
    A = sp.block_array([[-sp.diags_array(signs) @ M[rows], -I, None, None], [-M[both], None, -E, E]], format="csr")
    slacks = rows.size + 2 * both.size
    answer = linprog(
        np.repeat([0.0, 1.0], [M.shape[1], slacks]),
        A_ub=A[: rows.size],
        b_ub=signs * q[rows],
        A_eq=A[rows.size :],
        b_eq=q[both],
        bounds=np.c_[np.r_[lb, np.zeros(slacks)], np.r_[ub, np.full(slacks, np.inf)]],
        method="highs-ds",
        options={
            "time_limit": max(run.seconds_left, 0.0),
            "maxiter": int(min(SIMPLEX_WORK / A.nnz, SPARE_PIVOTS + PIVOTS_PER_ROW * A.shape[0])),
            "primal_feasibility_tolerance": SIMPLEX_TOLERANCE,
            "dual_feasibility_tolerance": SIMPLEX_TOLERANCE,
        },
    )
    if answer.status != 0 or not answer.fun > 0:
        return None
    v = np.zeros(M.shape[0])
    v[rows], v[both] = -signs * answer.ineqlin.marginals, -answer.eqlin.marginals
    v *= row_scale
    proof = farkas.cleaned(farkas.in_cone(v), run.check_time)
    return _from_hints(run, farkas, [v]) if proof is None else proof


def exact_scales(M: sp.csr_array) -> tuple[Vector, Vector]:
    """The row and column scales that equilibrate M. They are powers of two, which round nothing."""
    row_scale, column_scale = (2.0 ** np.rint(np.log2(scale)) for scale in equilibrate(M, SCALING_PASSES))
    return row_scale, column_scale


def _equilibrated(M: sp.csr_array) -> tuple[sp.csr_array, Vector, Vector]:
    row_scale, column_scale = exact_scales(M)
    return sp.csr_array(sp.diags_array(row_scale) @ M @ sp.diags_array(column_scale)), row_scale, column_scale
