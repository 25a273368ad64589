"""A model as an LCP or MCP, and the way back to the variables of its file.

The *relaxed* problem is square and is the easier one, but it asks less than the model does, so its answer must be
checked. The *strict* problem has exactly the model's solutions. It adds an unknown y, which is 0 at a solution of the
relaxed problem that passes the check, for each of these:

- An equality h = 0 that is matched to a variable with bounds. The pair x ⟂ h lets h differ from 0 at a bound, so the
  strict problem has x ⟂ h − y and y ⟂ h.
- A condition h that ``surplus`` drops. The strict problem has y ⟂ h, and y is in no row.
- The slack s of a redundant pair, x ⟂ F + s. The strict problem has y ⟂ s.

Most models have none of them, and then the two problems are the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...accuracy.criterion import judge_given_point
from ...aliases import Indices, Mask, Vector
from ...errors import ProblemError
from ...problems import LCP, MCP
from ...problems.base import formulate
from ...result import Result
from .function import Function, probe_point
from .matching import match
from .model import Model
from .pairs import Conditions, Reduction
from .surplus import find_surplus, too_many_conditions

_AUXILIARY_ENDINGS = (".bv", ".v")


class Violation(NamedTuple):
    size: float
    row: str
    is_dropped: bool  # the relaxed problem leaves the row out
    is_constant: bool  # so no point can mend it


@dataclass(frozen=True)
class SquareModel:
    """The rows of ``conditions`` are those of its variables, then one for each slack, then the dropped ones."""

    model: Model
    reduction: Reduction
    conditions: Conditions  # its variables are in the file's order
    rest: Vector  # the values of fixed variables that are left out
    bounded_equalities: Indices  # these two are among the rows of the variables
    slackened: Indices
    is_inequality: Mask  # these two are over all rows
    is_constant: Mask

    @property
    def start(self) -> Vector:
        """For the relaxed problem."""
        x = np.clip(self.model.start[self.conditions.variables], *self._bounds())
        return np.append(x, np.zeros(len(self.slackened)))

    @property
    def has_relaxation(self) -> bool:
        return len(self.bounded_equalities) > 0 or len(self.conditions.rows) > len(self.conditions.variables)

    def relaxed_problem(self) -> LCP | MCP:
        none = np.arange(0)
        return self._problem(none, none, none)

    def strict_problem(self) -> LCP | MCP:
        n, slacks = len(self.conditions.variables), len(self.slackened)
        dropped = np.arange(n + slacks, len(self.conditions.rows))
        return self._problem(self.bounded_equalities, dropped, n + np.arange(slacks))

    def file_values(self, z: Vector) -> Vector:
        """All the file's variables, from a point of either problem."""
        x = self.rest.copy()
        x[self.conditions.variables] = z[: len(self.conditions.variables)]
        with np.errstate(all="ignore"):
            self.reduction.restore(x)
        return np.clip(np.where(np.isfinite(x), x, 0.0), self.model.lb, self.model.ub)

    def worst_violation(self, z: Vector) -> Violation:
        """The residual of the model as the user wrote it, at a point of either problem."""
        lb, ub = self._bounds()
        n = len(lb)
        z, stretch = z[:n], self.conditions.stretch[:n]
        F = Function(self.model, self.conditions, self.rest)(z)
        violations = abs(np.where(self.is_inequality, np.minimum(F, 0.0), F))
        violations[:n] = abs(np.clip(F[:n], stretch * (z - ub), stretch * (z - lb)))
        violations[self.bounded_equalities] = abs(F[self.bounded_equalities])
        worst = int(np.argmax(violations))
        name = self.model.row_names[self.conditions.rows[worst]]
        is_dropped = worst >= n + len(self.slackened) or worst in self.slackened
        return Violation(float(violations[worst]), name, is_dropped, bool(self.is_constant[worst]))

    def is_solved_by(self, result: Result, tol: float, rtol: float) -> bool:
        """Whether a result of either problem passes the test of ``sv.solve``, on every row of the model."""
        # The file may state a distance from a bound in other units than the unknown's.
        is_within_tol = self.worst_violation(result.x).size <= tol
        if result.success and is_within_tol and not self.has_relaxation:
            return True
        strict, n = formulate(self.strict_problem()), len(self.conditions.variables)
        with np.errstate(all="ignore"):
            verdict = judge_given_point(strict, strict.point(result.x[:n]), tol, rtol)
        if result.success and is_within_tol and verdict.rows is not None:  # the run has judged the first rows
            return bool((verdict.rows[n:] <= 1.0).all())
        return verdict.passed and (is_within_tol or verdict.test == "rtol")

    def _bounds(self) -> tuple[Vector, Vector]:
        return self.reduction.lb[self.conditions.variables], self.reduction.ub[self.conditions.variables]

    def _problem(self, equalities: Indices, dropped: Indices, slacks: Indices) -> LCP | MCP:
        """The relaxed problem, with an unknown y for each of these rows."""
        conditions, row_names = self.conditions, self.model.row_names
        n, square = len(conditions.variables), len(conditions.variables) + len(self.slackened)
        order = np.concatenate([np.arange(square), equalities, dropped, self.slackened[: len(slacks)]])
        size = len(order)
        rows = conditions.with_rows(order).scaled(np.where(np.arange(size) < size - len(slacks), 1.0, 0.0))
        i = np.concatenate([self.slackened, equalities, np.arange(size - len(slacks), size)])
        j = np.concatenate([np.arange(n, square + len(equalities)), slacks])
        values = np.repeat([1.0, -1.0, 1.0], [len(self.slackened), len(equalities), len(slacks)])
        function = Function(self.model, rows, self.rest, csr_array((values, (i, j)), shape=(size, size)))
        lb, ub = self._bounds()
        lb = np.append(lb, np.where(self.is_inequality[order[n:]], 0.0, -np.inf))
        ub = np.append(ub, np.full(size - n, np.inf))
        names = [self.model.variable_names[variable] for variable in conditions.variables.tolist()]
        names += [f"{row_names[row]}.slack" for row in conditions.rows[self.slackened].tolist()]
        names += [f"{row_names[row]}.multiplier" for row in rows.rows[square:].tolist()]
        if function.is_linear:
            return LCP(function.M, function.q, lb, ub, names=names)
        x0 = np.append(self.start, np.zeros(size - square))
        return MCP(function, lb, ub, jac=function.jacobian, x0=x0, names=names)


def make_square(model: Model, *, keep_named: bool) -> SquareModel:
    """With ``keep_named``, no variable is removed whose name shows that it is the user's own."""
    removable = np.ones(len(model.lb), bool)
    if keep_named and model.variable_names.given is not None:
        removable = np.array([name.endswith(_AUXILIARY_ENDINGS) for name in model.variable_names.given])
    reduction = Reduction(model, removable)
    paired = len(reduction.pairs.rows)
    is_fixed = reduction.spare_variables & (reduction.lb == reduction.ub)
    if not paired and np.array_equal(is_fixed, reduction.spare_variables):
        is_fixed[is_fixed.argmax()] = False  # a problem needs an unknown
    rest = np.where(is_fixed, reduction.lb, 0.0)
    conditions = reduction.conditions(np.flatnonzero(reduction.spare_variables & ~is_fixed))
    if len(conditions.rows) == 0:
        raise ProblemError(f"{model.path}: the model has no conditions")
    lb, ub = reduction.lb[conditions.variables], reduction.ub[conditions.variables]
    surplus = find_surplus(model, conditions, paired, lb, ub, rest)

    kept = np.flatnonzero(~surplus.dropped)
    column: Indices = np.arange(paired)
    sign = np.ones(len(surplus.dropped))
    if len(kept) > paired:
        J = _probe_jacobian(model, surplus.conditions.with_rows(kept), lb, ub, rest)
        column, sign[kept] = match(J, paired)
    unmatched = kept[column < 0]
    if len(unmatched) > len(surplus.slackened):
        raise too_many_conditions(model, len(unmatched), surplus.conditions.rows[unmatched])
    if len(kept) < len(lb):
        raise ProblemError(
            f"{model.path}: the model is not square: it has {len(lb) - len(kept)} more variables than conditions, and "
            f"none is left for {model.variable_names.listed(np.delete(conditions.variables, column))}"
        )

    by_file = np.argsort(conditions.variables[column[column >= 0]])
    own_rows = kept[column >= 0][by_file]
    order = np.concatenate([own_rows, unmatched, np.flatnonzero(surplus.dropped)])
    conditions = surplus.conditions.scaled(sign).with_rows(order)
    conditions.variables = np.sort(conditions.variables)
    is_bounded = (np.isfinite(lb) | np.isfinite(ub))[column[column >= 0][by_file]]
    is_equality = (own_rows >= paired) | np.isin(conditions.rows[: len(own_rows)], reduction.slack_rows)
    return SquareModel(
        model,
        reduction,
        conditions,
        rest,
        bounded_equalities=np.flatnonzero(is_bounded & is_equality),
        slackened=np.flatnonzero(np.isin(own_rows, surplus.slackened)),
        is_inequality=surplus.is_inequality[order],
        is_constant=surplus.is_constant[order],
    )


def _probe_jacobian(model: Model, conditions: Conditions, lb: Vector, ub: Vector, rest: Vector) -> csr_array:
    J = Function(model, conditions, rest).jacobian(probe_point(model.start[conditions.variables], lb, ub))
    J.data[~np.isfinite(J.data)] = 1.0
    J.eliminate_zeros()
    return J
