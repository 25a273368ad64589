"""What an iteration offers, and its passes over vectors, which are all that it knows of threads or ranks."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparsevi_backends.iterative.dots import dot
from sparsevi_backends.iterative.team import Team

from ...aliases import Vector

Reals: TypeAlias = NDArray[Any]  # in single or double precision


class Stepper(Protocol):
    name: str
    norm: float  # of its own residual, in its own units

    def advance(self, x: Vector, F: Vector, gain: float, most: int) -> float:
        """Move x, where the map is F, until the norm is multiplied by ``gain`` or ``most`` products are spent.

        It returns the products. x stays within the bounds, and must come back unchanged in the next call.
        """


class Passes:
    """A kernel takes the first and last row of a block, and then its arguments. ``work`` is in matrix entries."""

    def __init__(self, team: Team, check_time: Callable[[], None]) -> None:
        self.team, self.check_time = team, check_time

    def run(self, kernel: Callable[..., Any], rows: int, *arguments: Any, work: int = 0) -> list[Any]:
        return self.team.run(kernel, self.team.blocks(rows, work or rows), *arguments)

    def sums(self, kernel: Callable[..., Any], rows: int, *arguments: Any, work: int = 0) -> Vector:
        """The totals of the numbers that the kernel returns for each block."""
        first, *others = self.run(kernel, rows, *arguments, work=work)
        return self.total(np.sum([first, *others], axis=0) if others else np.array(first))

    def lengths(self, *vectors: Reals) -> list[float]:
        return np.sqrt(self.total(np.array([dot(v, v) for v in vectors]))).tolist()

    def largest(self, *own: float) -> list[float]:
        """The maxima over all processes."""
        return list(own)

    def total(self, own: Vector) -> Vector:
        """The sums over all processes, of which there is one here. Every branch of an iteration rests on these."""
        return own
