"""Where the sizes at a point come from: a matrix, a Jacobian that the run has taken, or further values of F."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..problems.forms import Form, Linearisation
from ..problems.formulation import Formulation
from ..problems.low_rank import dense
from ..problems.operators import Matrix
from ..systems.kept import Kept
from . import slopes
from .jitter import jitter
from .sizes import Sizes
from .slopes import FEW_UNKNOWNS, PROBE_STEP, finite_or_zero

# An earlier Jacobian serves if the terms of each row have since changed by no more than this share of their size.
UNMOVED = 1e-3
# It also serves if a probe finds at least this share of the slope that it predicts.
LEAST_SLOPE = 0.1
# The move of the secants that measure a flat row, relative to x. A long one would meet the growth of an exponential,
# which says nothing of the row here.
SECANT_STEP = 0.05
# An unknown below this share of its usual size is moved by a share of that size, and not of its own.
NEAR_ZERO = 3e-3
# A row counts as flat only if a move of x by this share of its usual size would meet it.
NEAR_ROOT = 1e-2
# All of x is vanishing if no unknown is above this share of its usual size.
VANISHING = 0.1
# The stretch on which noise is measured, relative to x. A kink within it looks like noise of about this share.
NOISE_STRETCH = 3e-5
# Noise excuses a violation of up to this many times itself, and of up to this share of the row's size.
NOISE_MULTIPLE = 4.0
MOST_NOISE = 1e-4


@dataclass
class LeastSizes:
    """Lower bounds on the ``Sizes`` of the same names. They are enough where each row's constant is of its size."""

    own: Vector
    usual: Vector
    data: Vector
    constant: Vector
    x: Vector
    noise: None = None


Estimate: TypeAlias = Sizes | LeastSizes


def estimates(problem: Formulation, z: Vector, F: Vector, kept: Kept) -> Iterator[Estimate]:
    """Ever more costly estimates, none of them too large, so a point that passes by any of them has passed.

    ``kept`` holds what depends only on the matrix of an affine map.
    """
    form, affine = problem.judged, problem.judged.affine_part
    if affine or form.latest_jacobian is None:
        constant = np.abs(affine.q if affine else slopes.constant_term(form, z, F))
        yield LeastSizes(constant, constant, constant, constant, np.abs(z))
    yield (sizes := measure(problem, z, F, kept))
    if affine:
        return
    yield (sizes := _with_curvature(problem, z, F, sizes))
    if (np.abs(form.violations(z, F)) <= MOST_NOISE * sizes.usual).all():
        # Terms may cancel inside F, as in exp(x) - 1. The linearisation cannot show them, but their rounding does.
        noise, _ = jitter(form, z, form.moved(z, NOISE_STRETCH * problem.weights(0) * np.abs(z)) - z)
        sizes.noise = np.minimum(NOISE_MULTIPLE * noise, MOST_NOISE * sizes.usual)
        yield sizes


def measure(problem: Formulation, z: Vector, F: Vector, kept: Kept) -> Sizes:
    """The sizes by the linearisation at z."""
    form = problem.judged
    if affine := form.affine_part:
        return Sizes(problem, z, F, kept.get(slopes.of_affine_map, problem, affine), affine.q)

    def by_entries(J: Matrix) -> Sizes:
        return Sizes(problem, z, F, slopes.of_matrix(problem, J), F - J @ z)

    if (latest := form.latest_jacobian) and _still_holds(problem, z, F, latest, sizes := by_entries(latest.jacobian)):
        return sizes
    if form.map.is_differenced and form.n <= FEW_UNKNOWNS and not problem.projected:
        return by_entries(_differenced_twice(form, z, F))
    if latest or not (form.map.is_differenced or problem.projected):
        return by_entries(form.jacobian(z, F))
    # The run has needed no Jacobian so far, and one might cost a call of F for each unknown.
    return Sizes(problem, z, F, slopes.of_values(problem, z, F), slopes.constant_term(form, z, F))


def _differenced_twice(form: Form, z: Vector, F: Vector) -> Matrix:
    """The usual step is far too long for an unknown of size 1e-12, but a step relative to x may be lost in rounding.

    The first overrates a slope, and the second overrates it or gives 0. So the lesser one that is not 0 counts.
    """
    units = np.full(form.n, form.map.units)
    usual = dense(form.map.jacobian(z, F))
    form.map.difference_in(np.minimum(np.where(z != 0.0, np.abs(z), form.extent(z, F)), units))
    try:
        short = dense(form.map.jacobian(z, F))
    finally:
        form.map.difference_in(units)
    return sp.csr_array(np.where((short != 0.0) & (np.abs(short) < LEAST_SLOPE * np.abs(usual)), short, usual))


def _still_holds(problem: Formulation, z: Vector, F: Vector, latest: Linearisation, sizes: Sizes) -> bool:
    """Whether an earlier Jacobian does not overrate the rows that are not exactly met."""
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
    if (np.abs(z) <= VANISHING * sizes.x).all():
        # Near a solution at 0, a product of many unknowns shows its size only where they have their usual ones.
        far = np.minimum(finite_or_zero(np.abs(form.F(form.moved(z, sizes.x)))), 1.0)
        far *= ~has_data & (np.abs(F) <= NEAR_ROOT * sizes.usual)
        sizes.own, sizes.usual = np.maximum(sizes.own, far), np.maximum(sizes.usual, far)
        sizes.data = np.full(z.size, np.inf)  # such an x has not drifted
    return sizes
