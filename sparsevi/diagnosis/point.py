"""A point that is being examined, and its worst rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..aliases import Indices, Mask, Vector
from ..problems.forms import BoxProblem
from ..problems.formulation import Formulation
from ..problems.rounding import rounding_noise

Item = TypeVar("Item")


@dataclass(frozen=True)
class Row:
    """One condition at a point. For a constraint, x is its multiplier and F its slack."""

    index: int
    name: str
    residual: float
    x: float
    F: float
    lb: float
    ub: float


class Point:
    """z in the judged form, with F and the residual of each row. F is taken at ``inside``, which is z by default."""

    is_whole = True  # False where this process has only some of the rows, and so cannot look for causes in the data

    def __init__(self, problem: Formulation, z: Vector, inside: Vector | None = None) -> None:
        form = self.form = problem.judged
        self.problem, self.z = problem, z[: form.n]
        self.inside = self.z if inside is None else inside[: form.n]
        self.F = form.F(self.inside)
        self.undefined = ~np.isfinite(self.F)
        self.residuals = np.abs(form.violations(self.z, np.where(self.undefined, 0.0, self.F)))
        self.residuals[self.undefined | np.isnan(self.residuals)] = np.inf
        self.residual = problem.largest(self.residuals)
        if isinstance(form, BoxProblem):
            self.lb, self.ub = form.lb, form.ub
        else:
            self.lb, self.ub = np.broadcast_to(-np.inf, form.n), np.broadcast_to(np.inf, form.n)
            self.residual = max(self.residual, form.residual(self.z, self.F))

    def count(self, rows: Mask) -> int:
        return int(np.count_nonzero(rows))

    def leading(self, values: Vector | Mask, count: int, above: float, item: Callable[[int], Item]) -> list[Item]:
        """``item(i)`` for the rows with the largest values, in order."""
        return [item(int(i)) for i in largest(values, count, above)]

    def rounding(self) -> Vector:
        """How far rounding in the data moves each row, for an affine map whose entries are known."""
        return rounding_noise(self.form, self.inside, self.F)

    def worst(self, count: int, above: float = 0.0, by: Vector | None = None) -> tuple[Row, ...]:
        """The rows with the largest residuals, or with the largest values of ``by``."""
        columns = (self.residuals, self.z, self.F, self.lb, self.ub)

        def row(i: int) -> Row:
            return Row(i, self.problem.name(i), *(float(column[i]) for column in columns))

        return tuple(self.leading(self.residuals if by is None else by, count, above, row))

    def listed(self, weights: Vector | Mask, count: int = 3) -> str:
        """The names of the rows with a positive weight, largest first: "a, b, c and 7 more"."""
        names = ", ".join(self.leading(weights, count, 0.0, self.problem.name))
        others = self.count(weights > 0) - count
        return f"{names} and {others} more" if others > 0 else names


def largest(values: Vector | Mask, count: int, above: float = 0.0) -> Indices:
    """Where the largest values are, in order and earliest first among equals, without sorting them all."""
    found = np.flatnonzero(values > above)
    if found.size > count:
        least = np.partition(values[found], -count)[-count]
        found = np.concatenate([found[values[found] > least], found[values[found] == least][:count]])
    return found[np.argsort(-values[found].astype(np.float64), kind="stable")][:count]
