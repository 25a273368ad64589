"""What every linear system offers to a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ...aliases import Vector


class System(ABC):
    """Factor, then solve. Each system opens its solver with ``LinearAlgebra.open``, so every solve is checked.

    ``factor`` returns False if it cannot. It takes the terms of one of two equations: those of ``NewtonSystem`` on a
    box, and those of ``ConeSystem`` on cones. Systems of the same equation can stand in for each other.
    """

    factor: Callable[..., bool]
    #: The relative residual of the latest solve, on the scaled system. It is infinite if the answer is of no use.
    error = 0.0

    @abstractmethod
    def solve(self, r: Vector, *, tolerance: float) -> Vector:
        """The best solution found on the way to a relative residual of ``tolerance``."""

    @abstractmethod
    def close(self) -> None:
        """Give back the factor's memory. The system stays usable: even ``solve`` computes the factor again."""
