"""The usual driver and run, with every decision on time, the callback and Ctrl-C agreed by all the ranks."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from sparsevi_backends.threads import limit_blas

from ..accuracy.criterion import Criterion
from ..aliases import Vector
from ..diagnosis.message import explain
from ..errors import ProblemError
from ..methods.core.method import Ending, Steps
from ..methods.core.run import OutOfTime, Run, Workspace
from ..result import Iteration, Result
from ..solving.controls import Controls, linear_algebra
from ..solving.driver import Driver
from ..solving.progress import progress_for
from ..systems.linear_algebra import LinearAlgebra
from .methods import on_ranks
from .point import DistributedPoint
from .problem import DistributedLCP
from .ranks import Ranks


class DistributedRun(Run):
    problem: DistributedLCP

    def check_time(self, ahead: float = 0.0) -> None:
        if self.problem.ranks.poll(perf_counter() + ahead > self.deadline):
            self.deadline = -math.inf  # also on the ranks whose own clocks have time left
            raise OutOfTime

    def _value(self, point: Vector) -> Vector:
        return self.box.F(point)  # also where this rank's part is not finite: the others are in the product


class DistributedDriver(Driver):
    _run: DistributedRun
    _memory_errors = ()  # one rank alone cannot make it a status

    def _steps(self, start: Vector | None) -> Steps:
        return self._controls.method._steps(self._run, start)

    def _verdict(self, ending: Ending) -> tuple[Ending, str]:
        run = self._run
        assert run.criterion
        if run.solved:
            return super()._verdict(ending)
        return explain(run.criterion, run.best, run.verdict, self._controls.method._remedy, ending, DistributedPoint)


def agreed_controls(ranks: Ranks, backend: Any, threads: Any, **options: Any) -> tuple[Controls, LinearAlgebra]:
    """The checked options. Only the callback, ``verbose`` and ``threads`` may differ between ranks."""
    with ranks.agreeing():
        if not (isinstance(backend, str) and backend == "auto"):
            raise ProblemError(f"a distributed solve uses PETSc, so it cannot use backend {backend!r}")
        controls, algebra = Controls.checked(**options), linear_algebra("auto", threads)
        own = {name: repr(getattr(controls, name)) for name in ("method", "tol", "rtol", "max_iter", "time_limit")}
        controls = replace(controls, method=on_ranks(controls.method))
    first = ranks.comm.bcast(own)
    with ranks.agreeing():
        for name, value in own.items():
            if value != first[name]:
                raise ProblemError(f"{name} is {value}, but {first[name]} on rank 0; it must be the same on all")
    callback = partial(_call_back, ranks, controls.callback) if ranks.any(controls.callback is not None) else None
    return replace(controls, callback=callback, verbose=ranks.any(controls.verbose) and ranks.rank == 0), algebra


def _call_back(ranks: Ranks, callback: Callable[[Iteration], object] | None, row: Iteration) -> bool:
    with ranks.agreeing():
        stop = bool(callback and callback(row))
    return ranks.any(stop)


def drive(
    problem: DistributedLCP, start: Vector | None, controls: Controls, algebra: LinearAlgebra, began: float
) -> Result:
    workspace = Workspace(algebra)
    quiet = progress_for("nobody") if problem.ranks.rank else nullcontext()
    with np.errstate(all="ignore"), limit_blas(algebra.threads), quiet:
        criterion = Criterion(problem, controls.tol, controls.rtol)
        run = DistributedRun(problem, workspace, controls.tol, began + controls.time_limit, False, criterion)
        algebra.seconds.setup = perf_counter() - began
        try:
            return DistributedDriver(run, controls, began).drive(start)
        finally:
            workspace.close()
