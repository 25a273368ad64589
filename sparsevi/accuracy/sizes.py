"""The sizes of the rows and the unknowns at a point. They change with the units, exactly as F and x do."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..aliases import Vector
from ..problems.forms import Form, Linearisation
from ..problems.formulation import Formulation
from ..problems.operators import Matrix
from . import slopes as slopes_of
from .slopes import FEW_UNKNOWNS, PROBE_STEP, Slopes, finite_or_zero, ratio

# An earlier Jacobian serves if the terms of each row have since changed by no more than this share of their size.
UNMOVED = 1e-3
# It also serves if a probe finds at least this share of the slope that it predicts. Only a slope too large misleads.
LEAST_SLOPE = 0.1
# x is far larger than the data if its terms exceed those of the data by this factor.
FAR = 10.0
# Data is lost beside terms so large that this many of their roundings exceed it. Only a share of it is then trusted.
ROUNDINGS = 100.0
LOST_DATA = 1e-10
# The move of the secants that measure a flat row, as a share of the usual size of x. A long one would meet
# the growth of an exponential, which says nothing of the row here.
SECANT_STEP = 0.05
# An unknown below this share of its usual size is moved by a share of that size, and not of its own.
NEAR_ZERO = 3e-3
# A row counts as flat only if a move of x by this share of its usual size would meet it.
NEAR_ROOT = 1e-2


class Sizes:
    """For the linearisation Jx + constant of F at z. Each is computed when it is first asked for."""

    def __init__(self, problem: Formulation, z: Vector, F: Vector, slopes: Slopes, constant: Vector) -> None:
        self._form, self._z, self._F = problem.judged, z, F
        self.slopes, self.constant = slopes, np.abs(constant)

    @cached_property
    def own(self) -> Vector:
        """The sum of the magnitudes of each row's terms, |J||x| + |constant|."""
        return self.slopes.times(np.abs(self._z)) + self.constant

    @cached_property
    def x(self) -> Vector:
        """The usual size of each unknown: that of the largest of those like it, even where it has decayed to 0.

        If all of them vanish, the least constant or bound gives them a size. A component with no data has no units of
        its own. It gets the largest at which neither x nor F exceeds 1, and x exceeds no other component's.
        """
        slopes, z = self.slopes, self._z
        by_constants = slopes.largest_of_rows(ratio(slopes.row_scale, slopes.without_noise(self.constant, z)))
        by_bounds = slopes.largest_of_columns(slopes.column_scale / self._form.extent(z, self._F))
        reciprocal = slopes.of_columns(np.maximum(by_constants, by_bounds))
        has_data = reciprocal > 0.0
        usual = np.maximum(slopes.usual_x(np.abs(z)), ratio(slopes.column_scale, reciprocal))
        if has_data.all():
            return usual
        steepest = slopes.of_columns(slopes.largest_of_rows(slopes.row_scale))
        users = min((usual * has_data).max(initial=0.0) or 1.0, 1.0)
        return np.where(has_data, usual, np.maximum(usual, np.fmin(users, slopes.column_scale / steepest)))

    @cached_property
    def usual(self) -> Vector:
        """The size of each row's terms when every unknown has its usual size."""
        return self.slopes.bound(self.x, np.abs(self._z)) + self.constant

    @cached_property
    def data(self) -> Vector:
        """Where x is far larger than the problem's data, the size of each row that the data calls for. Else inf.

        That size does not grow if x drifts to infinity. In a component with no data nothing can conflict.
        """
        slopes = self.slopes
        stated = slopes.without_noise(slopes.times(np.abs(self._form.anchor(self._z))) + self.constant, self._z)
        by_data, by_x = (slopes.largest_of_rows(ratio(terms, slopes.row_scale)) for terms in (stated, self.own))
        is_far = (by_data > 0.0) & (by_x > FAR * by_data)
        if not is_far.any():
            return np.array([np.inf])
        # At a huge x, the constant of a linearisation is itself only rounding, and the true one may be far smaller.
        by_data[by_data < ROUNDINGS * self._form.map.epsilon * by_x] *= LOST_DATA
        sizes = slopes.row_scale * slopes.of_rows(by_data * is_far)
        return np.where(sizes > 0.0, sizes, np.inf)


class ConstantSizes(Sizes):
    """Lower bounds that cost no product. They are enough where every row has a constant term of its own size."""

    def __init__(self, z: Vector, constant: Vector) -> None:
        self.own = self.usual = self.data = self.constant = np.abs(constant)
        self.x = np.abs(z)


def estimates(problem: Formulation, z: Vector, F: Vector, kept: dict[str, Any]) -> Iterator[Sizes]:
    """Ever more costly estimates, none of them too large, so a point that passes by any of them has passed.

    ``kept`` holds what depends only on the matrix of an affine map.
    """
    form = problem.judged
    if affine := form.affine_part:
        yield ConstantSizes(z, affine.q)
    elif form.latest_jacobian is None:
        yield ConstantSizes(z, slopes_of.constant_term(form, z, F))
    sizes = measure(problem, z, F, kept)
    yield sizes
    if not affine:
        yield _with_curvature(problem, z, F, sizes)


def measure(problem: Formulation, z: Vector, F: Vector, kept: dict[str, Any]) -> Sizes:
    """The sizes by the linearisation at z."""
    form = problem.judged
    if affine := form.affine_part:
        if "slopes" not in kept:
            kept["slopes"] = slopes_of.of_affine_map(problem, affine)
        return Sizes(problem, z, F, kept["slopes"], affine.q)

    def by_entries(J: Matrix) -> Sizes:
        return Sizes(problem, z, F, slopes_of.of_matrix(problem, J), F - J @ z)

    if (latest := form.latest_jacobian) and _still_holds(problem, z, F, latest, sizes := by_entries(latest.jacobian)):
        return sizes
    if latest or not (form.map.is_differenced or problem.projected):
        return by_entries(form.jacobian(z, F))
    if form.n <= FEW_UNKNOWNS and not problem.projected:
        return by_entries(_differenced_in_own_sizes(form, z, F))
    # The run has needed no Jacobian so far, and one might cost a call of F for each unknown.
    return Sizes(problem, z, F, slopes_of.of_values(problem, z, F), slopes_of.constant_term(form, z, F))


def _differenced_in_own_sizes(form: Form, z: Vector, F: Vector) -> Matrix:
    """The usual step of a difference is far too long for an unknown of size 1e-12."""
    usual = np.full(form.n, form.map.units)
    form.map.difference_in(np.minimum(np.where(z != 0.0, np.abs(z), form.extent(z, F)), usual))
    try:
        return form.map.jacobian(z, F)
    finally:
        form.map.difference_in(usual)


def _still_holds(problem: Formulation, z: Vector, F: Vector, latest: Linearisation, sizes: Sizes) -> bool:
    """Whether an earlier Jacobian gives the sizes of the rows that are not exactly met."""
    form = problem.judged
    is_met = form.violations(z, F) == 0.0
    if (is_met | (sizes.slopes.times(np.abs(z - latest.z)) <= UNMOVED * sizes.usual)).all():
        return True
    moved = form.moved(z, PROBE_STEP * problem.weights(0) * sizes.x)
    return bool((is_met | (np.abs(form.F(moved) - F) >= LEAST_SLOPE * np.abs(latest.jacobian @ (moved - z)))).all())


def _with_curvature(problem: Formulation, z: Vector, F: Vector, linear: Sizes) -> Sizes:
    """A row such as (x - 1)² or x³ is flat at its solution, so its linearisation makes it seem tiny.

    Secants show its curvature. The lesser of two opposite ones counts, since a pole may inflate one.
    """
    form = problem.judged
    # The linearisation of x³ has a constant term, though the row has no data.
    has_data = form.F(form.nearest(np.zeros(z.size))) != 0.0
    sizes = Sizes(problem, z, F, linear.slopes, linear.constant * has_data)
    move = SECANT_STEP * problem.weights(0) * np.where(np.abs(z) > NEAR_ZERO * sizes.x, np.abs(z), sizes.x)
    secants = [finite_or_zero(np.abs(form.F(form.moved(z, side * move)) - F)) for side in (1.0, -1.0)]
    beyond_slopes = np.minimum(*secants) - 2.0 * SECANT_STEP * sizes.usual
    # A size of 1 is enough to show that a row is not tiny.
    curvature = np.minimum(beyond_slopes / SECANT_STEP**2, 1.0) * (np.abs(F) <= NEAR_ROOT * sizes.usual)
    sizes.usual = np.maximum(linear.usual, np.maximum(sizes.usual, curvature))
    return sizes
