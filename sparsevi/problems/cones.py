"""Products of second-order cones: the region, and the form in which methods see a problem on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Indices, Vector
from ..errors import ProblemError
from ..kernels import cones as kernels
from .forms import ProjectedProblem
from .labels import Axis
from .maps import Map
from .validation import INT32_LIMIT, as_vector, length_of, real_array


class SecondOrderCones:
    """Consecutive blocks of these sizes, in each of which ‖x[1:]‖₂ <= slope·x[0]. A block of size 1 is x >= 0.

    ``slopes`` is one number, or one for each block. A slope of 0 leaves x[0] >= 0 and x[1:] = 0.
    """

    def __init__(self, sizes: ArrayLike, slopes: ArrayLike = 1.0) -> None:
        blocks = Axis()
        counts, slopes = as_vector(blocks.vector(sizes, "sizes"), "sizes"), blocks.vector(slopes, "slopes")
        if counts.size == 0:
            raise ProblemError("sizes is empty; a problem needs at least one unknown")
        if (bad := (counts < 1) | (counts != np.floor(counts))).any():
            raise ProblemError(f"sizes[{bad.argmax()}] is {counts[bad.argmax()]:g}; it must be a positive integer")
        if counts.sum() > INT32_LIMIT:
            raise ProblemError(f"sizes add up to {counts.sum():g}, but there can be at most {INT32_LIMIT:,} unknowns")
        self.sizes: Indices = counts.astype(np.int64)
        self.slopes = as_slopes(slopes, "slopes", counts.size, "blocks")
        self.n = int(self.sizes.sum())
        self._starts = np.concatenate([[0], self.sizes.cumsum()])
        self._slopes = np.where(self.sizes > 1, self.slopes, 0.0)  # the kernels know a half-line by its slope

    def _project(self, x: Vector) -> Vector:
        return kernels.project(np.ascontiguousarray(x, float), self._starts, self._slopes)

    def _floor(self) -> Vector:
        """The lower bounds that hold all over the region."""
        floor = np.full(self.n, -np.inf)
        floor[self._starts[:-1]] = 0.0
        return floor

    def _form(self, F: Map) -> "ConeProblem":
        return ConeProblem(F, self.n, self._project, self._starts, self._slopes)

    def __repr__(self) -> str:
        return f"SecondOrderCones(n={self.n}, blocks={self.sizes.size})"


def as_slopes(value: ArrayLike, name: str, count: int, what: str, may_be_infinite: bool = False) -> Vector:
    if (length := length_of(value)) not in (None, count):
        raise ProblemError(
            f"{name} has length {length}, but there are {count} {what}; give one number, or one for each"
        )
    slopes = np.full(count, real_array(value, name).ravel())
    as_vector(np.where(may_be_infinite & (slopes == np.inf), 0.0, slopes), name)
    if (slopes < 0).any():
        i = int(np.argmax(slopes < 0))
        raise ProblemError(f"{name if length is None else f'{name}[{i}]'} is {slopes[i]}; it must not be negative")
    return slopes


@dataclass
class ConeProblem(ProjectedProblem):
    """A VI on second-order cones. Cone i holds the unknowns from starts[i] to starts[i + 1]."""

    starts: Indices
    slopes: Vector

    def violations(self, x: Vector, F: Vector) -> Vector:
        return kernels.violations(x, F, self.starts, self.slopes)

    def excess(self, x: Vector, F: Vector, force: Vector, distance: Vector) -> Vector:
        """Each cone has units of its own, which are the largest of its rows'."""
        force, distance = (
            np.repeat(np.maximum.reduceat(units, self.starts[:-1]), np.diff(self.starts)) for units in (force, distance)
        )
        return np.abs(self.violations(x, distance * np.clip(F / force, -kernels.FARTHEST, kernels.FARTHEST))) / distance

    def extent(self, x: Vector, F: Vector) -> Vector:
        return np.full(self.n, np.inf)

    def residual(self, x: Vector, F: Vector | None = None) -> float:
        if not np.isfinite(x).all():
            return np.inf
        F = self.F(x) if F is None else F
        worst = np.abs(self.violations(x, F)).max()
        return float(worst) if worst < np.inf and np.isfinite(F).all() else np.inf
