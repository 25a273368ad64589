"""How following a path ends: by the papers' test on μ, or with Newton steps that reach the residual."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...result import Status
from ..core.far_bounds import far_bounds_last
from ..core.method import Ending, Steps, noted, stalled
from ..core.paper_method import PaperMethod
from ..core.polish import polish
from ..core.run import Run
from .equations import Homotopy, PathPoint
from .euler_newton import Trace

PUBLISHED_END = 1e-6
# Degenerate components converge only like √μ, so active-set steps are tried from this μ on, and after each such fall.
POLISH_MU = 1e-4
POLISH_SPACING = 1e-2
LAST_MU = 1e-24
# A path that has moved this many times its expected length is taken to have no end.
ESCAPE = 1e14
# The units of a nonlinear map can change beyond recognition on the way. A path that gained this much gets a successor.
RESTART_GAIN = 1e-3


@dataclass(frozen=True, kw_only=True)
class HomotopyMethod(PaperMethod):
    _default_max_iter = 2000

    def _path(self, run: Run, start: Vector | None) -> Steps:
        """Build the homotopy from this start, and follow it."""
        raise NotImplementedError

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        return far_bounds_last(self._paths, run, start) if self.safeguards else self._paths(run, start)

    def _paths(self, run: Run, start: Vector | None) -> Steps:
        note = ""
        while True:
            before = run.best_residual
            ending = yield from noted(self._path(run, start), note)
            if not (self.safeguards and run.best_residual < RESTART_GAIN * before) or run.box.affine:
                return ending
            start, note = run.best.copy(), f"{ending.reason}; a new path from the best point"

    def _follow(self, run: Run, homotopy: Homotopy, tracer: Callable[[PathPoint], Trace]) -> Steps:
        first = homotopy.at(homotopy.w0, 1.0)
        if first is None:
            return stalled("F is not finite at the start of the path")
        return (yield from _to_residual(run, homotopy, tracer(first)) if self.safeguards else _to_mu(tracer(first)))


def _to_mu(path: Trace) -> Steps:
    while True:
        try:
            step = next(path)
        except StopIteration as stop:
            return stalled(stop.value)
        yield step
        if step.mu <= PUBLISHED_END:
            return Ending(Status.INACCURATE, f"the paper's test, μ < {PUBLISHED_END:g}, was met")


def _to_residual(run: Run, homotopy: Homotopy, path: Trace) -> Steps:
    polish_mu, reason = POLISH_MU, ""
    z: Vector = homotopy.z0
    while not reason:
        try:
            step = next(path)
        except StopIteration as stop:
            reason = stop.value
        else:
            yield step
            z = step.z
            if (np.abs(z - homotopy.z0) > ESCAPE * homotopy.units.length).any():
                return stalled("the path goes to infinity, so there may be no solution")
            if step.mu <= LAST_MU:
                reason = "the path was followed to its end"
            elif step.mu > polish_mu:
                continue
            polish_mu = POLISH_SPACING * step.mu
        yield from polish(run, z, row_size=homotopy.units.slope if run.box.affine else None)
    return stalled(reason)
