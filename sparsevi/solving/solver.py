"""Set up once, update, solve again."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsevi_backends import Backend, BackendError
from sparsevi_backends.threads import limit_blas

from ..errors import ProblemError
from ..methods import Method
from ..methods.core.method import NEEDS_KRYLOV
from ..methods.core.run import Workspace
from ..problems.base import Problem, require_problem
from ..problems.formulation import Formulation
from ..problems.starts import as_point, formulate_at
from ..problems.updates import updated, updated_formulation
from ..result import Iteration, Result, Status, Timings
from ..signals import interruptible
from .controls import Controls, linear_algebra
from .driver import Driver


class Solver:
    """Solve a problem repeatedly, keeping its scaling, ordering, hierarchy and last solution.

    The options are those of ``solve``. One thread at a time may use a solver.
    """

    @interruptible
    def __init__(
        self,
        problem: Problem,
        *,
        method: str | Method = "auto",
        backend: str | Backend = "auto",
        tol: float = 1e-8,
        rtol: float = 0.0,
        max_iter: int | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        callback: Callable[[Iteration], object] | None = None,
        verbose: bool = False,
    ) -> None:
        self._problem = require_problem(problem)
        self._controls = Controls.checked(method, tol, rtol, max_iter, time_limit, callback, verbose)
        self._workspace = Workspace(linear_algebra(backend, threads))
        self._controls.require_use_of(self._workspace.algebra)
        self._formulation: Formulation | None = None
        self._last: Result | None = None

    @property
    def problem(self) -> Problem:
        """The problem as it stands after every update."""
        return self._problem

    @interruptible
    def solve(self, x0: ArrayLike | Result | None = None) -> Result:
        """Solve from x0, or else from the last solution."""
        began = perf_counter()
        algebra = self._workspace.algebra
        algebra.restart()
        x0 = self._last if x0 is None else x0
        # Methods probe where F may overflow or be undefined, and test the values themselves.
        with np.errstate(all="ignore"), limit_blas(algebra.threads):
            problem = self._formulation = self._formulation or formulate_at(self._problem, x0, "x0")
            if problem.n == 0:
                as_point(problem, x0, "x0")  # which refuses a start that has entries
                return _empty_result(self._controls.method.name, perf_counter() - began)
            problem.stopwatch.seconds = 0.0
            problem.judged.forget()  # F may read a parameter that has changed
            method = self._controls.method
            objection = method._objection(problem)
            if objection and not (objection is NEEDS_KRYLOV and algebra.takes_products):
                raise ProblemError(f"method {method.name!r} cannot take this problem: {objection}")
            start = as_point(problem, x0, "x0")
            run = self._controls.run(problem, self._workspace, began, warm=isinstance(x0, Result))
            algebra.seconds.setup = perf_counter() - began
            try:
                result = Driver(run, self._controls, began).drive(start)
            except BackendError as error:
                raise ProblemError(str(error)) from None
        if result.success:
            if result.history:  # a start that is already a solution says nothing of the methods
                self._workspace.record.add((row.method for row in result.history), result.method)
            self._last = replace(result, x=result.x.copy(), multipliers=result.multipliers.copy())
        return result

    def update(
        self, *, q: ArrayLike | None = None, lb: ArrayLike | None = None, ub: ArrayLike | None = None, M: Any = None
    ) -> None:
        """Replace some of the data. For a QP, q is c and M is P. The problem first passed in is not changed."""
        self._problem = updated(self._problem, q, lb, ub, M)
        if self._formulation is not None and M is None:
            self._formulation = updated_formulation(self._formulation, self._problem)
        if M is not None:
            self._formulation = None
        if not (lb is None and ub is None and M is None):
            self._workspace.record.doubt_the_past()
        self._workspace.after_update(of_matrix=M is not None)

    def close(self) -> None:
        """Free the factorisations now, rather than when the solver is collected."""
        self._workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _empty_result(method: str, seconds: float) -> Result:
    """A time step with no contact has no condition to meet, so no method runs."""
    return Result(
        x=np.empty(0),
        status=Status.SOLVED,
        message="There is no contact, so there are no reactions to find.",
        residual=0.0,
        iterations=0,
        method=method,
        backend="none",
        multipliers=np.empty(0),
        certificate=None,
        history=[],
        timings=Timings(setup=seconds, total=seconds),
    )
