"""How a solution moves when F changes.

Near a solution, the components on a bound stay there and the others, the set I, keep F_I = 0. If F gains dF,

    J_II dz_I = -dF_I,    and dz = 0 elsewhere.

With constraints, z includes the multipliers and J is the Jacobian of the KKT form. A component that is on its bound
with F = 0 as well is degenerate: the solution has a kink there, and its derivative depends on the direction.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sparsevi_backends import Backend, BackendError
from sparsevi_backends.threads import limit_blas

from ..accuracy.criterion import judge_given_point
from ..accuracy.units import matrix_units
from ..aliases import Mask, Vector
from ..errors import ProblemError
from ..problems.base import Problem
from ..problems.forms import BoxProblem
from ..problems.formulation import Formulation
from ..problems.labels import Axis
from ..problems.operators import sparse_part
from ..problems.rescaled import rescaled, rescaled_matrix
from ..problems.starts import as_point, formulate_at
from ..problems.validation import as_vector, real_array
from ..result import Result, Status
from ..signals import interruptible
from ..systems.linear_algebra import LinearAlgebra
from ..systems.solvers.newton import NewtonSystem
from .controls import linear_algebra

# A distance or a value of F counts as zero up to this many times the residual, both after scaling.
DOUBT = 100.0
# The residual that rounding alone leaves, as a share of the largest entry of z.
LEAST_RESIDUAL = 1e-14
# A shift would blur the products on a fine mesh. It is for a singular J_II, as dependent constraints make it.
# The last is for backends that square the matrix, and with it the shift.
REGULARIZATIONS = (0.0, 1e-11, 1e-6)
# A linear solve that leaves this share of its right side has no solution.
INCONSISTENT = 1e-6
# A result whose residual here exceeds both this and ten times its own belongs to another problem.
FOREIGN_RESIDUAL = 1e-6
LOOSE_TOL = 0.1


class Sensitivity:
    """Derivatives of a solution, from one factorisation. Get one from ``sensitivity``.

    degenerate: for each unknown, whether it is on a bound with F = 0. The products hold these on their bounds.
    degenerate_constraints: for each multiplier, whether it is zero on a binding constraint. These are kept binding.
    isolated: False if other solutions lie arbitrarily near. Only some products then exist.
    differentiable: isolated, with nothing degenerate. Otherwise a product is at best a one-sided derivative.
    """

    def __init__(self, problem: Formulation, box: BoxProblem, z: Vector, algebra: LinearAlgebra) -> None:
        n, F = problem.n, box.F(z)
        self._names = problem.names
        J = box.jacobian(z, F)
        # Everything below is in units that suit J, or an iterative solve would see only its largest rows.
        units = self._units = matrix_units(J)
        J = self._J = rescaled_matrix(J, *units)
        box, z, F = rescaled(box, *units, J), z / units.unknowns, F / units.rows
        self._n, self._threads, self._system = n, algebra.threads, NewtonSystem(algebra)
        scale = self._scale = np.sqrt(self._system.row_sizes(J))
        held, degenerate = _classify(box, z, F, scale)
        held[:n] |= degenerate[:n]
        held[n:] &= ~degenerate[n:]
        self._moving = (~held).astype(np.float64)
        self.degenerate: Mask = degenerate[:n]
        rows = problem.pairing.rows if problem.pairing else np.arange(box.n - n)
        kinked = np.bincount(rows, degenerate[n:], problem.multipliers(z).size) > 0
        # A Ball or a Simplex shows the user no multiplier, though its own can make a kink.
        self.degenerate_constraints: Mask = kinked[: problem.multipliers(z).size]
        self._kinks = int(degenerate[:n].sum() + kinked.sum())
        self._factored: float | None = None  # the regularisation of the factor that is held
        self._open, self.isolated = True, False
        if not any(map(self._factor, REGULARIZATIONS)):
            raise ProblemError("the Jacobian at this solution cannot be factored; try another backend")
        self.isolated = self._solve(np.random.default_rng(0).normal(size=n) * scale[:n], False) is not None
        self.differentiable = self.isolated and not degenerate.any()

    def jvp(self, dF: ArrayLike) -> Vector:
        """The change in x when F gains dF. For a parameter t, pass ∂F/∂t to get dx/dt. A matrix is taken by columns."""
        return self._product(dF, "dF", transpose=False)

    def vjp(self, g: ArrayLike) -> Vector:
        """The adjoint: the w with w'dF = g'jvp(dF) for every dF, so the gradient of g'x by a constant added to F."""
        return self._product(g, "g", transpose=True)

    def close(self) -> None:
        """Free the factorisation now, rather than when this object is collected."""
        self._system.close()
        self._open = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Sensitivity(n={self._n}, degenerate={self._kinks}, isolated={self.isolated})"

    @interruptible
    def _product(self, value: ArrayLike, name: str, transpose: bool) -> Vector:
        if not self._open:
            raise ProblemError("this sensitivity has been closed")
        array = real_array(Axis(self._names).rows(value, name), name)
        if array.ndim == 2 and len(array) == self._n:
            for column in array.T:
                column[:] = self._product(column, name, transpose)
            return array
        rows, unknowns = (units[: self._n] for units in self._units)
        before, after = (unknowns, 1.0 / rows) if transpose else (1.0 / rows, unknowns)
        with np.errstate(all="ignore"), limit_blas(self._threads):
            product = self._solve(before * as_vector(array, name, self._n), transpose)
        if product is None and self.isolated:
            raise ProblemError(f"the linear solve for this {name} is not accurate; try another backend")
        if product is None:
            raise ProblemError(f"the solution is not isolated, and has no derivative for this {name}")
        return after * product

    def _factor(self, regularization: float) -> bool:
        if self._factored != regularization:
            done = self._system.factor(self._J, 1.0 - self._moving, self._moving, regularization)
            self._factored = regularization if done else None
        return self._factored is not None

    def _solve(self, r: Vector, transpose: bool) -> Vector | None:
        """A singular factor can serve one right side and fail the next, so each is checked, and may cause another."""
        moving, n = self._moving, self._n
        right = -moving * np.pad(r, (0, moving.size - n))
        for regularization in sorted(REGULARIZATIONS, key=lambda shift: shift != self._factored):
            if not self._factor(regularization):
                continue
            change = moving * self._system.solve(right, transpose=transpose)
            # The backend's own measure is relative to the solution, which is huge where there is none.
            left = moving * ((self._J.T if transpose else self._J) @ change)
            allowed = INCONSISTENT * np.abs(right / self._scale).max()
            if self.isolated:  # a huge x is then genuine, and so is its rounding
                allowed += DOUBT * LEAST_RESIDUAL * np.abs(change * self._scale)[:n].max()
            if np.abs((left - right) / self._scale).max() <= allowed:
                return change[:n] + 0.0  # + 0.0 clears the sign of zeros
        return None


@interruptible
def sensitivity(
    problem: Problem, result: Result, *, backend: str | Backend = "auto", threads: int | None = None
) -> Sensitivity:
    """Factor once at a solution, for any number of forward and adjoint products. The options are those of ``solve``."""
    if not isinstance(result, Result):
        raise ProblemError(f"result must be what solve returned, not {type(result).__name__}")
    if result.status not in (Status.SOLVED, Status.INACCURATE):
        raise ProblemError(f"result has status '{result.status}', and only a solution has a sensitivity")
    algebra = linear_algebra(backend, threads)
    with np.errstate(all="ignore"), limit_blas(algebra.threads):
        formulation = formulate_at(problem, result, "result")
        box = formulation.box
        if box is None:
            raise ProblemError("a sensitivity needs bounds or constraints, not a Projection or cones")
        if box.matrix_free:
            raise ProblemError("a sensitivity needs the entries of M, not a LinearOperator")
        z = formulation.point(as_point(formulation, result, "result"))
        _require_solution(formulation, z, result)
        if formulation.projected:
            _recover_multiplier(box, z)
        try:
            return Sensitivity(formulation, box, z, algebra)
        except BackendError as error:
            raise ProblemError(str(error)) from None


def _require_solution(problem: Formulation, z: Vector, result: Result) -> None:
    """A result does not record its tol, so one whose residual here is its very own may have met a loose one."""
    residual, tol = problem.residual(z), max(FOREIGN_RESIDUAL, 10 * result.residual)
    if not judge_given_point(problem, z, max(tol, LOOSE_TOL) if residual == result.residual else tol).passed:
        raise ProblemError(
            f"result does not solve this problem, where its residual is {residual:.1e}"
            f"{'' if residual > tol else ', which is not small for its rows'}; after an update, pass solver.problem"
        )


def _classify(box: BoxProblem, z: Vector, F: Vector, scale: Vector) -> tuple[Mask, Mask]:
    """Which components a bound holds, and which are degenerate. Scaling makes distances comparable with F."""
    distance, force = np.minimum(z - box.lb, box.ub - z) * scale, np.abs(F) / scale
    zero = DOUBT * max(np.minimum(distance, force).max(), LEAST_RESIDUAL * np.abs(z * scale).max())
    return distance <= force, (np.maximum(distance, force) <= zero) & (box.lb < box.ub)


def _recover_multiplier(box: BoxProblem, z: Vector) -> None:
    """A result on a Ball or Simplex carries no multiplier. Fit the one there is, on the rows that are off a bound."""
    n, z[-1] = box.n_primal, 0.0
    F = box.F(z)
    normal = sparse_part(box.jacobian(z, F))[[n], :n].toarray()[0]
    weighted = normal * np.where(np.isfinite(box.lb), z - box.lb, 1.0)[:n]
    z[n] = np.clip(weighted @ F[:n] / (weighted @ normal or 1.0), box.lb[n], box.ub[n])
