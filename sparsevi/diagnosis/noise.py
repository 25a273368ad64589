"""Noise in a user's F, after Moré and Wild, "Estimating Computational Noise".

Over a very short stretch a smooth function is a polynomial of low degree, and what a fit leaves over is noise.
"""

import numpy as np

from .point import Point

# The stretch, relative to x. It begins a little way off, since the point itself is often a kink or a pole of F.
OFFSET, LENGTH = 1e-4, 1e-6
SAMPLES, DEGREE = 12, 3  # at uneven spacing, which no periodic noise can hide from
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
    direction, places = inwards * np.maximum(1.0, np.abs(z)), random.uniform(0.0, 1.0, SAMPLES)
    values = np.array([form.F(point.form.nearest(z + (OFFSET + LENGTH * place) * direction)) for place in places])
    finite = np.isfinite(values).all(axis=0)
    changes = np.where(finite, values - values[0], 0.0)
    basis, _ = np.linalg.qr(np.vander(places, DEGREE + 1))
    noise = np.abs(changes - basis @ (basis.T @ changes)).max(axis=0)
    slope = np.abs(np.where(finite, values[0] - point.F, 0.0)) / OFFSET
    epsilon = form.map.epsilon
    telling = (noise > TELLING * point.residual) | (differenced & (noise > TELLING * epsilon**0.5 * slope))
    noise = np.where(telling & (noise > ORDINARY * epsilon * (1.0 + np.abs(point.F) + slope)), noise, 0.0)
    return (int(noise.argmax()), float(noise.max())) if noise.any() else None
