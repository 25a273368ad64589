"""What a method is: frozen settings, and a generator of iterates that the driver judges."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from sparsevi_backends import Facts

from ...aliases import Vector
from ...diagnosis.ending import Ending
from ...errors import ProblemError
from ...problems.cones import ConeProblem
from ...problems.formulation import Formulation
from ...result import Status
from ...text_values import unknown

if TYPE_CHECKING:
    from .run import Run


@dataclass(slots=True)
class Step:
    """One iterate: x, or x followed by the multipliers. The driver copies what it keeps, and clips it.

    F is the map's value at z, if the method has it. The rest goes to the history.
    """

    z: Vector
    F: Vector | None = None
    mu: float = math.nan
    step: float = math.nan
    inner: int = 0
    final: bool = True  # False asks the driver to go on even if the residual is met
    note: str = ""  # why a method's turn, a path or a restart began with this iterate
    method: str = ""  # filled in by ``auto``
    facts: Facts | None = None  # of linear algebra that the method does itself, without a Newton system


Steps: TypeAlias = Generator[Step, None, Ending]


def stalled(reason: str) -> Ending:
    return Ending(Status.STALLED, reason)


def limited(steps: Steps, budget: int) -> Steps:
    """At most ``budget`` of the iterates."""
    try:
        for _ in range(budget):
            yield next(steps)
    except StopIteration as stop:
        return stop.value
    finally:
        steps.close()
    return stalled(f"{budget} iterations were not enough")


def noted(steps: Steps, note: str, method: str = "") -> Steps:
    """The same iterates, with a note before that of the first, and with a method's name on those that have none."""
    try:
        while True:
            step = next(steps)
            step.note, step.method, note = joined(note, step.note), step.method or method, ""
            yield step
    except StopIteration as stop:
        return stop.value
    finally:
        steps.close()


def joined(*clauses: str) -> str:
    return "; ".join(filter(None, clauses))


# The one objection that a backend can lift.
NEEDS_KRYLOV = "it needs the entries of M, not a LinearOperator; use backend='krylov', or the method 'first-order'"
NOWHERE_FINITE = stalled("F is not finite at the start, nor at any other point that was tried")


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings of a method. Only the subclasses in ``sparsevi.methods`` are supported."""

    name: ClassVar[str]
    _default_max_iter: ClassVar[int] = 500
    _uses_backend: ClassVar[bool] = True  # if not, a backend that the user names is refused
    _restarts_anywhere: ClassVar[bool] = False  # it loses little by starting afresh from its latest iterate
    _remedy: ClassVar[str] = "method='auto'"  # what the message of a failure suggests

    def __post_init__(self) -> None:
        if type(self) is Method:
            raise ProblemError("Method is only the base class; use one of its subclasses, such as Newton()")

    @property
    def _stops_by_own_test(self) -> bool:
        """True under a paper's rules, when the run goes on even though the residual is already met."""
        return False

    @property
    def _may_be_rescaled(self) -> bool:
        """Whether it may be given a problem in other units, whose choice costs a Jacobian.

        It may not if a rule or a setting refers to the user's units.
        """
        return not self._stops_by_own_test

    def _may_be_presolved(self, problem: Formulation) -> bool:
        """Whether it may be given the problem that a presolve leaves. For a nonlinear map that costs a Jacobian."""
        return self._may_be_rescaled

    def _objection(self, problem: Formulation) -> str | None:
        """Why this method cannot take the problem, naming one that can. By default it needs Newton systems."""
        if problem.box is not None and problem.box.matrix_free:
            return NEEDS_KRYLOV
        return jacobian_objection(problem)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        """Yield iterates until the driver stops asking. ``start`` is x, x with multipliers, or None, and unclipped."""
        raise NotImplementedError

    def _release(self, run: Run) -> None:
        """Give memory back before another method runs. What this one needs again, it builds again."""
        if self._uses_backend:  # otherwise the factors are another method's, which may be resumed
            run.algebra.close_factors()

    def _require_range(self, setting: str, low: float, high: float = math.inf, *, whole: bool = False) -> None:
        """Refuse a setting outside (low, high), or outside [low, high] for a whole number."""
        value = getattr(self, setting)
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            raise ProblemError(f"{setting} must be {'an integer' if whole else 'a number'}, not {value!r}")
        if not (low <= float(value) <= high if whole else low < float(value) < high):
            interval = f"[{low:g}, {high:g}]" if whole else f"({low:g}, {high:g})"
            raise ProblemError(f"{setting} must be in {interval}, not {value!r}")

    def _require_flag(self, setting: str) -> None:
        if not isinstance(value := getattr(self, setting), bool):
            raise ProblemError(f"{setting} must be True or False, not {value!r}")

    def _require_choice(self, setting: str, *choices: str) -> None:
        if not isinstance(value := getattr(self, setting), str) or value not in choices:
            raise unknown(setting, value, choices)


def jacobian_objection(problem: Formulation) -> str | None:
    if isinstance(problem.projected, ConeProblem):
        return "it needs bounds or constraints, not cones; use 'cone-newton'"
    if problem.box is None:
        return "it needs bounds or constraints, not only a projection; use 'first-order' or 'projection-contraction'"
    if problem.box.matrix_free:
        return "it needs the entries of M, not a LinearOperator; use 'projection-contraction'"
    return None
