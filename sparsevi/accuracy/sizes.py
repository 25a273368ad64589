"""The sizes of the rows and the unknowns at a point. They change with the units, exactly as F and x do."""

from functools import cached_property

import numpy as np

from ..aliases import Vector
from ..problems.formulation import Formulation
from .slopes import Slopes, ratio

# A row has decayed if its own terms are below this share of their usual size and of 1, or below its square.
DECAYED = 1e-3
# The constant of such a row may be what rounding left of terms up to this size, since its neighbours give it a unit.
LARGE_TERM = 1e4
# x is far larger than the data if its terms exceed those of the data by this factor.
FAR = 10.0
# Data is lost beside terms so large that this many of their roundings exceed it. Only a share of it is then trusted.
LOST_ROUNDINGS = 100.0
LOST_DATA = 1e-10


class Sizes:
    """For the linearisation Jx + constant of F at z. Each is computed when it is first asked for."""

    def __init__(self, problem: Formulation, z: Vector, F: Vector, slopes: Slopes, constant: Vector) -> None:
        self._form, self._z, self._F = problem.judged, z, F
        self.slopes, self.constant = slopes, np.abs(constant)
        self.noise: Vector | None = None  # in the values of F, if it was measured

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
        steepest = slopes.of_columns(slopes.largest_of_rows(slopes.times(np.ones(z.size))))
        users = min((usual * has_data).max(initial=0.0) or 1.0, 1.0)
        return np.where(has_data, usual, np.maximum(usual, np.fmin(users, 1.0 / steepest)))

    @cached_property
    def usual(self) -> Vector:
        """The size of each row's terms when every unknown has its usual size.

        A row with a constant of its own gets that size only if it has decayed from it gradually. If it is abruptly
        smaller than its neighbours, it states something of its own, and they must not excuse it.
        """
        slopes = self.slopes
        usual = slopes.bound(self.x, np.abs(self._z)) + self.constant
        is_small = self.own < DECAYED * np.maximum(np.minimum(usual, 1.0), DECAYED * usual)
        if is_small.any():  # a row that is met exactly needs no size
            is_small &= self._form.violations(self._z, self._F) != 0.0
        if is_small.any():
            is_small &= slopes.without_noise(self.constant, self._z, LARGE_TERM) > 0.0
        return np.where(is_small, np.minimum(usual, slopes.before_decay(self.own)), usual) if is_small.any() else usual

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
            return np.full(stated.size, np.inf)
        # At a huge x, the constant of a linearisation is itself only rounding, and the true one may be far smaller.
        by_data[by_data < LOST_ROUNDINGS * self._form.map.epsilon * by_x] *= LOST_DATA
        sizes = slopes.row_scale * slopes.of_rows(by_data * is_far)
        return np.where(sizes > 0.0, sizes, np.inf)
