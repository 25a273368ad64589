"""The one-call entry point. It imports nothing heavy until it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike

    from sparsevi_backends import Backend

    from ..methods import Method
    from ..problems import Problem
    from ..result import Iteration, Result


def solve(
    problem: Problem,
    x0: ArrayLike | Result | None = None,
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
) -> Result:
    """Solve an LCP, MCP, VI or QP. Bad input raises ProblemError; every other ending is a status on the result.

    x0: a start, or an earlier result. It is moved inside the bounds.
    method: a name, or a settings object from ``sparsevi.methods``.
    backend: a name from ``available_backends()``, or a ``sparsevi_backends.Backend``. It is used or refused.
    tol: the largest residual, on the unscaled problem, that counts as solved. A row far below 1 is held to it in that
        row's own units.
    rtol: a point is also solved if each row's error is at most this share of the sum of its terms' sizes, and of the
        largest error at the point of the bounds nearest to 0. Use it where some rows are very large.
    max_iter, time_limit: limits on the whole run. The time is in seconds.
    threads: for BLAS, the backend and the kernels. The default is every core that this process may use, or
        fewer if OMP_NUM_THREADS, OPENBLAS_NUM_THREADS or MKL_NUM_THREADS says so.
    callback: called with each row of the history, which then also has ``x``. Returning True stops the run.
    verbose: print a line per iteration to stderr.
    """
    from .solver import Solver

    with Solver(
        problem,
        method=method,
        backend=backend,
        tol=tol,
        rtol=rtol,
        max_iter=max_iter,
        time_limit=time_limit,
        threads=threads,
        callback=callback,
        verbose=verbose,
    ) as solver:
        return solver.solve(x0)
