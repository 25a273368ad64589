"""The magnitudes of a map's slopes, |J|: from the entries of J, or estimated from products or from values of F."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..aliases import Indices, Vector
from ..problems.forms import Form
from ..problems.formulation import Formulation
from ..problems.maps import AffineMap
from ..problems.operators import LowRank
from ..problems.rounding import EPSILON, spread
from .balance import balance, gradual_maxima

# Random signs sample |J||v| from below. With three samples, one row in a million is off by a factor of a hundred.
PROBES = 3
# Up to this many unknowns, finding every entry takes no more products than the probes do.
FEW_UNKNOWNS = 12
# The move of a probe of a nonlinear F, relative to x. It is long enough for single precision.
PROBE_STEP = 1e-4
# Where a sum should cancel, assembly leaves a few roundings of its terms, such as the 1e-16 of sin(π).
NOISE = 50 * EPSILON
# Those terms are taken to be at most this large. Were there no limit, a row in tiny units would be taken for noise.
USUAL_TERM = 100.0


class Slopes(ABC):
    """Unknowns are compared in multiples of ``column_scale``, and only within a component.

    A value for each component is an array that ``of_rows`` and ``of_columns`` spread out again.
    """

    column_scale: Vector

    @abstractmethod
    def times(self, sizes: Vector) -> Vector:
        """|J| times a vector with no negative entry."""

    def bound(self, usual: Vector, sizes: Vector) -> Vector:
        """``times(usual)``, for the usual sizes that belong to these sizes."""
        return self.times(usual)

    @abstractmethod
    def usual_x(self, sizes: Vector) -> Vector:
        """For each unknown, the usual size of those like it, given the size of each."""

    @abstractmethod
    def largest_of_rows(self, values: Vector) -> Vector:
        """For each component, the largest of the values of its rows."""

    @abstractmethod
    def largest_of_columns(self, values: Vector) -> Vector:
        """For each component, the largest of the values of its unknowns."""

    def without_noise(self, constants: Vector, z: Vector, term: float = USUAL_TERM) -> Vector:
        """The sizes of the rows' constants, with 0 for those that are only rounding left over from their assembly."""
        return constants

    def before_decay(self, own: Vector) -> Vector:
        """For rows of these sizes, the size from which each has gradually decayed. Without entries it may be any."""
        return np.full(own.size, np.inf)

    def of_rows(self, values: Vector) -> Vector:
        return values

    def of_columns(self, values: Vector) -> Vector:
        return values

    @cached_property
    def row_scale(self) -> Vector:
        """The size of each row's terms when x is ``column_scale``."""
        return self.times(self.column_scale)


class Entries(Slopes):
    """A sparse J, whose first ``n_primal`` unknowns are not multipliers."""

    def __init__(self, J: sp.csr_array, n_primal: int) -> None:
        self._J, self._balance = J, balance(J)
        self.column_scale = self._balance.column_scale
        # A large objective makes the multipliers large, which says nothing of x. Where a KKT system is stated as a
        # plain problem, its multipliers are known by their zeros on the diagonal.
        n = J.shape[0]
        self._is_multiplier = np.arange(n) >= n_primal if n_primal < n else J.diagonal() == 0.0

    def times(self, sizes: Vector) -> Vector:
        return spread(self._J, sizes)

    def usual_x(self, sizes: Vector) -> Vector:
        """A few huge or tiny entries can distort a fitted scale, so no size exceeds that in the user's units."""
        usual, scale = self._largest_alike(sizes), self.column_scale
        return np.minimum(usual, scale * self._largest_alike(sizes / scale)) if (scale != 1.0).any() else usual

    def without_noise(self, constants: Vector, z: Vector, term: float = USUAL_TERM) -> Vector:
        """Such a constant is lost beside ``term``, beside the largest of its kind, and beside its row at a usual x."""
        if not ((constants > 0.0) & (constants < NOISE * term)).any():
            return constants
        primal, dual = ((constants * side).max() for side in (~self._is_multiplier, self._is_multiplier))
        largest = np.minimum(np.where(self._is_multiplier, dual, primal), term)
        terms = self.times(np.full(z.size, min(np.abs(z).max() or 1.0, term)))
        return np.where(constants < NOISE * np.minimum(largest, terms), 0.0, constants)

    def before_decay(self, own: Vector) -> Vector:
        return np.maximum(own, self.row_scale * gradual_maxima(self._J, ratio(own, self.row_scale)))

    def largest_of_rows(self, values: Vector) -> Vector:
        return self._largest(values, self._balance.row_component)

    def largest_of_columns(self, values: Vector) -> Vector:
        return self._largest(values, self._balance.column_component)

    def of_rows(self, values: Vector) -> Vector:
        return values if values.size == 1 else values[self._balance.row_component]

    def of_columns(self, values: Vector) -> Vector:
        return values if values.size == 1 else values[self._balance.column_component]

    def _largest_alike(self, values: Vector) -> Vector:
        """For each unknown, the largest value among those of its component and its kind."""
        if not self._is_multiplier.any():
            return np.broadcast_to(self.of_columns(self.largest_of_columns(values)), values.shape)
        primal, dual = (
            self.of_columns(self.largest_of_columns(values * side))
            for side in (~self._is_multiplier, self._is_multiplier)
        )
        return np.where(self._is_multiplier, dual, primal)

    def _largest(self, values: Vector, component: Indices) -> Vector:
        if self._balance.components == 1:
            return values.max(keepdims=True)
        largest = np.zeros(self._balance.components)
        np.maximum.at(largest, component, values)
        return largest


class Products(Slopes):
    """A J that is known only by what it does to vectors. It counts as one component, in the given units."""

    def __init__(self, problem: Formulation, times: Callable[[Vector], Vector], units: Vector | float = 1.0) -> None:
        self._largest, self._times = problem.largest, times
        # Nothing relates the units of multipliers to those of x, so they are compared only with each other.
        self._is_multiplier = np.arange(problem.judged.n) >= problem.n
        self.column_scale = np.where(self._is_multiplier, 0.0, units)
        self._known: deque[tuple[Vector, Vector]] = deque(maxlen=2)  # one point asks for x and for its anchor

    def times(self, sizes: Vector) -> Vector:
        if not self._largest(sizes) > 0.0:
            return np.zeros(sizes.size)
        for known, product in self._known:
            if self._largest(sizes - known) == 0.0:
                return product
        self._known.append((sizes, self._times(sizes)))
        return self._known[-1][1]

    def bound(self, usual: Vector, sizes: Vector) -> Vector:
        """Each usual size is an unknown's own or one that all share, so no more products are needed."""
        return np.maximum(self.times(sizes), self.row_scale / self._largest(ratio(self.column_scale, usual)))

    def usual_x(self, sizes: Vector) -> Vector:
        """The largest term over the largest coefficient. Where units differ, that errs towards the least of them."""
        coefficients, terms = self._largest(self.row_scale), self._largest(self.times(sizes))
        primal = np.maximum(sizes, self.column_scale * (terms / coefficients if coefficients else 0.0))
        return np.where(self._is_multiplier, self._largest(sizes * self._is_multiplier), primal)

    def largest_of_rows(self, values: Vector) -> Vector:
        return np.array([self._largest(values)])

    largest_of_columns = largest_of_rows


def of_matrix(problem: Formulation, J: sp.csr_array | LowRank) -> Slopes:
    if isinstance(J, LowRank):
        return Products(problem, lambda sizes: spread(J, sizes))
    return Entries(J, problem.n)


def of_affine_map(problem: Formulation, mapping: AffineMap) -> Slopes:
    if isinstance(mapping.M, sp.csr_array | LowRank):
        return of_matrix(problem, mapping.M)
    linear = type(mapping)(mapping.M, np.zeros(mapping.q.size))
    if mapping.matrix_free and mapping.q.size <= FEW_UNKNOWNS:
        columns = [finite_or_zero(linear.value(unit)) for unit in np.eye(mapping.q.size)]
        return Entries(sp.csr_array(np.column_stack(columns)), problem.n)
    return Products(problem, lambda sizes: _sampled(problem, linear.value, sizes))


def of_values(problem: Formulation, z: Vector, F: Vector) -> Slopes:
    """The slopes of a nonlinear map at z, from a few more of its values."""
    form, units = problem.judged, problem.judged.map.units

    def times(sizes: Vector) -> Vector:
        step = PROBE_STEP * (problem.largest(z / units) or 1.0) / problem.largest(sizes / units)
        return _sampled(problem, lambda move: (form.F(form.moved(z, step * move)) - F) / step, sizes)

    return Products(problem, times, units)


def constant_term(form: Form, z: Vector, F: Vector) -> Vector:
    """F - Jz for a nonlinear map, from one more of its values. It includes the terms of unknowns that cannot shrink."""
    if not z.any():
        return F
    return F - finite_or_zero((F - form.F(form.nearest((1.0 - PROBE_STEP) * z))) / PROBE_STEP)


def _sampled(problem: Formulation, product: Callable[[Vector], Vector], sizes: Vector) -> Vector:
    largest = np.zeros(sizes.size)
    for seed in range(PROBES):
        largest = np.maximum(largest, finite_or_zero(np.abs(product(problem.weights(seed) * sizes))))
    return largest


def ratio(top: Vector, bottom: Vector) -> Vector:
    """0 where the bottom is."""
    return np.where(bottom > 0.0, top / bottom, 0.0)


def finite_or_zero(values: Vector) -> Vector:
    """A size that cannot be measured is taken as 0, which can only make the test stricter."""
    return np.where(np.isfinite(values), values, 0.0)
