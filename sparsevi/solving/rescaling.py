"""A problem in awkward units is solved in its own, and the driver judges each iterate in the user's."""

from dataclasses import dataclass, replace

import numpy as np

from ..accuracy.units import Units, are_awkward, for_methods, own_units
from ..aliases import Vector
from ..diagnosis.point import Point
from ..diagnosis.precision import OUT_OF_REACH, rounding_in_worst_row
from ..methods.core.method import Method, Step, Steps, noted
from ..methods.core.nested import Nested
from ..methods.core.run import Run, Workspace
from ..problems.formulation import Formulation
from ..problems.operators import Matrix, sparse_part
from ..problems.rescaled import rescaled, rescaled_matrix
from ..result import Status

# In its own units a problem cannot be solved beyond about this many roundings.
LAST_ROUNDINGS = 20.0
# Differences in the wrong units give wrong slopes, and so wrong units. Each round comes nearer.
MOST_ROUNDS = 5


@dataclass
class _SetUp:
    units: Units
    M: Matrix | None  # in those units, if the map is affine
    workspace: Workspace


def own_units_first(method: Method, run: Run, start: Vector | None) -> Steps:
    """The method's iterates. If it fails in the problem's own units, it starts again in the user's."""
    if not method._may_be_rescaled or (units := _units(run, start)) is None:
        return (yield from method._steps(run, start))
    assert run.criterion
    ending = yield from _in_units(method, run, start, _set_up(run, units))
    # A nonlinear problem may have another solution, at which F rounds less.
    is_beyond = run.box.affine and run.best_residual > OUT_OF_REACH * run.criterion.tol and _is_rounded(run)
    if ending.status == Status.INFEASIBLE or is_beyond:
        return ending
    return (yield from noted(method._steps(run, start), f"{ending.reason}; again in the units as given"))


def _units(run: Run, start: Vector | None) -> Units | None:
    """Those to solve in, unless they are the user's. Either way, the run then ranks its points by all their rows."""
    problem, box = run.problem, run.problem.box
    if box is None or problem.projected or box.matrix_free:
        return None
    z, units = problem.point(start), None
    if not np.isfinite(F := box.F(z)).all():
        return None
    for _ in range(MOST_ROUNDS):
        J, previous = sparse_part(box.jacobian(z, F)), units
        with run.algebra.timing("setup"):
            units = own_units(problem, z, F, J, run.workspace.of_matrix)
        if units is None:
            return None
        if not box.map.is_differenced or (previous and units.are_near(previous)):
            break
        # A step that was too long overrates the slope, so the units may be too small. They are approached by halves.
        box.map.difference_in(np.maximum(units.unknowns, np.sqrt(units.unknowns * box.map.units)))
        box.forget()
        box.remember(z, F)
    assert units is not None
    with run.algebra.timing("setup"):
        suitable = for_methods(units, J) if are_awkward(units, box.map) else units
    is_worth_it = are_awkward(suitable, box.map)
    run.rank_by(*(units if is_worth_it else units.without_tiny_outliers()))
    return suitable if is_worth_it else None


def _set_up(run: Run, units: Units) -> _SetUp:
    if not run.kept(_new_set_up, run, units).units.are_near(units):
        run.forget(_new_set_up)
    return run.kept(_new_set_up, run, units)


def _new_set_up(run: Run, units: Units) -> _SetUp:
    affine = run.box.affine
    return _SetUp(units, rescaled_matrix(affine.M, *units) if affine else None, run.workspace.part())


def _in_units(method: Method, run: Run, start: Vector | None, set_up: _SetUp) -> Steps:
    rows, unknowns = set_up.units
    problem = Formulation(run.problem.n, rescaled(run.box, rows, unknowns, set_up.M))
    own_start = None if start is None else start / unknowns[: start.size]
    assert run.criterion
    tol, rtol = run.criterion.tol, run.criterion.rtol
    nested = Nested(run, problem, own_start, set_up.workspace)
    inner = nested.inner
    inner.tol = min(tol, rtol or tol)

    def translated(step: Step) -> Step:
        return replace(step, z=unknowns * step.z, F=None if step.F is None else rows * step.F)

    def is_spent() -> bool:
        """Whether only rounding is left. With rtol the method goes on, since it may yet put x exactly on its bounds."""
        if inner.iterations == 0 or inner.best_residual > LAST_ROUNDINGS * run.box.map.epsilon:
            return False
        return inner.best_residual == 0.0 or (not rtol and _is_rounded(run))

    ending = yield from nested.steps(method._steps, translated, is_spent)
    return ending if ending.certificate is None else replace(ending, certificate=_normalised(ending.certificate / rows))


def _is_rounded(run: Run) -> bool:
    return rounding_in_worst_row(Point(run.problem, run.best)) is not None


def _normalised(v: Vector) -> Vector:
    """With a largest entry near 1, by a power of two, which keeps a proof exact."""
    return np.ldexp(v, 1 - np.frexp(np.abs(v).max())[1])
