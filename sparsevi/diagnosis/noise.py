"""Whether noise in a user's F explains a failure."""

import numpy as np

from ..accuracy.jitter import jitter
from ..accuracy.slopes import finite_or_zero
from .point import Point

# The stretch, relative to x. It begins a little way off, since the point itself is often a kink or a pole of F.
OFFSET, LENGTH = 1e-4, 1e-6
# Up to this many roundings are what any long formula leaves.
ORDINARY = 1e3
# Noise matters if it is this share of the residual, or of the change in F over the step of a finite difference.
TELLING = 1e-2


def noisiest_row(point: Point, differenced: bool) -> tuple[int, float] | None:
    """A row whose noise can explain a failure, and that noise. ``differenced`` says that there is no jac."""
    form, z, random = point.form, point.inside, np.random.default_rng(0)
    if form.affine:
        return None
    inwards = np.where(point.ub - z >= z - point.lb, 1.0, -1.0) * random.uniform(0.5, 1.0, z.size)
    direction = inwards * np.maximum(1.0, np.abs(z))
    noise, value = jitter(form, z + OFFSET * direction, LENGTH * direction)
    slope = np.abs(finite_or_zero(value - point.F)) / OFFSET
    epsilon = form.map.epsilon
    telling = (noise > TELLING * point.residual) | (differenced & (noise > TELLING * epsilon**0.5 * slope))
    noise = np.where(telling & (noise > ORDINARY * epsilon * (1.0 + np.abs(point.F) + slope)), noise, 0.0)
    return (int(noise.argmax()), float(noise.max())) if noise.any() else None
