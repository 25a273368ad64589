"""A point that is being examined, and its worst rows."""

from dataclasses import dataclass

import numpy as np

from ..aliases import Indices, Mask, Vector
from ..problems.forms import BoxProblem
from ..problems.formulation import Formulation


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

    def __init__(self, problem: Formulation, z: Vector, inside: Vector | None = None) -> None:
        form = self.form = problem.judged
        self.problem, self.z = problem, z[: form.n]
        self.inside = self.z if inside is None else inside[: form.n]
        self.F = form.F(self.inside)
        self.undefined = ~np.isfinite(self.F)
        self.residuals = np.abs(form.violations(self.z, np.where(self.undefined, 0.0, self.F)))
        self.residuals[self.undefined | np.isnan(self.residuals)] = np.inf
        self.residual = float(self.residuals.max())
        if isinstance(form, BoxProblem):
            self.lb, self.ub = form.lb, form.ub
        else:
            self.lb, self.ub = np.broadcast_to(-np.inf, form.n), np.broadcast_to(np.inf, form.n)
            self.residual = max(self.residual, form.residual(self.z, self.F))

    def worst(self, count: int, above: float = 0.0, by: Vector | None = None) -> tuple[Row, ...]:
        """The rows with the largest residuals, or with the largest values of ``by``."""
        columns = (self.residuals, self.z, self.F, self.lb, self.ub)
        return tuple(
            Row(int(i), self.problem.name(i), *(float(column[i]) for column in columns))
            for i in largest(self.residuals if by is None else by, count, above)
        )

    def listed(self, weights: Vector | Mask, count: int = 3) -> str:
        """The names of the rows with a positive weight, largest first: "a, b, c and 7 more"."""
        names = ", ".join(self.problem.name(i) for i in largest(weights, count))
        others = np.count_nonzero(weights > 0) - count
        return f"{names} and {others} more" if others > 0 else names


def largest(values: Vector | Mask, count: int, above: float = 0.0) -> Indices:
    """Where the largest values are, in order and earliest first among equals, without sorting them all."""
    found = np.flatnonzero(values > above)
    if found.size > count:
        least = np.partition(values[found], -count)[-count]
        found = np.concatenate([found[values[found] > least], found[values[found] == least][:count]])
    return found[np.argsort(-values[found].astype(np.float64), kind="stable")][:count]
