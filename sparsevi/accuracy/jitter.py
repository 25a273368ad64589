"""Noise in a user's F, after Moré and Wild, "Estimating Computational Noise".

Over a very short stretch a smooth function is a polynomial of low degree, and what a fit leaves over is noise.
"""

import numpy as np

from ..aliases import Vector
from ..problems.forms import Form

SAMPLES = 12  # at uneven spacing, which no periodic noise can hide from
DEGREE = 3


def jitter(form: Form, start: Vector, stretch: Vector) -> tuple[Vector, Vector]:
    """The noise in each row between start and start + stretch, which is 0 where F is not finite, and a value there."""
    places = np.random.default_rng(0).uniform(0.0, 1.0, SAMPLES)
    values = np.array([form.F(form.nearest(start + place * stretch)) for place in places])
    changes = np.where(np.isfinite(values).all(axis=0), values - values[0], 0.0)
    basis, _ = np.linalg.qr(np.vander(places, DEGREE + 1))
    return np.abs(changes - basis @ (basis.T @ changes)).max(axis=0), values[0]
