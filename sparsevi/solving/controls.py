"""The options of a solve, once they are checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

from sparsevi_backends import Backend, BackendError
from sparsevi_backends.registry import get_backend

from ..accuracy.criterion import Criterion, checked_tolerances
from ..errors import ProblemError
from ..methods import Method, configure
from ..methods.core.run import Run, Workspace
from ..problems.formulation import Formulation
from ..problems.validation import as_amount, as_callable
from ..result import Iteration
from ..systems.linear_algebra import LinearAlgebra
from .threads import default_threads


@dataclass(frozen=True)
class Controls:
    method: Method
    tol: float
    rtol: float
    max_iter: int
    time_limit: float
    callback: Callable[[Iteration], object] | None
    verbose: bool

    @classmethod
    def checked(
        cls, method: Any, tol: Any, rtol: Any, max_iter: Any, time_limit: Any, callback: Any, verbose: Any
    ) -> Self:
        if isinstance(method, type) and issubclass(method, Method):
            raise ProblemError(f"method is a class; pass an instance, such as {method.__name__}()")
        method = method if isinstance(method, Method) else configure(method)
        return cls(
            method,
            *checked_tolerances(tol, rtol),
            method._default_max_iter if max_iter is None else _count(max_iter, "max_iter", 0),
            math.inf if time_limit is None else as_amount(time_limit, "time_limit"),
            as_callable(callback, "callback", optional=True),
            bool(verbose),
        )

    def require_use_of(self, algebra: LinearAlgebra) -> None:
        """A backend that the user names is used or refused."""
        if algebra.named and not self.method._uses_backend:
            raise ProblemError(
                f"method {self.method.name!r} solves no linear system, so it cannot use backend "
                f"{algebra.named.name!r}; leave one of the two to 'auto'"
            )

    def run(self, problem: Formulation, workspace: Workspace, began: float, warm: bool) -> Run:
        criterion = Criterion(problem, self.tol, self.rtol, workspace.of_matrix)
        return Run(problem, workspace, self.tol, began + self.time_limit, warm, criterion)


def linear_algebra(backend: str | Backend, threads: int | None) -> LinearAlgebra:
    """The checked ``backend`` and ``threads`` options."""
    threads = default_threads() if threads is None else _count(threads, "threads", 1)
    try:
        return LinearAlgebra(None if backend == "auto" else get_backend(backend), threads)
    except BackendError as error:
        raise ProblemError(str(error)) from None


def _count(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ProblemError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)
