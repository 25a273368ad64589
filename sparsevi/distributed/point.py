"""A point that is being examined, of which each rank has its own rows. What is found is the same on every rank."""

from collections.abc import Callable

import numpy as np

from ..accuracy.estimates import measure
from ..aliases import Mask, Vector
from ..diagnosis.point import Item, Point
from ..problems.rounding import EPSILON
from ..systems.kept import Kept
from .problem import DistributedLCP


class DistributedPoint(Point):
    problem: DistributedLCP
    is_whole = False

    def count(self, rows: Mask) -> int:
        return int(self.problem.ranks.sum(super().count(rows))[0])

    def leading(self, values: Vector | Mask, count: int, above: float, item: Callable[[int], Item]) -> list[Item]:
        own = super().leading(values, count, above, lambda i: (values[i], item(i)))
        found = [pair for part in self.problem.ranks.comm.allgather(own) for pair in part]
        return [pair[1] for pair in sorted(found, key=lambda pair: -np.float64(pair[0]))[:count]]

    def rounding(self) -> Vector:
        return EPSILON * measure(self.problem, self.z, self.F, Kept()).own
