"""Likely causes of a failure, each a sentence that ends with its remedy. They cost a few passes over the data."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..problems.friction import ContactProblem
from ..problems.operators import row_maxima
from .contacts import worst_contacts
from .point import Point
from .precision import has_run_away

# Beyond this ratio of row sizes, one absolute tol cannot suit every row in sixteen digits.
BADLY_SCALED = 1e10
# Modelling systems write such bounds for infinity.
HUGE_BOUND = 1e19


def causes(point: Point) -> Iterator[str]:
    """The most telling comes first."""
    if point.count(point.undefined):
        yield (
            f"F is NaN or infinite for {point.listed(point.undefined)}: "
            "start where F is defined, or set bounds that keep x there."
        )
        return
    if not point.is_whole:
        return
    bounds = np.abs(np.where(point.z > 0, point.ub, point.lb))
    if (at_huge := (np.abs(point.z) >= bounds) & (bounds >= HUGE_BOUND)).any():
        yield f"The bound on {point.listed(at_huge)} is huge and was reached: write inf if no bound is meant."
    elif has_run_away(point):
        i = int(np.abs(point.z).argmax())
        yield (
            f"{point.problem.name(i)} is {point.z[i]:.1e}, far beyond the data, so there may be no solution: "
            "look for a missing bound or a wrong sign, or start nearer."
        )
    if isinstance(point.form, ContactProblem):
        yield worst_contacts(point, point.form)
    if point.form.sparse_affine and not point.problem.projected:
        yield from _in_matrix(point, *point.form.sparse_affine)


def _in_matrix(point: Point, M: sp.csr_array, q: Vector) -> Iterator[str]:
    sizes = row_maxima(M)
    if (hopeless := (sizes == 0) & np.where(q > 0, np.isinf(point.lb), (q < 0) & np.isinf(point.ub))).any():
        yield f"F is constant, with a sign that the bounds forbid, for {point.listed(hopeless)}: check those rows."
    movable, diagonal = point.lb < point.ub, M.diagonal()
    negative = movable & (diagonal < 0)
    if negative.any() and not (movable & (diagonal > 0)).any():
        yield (
            "No diagonal entry of M is positive, so F may have the opposite sign to the one meant: "
            "it must be >= 0 at a lower bound and <= 0 at an upper bound."
        )
    elif negative.any():
        yield (
            f"M has a negative diagonal entry for {point.listed(negative)}, so the problem is not monotone "
            "and may have no solution or several: check the signs of those rows."
        )
    used = np.flatnonzero(movable & (sizes > 0))
    if used.size and sizes[used].max() > BADLY_SCALED * sizes[used].min():
        small, large, name = used[sizes[used].argmin()], used[sizes[used].argmax()], point.problem.name
        yield (
            f"The rows range in size from {sizes[small]:.0e} for {name(small)} to {sizes[large]:.0e} for "
            f"{name(large)}, and tol is absolute: choose units that bring them closer."
        )
