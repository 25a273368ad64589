"""Active-set Newton steps that turn a nearly right point into an exact one."""

import numpy as np

from .._types import Vector
from ._base import Step, Steps, stalled
from ._run import Run


def finish(run: Run, start: Vector, most_steps: int = 10) -> Steps:
    """Continue the current stage from a point near a solution. It returns only if the residual is not met."""
    box, system = run.box, run.system()
    z = box.clip(box.extend(start))
    F = box.F(z)
    for _ in range(most_steps):
        violations = box.violations(z, F)
        free = (violations == F).astype(np.float64)
        if not system.factor(box.jacobian(z, F), 1.0 - free + 1e-12 * free, free, 1e-9):
            break
        z = box.clip(z - system.solve(violations))
        F = box.F(z)
        yield Step(z, F)
        if not np.isfinite(F).all():
            break
    return stalled("the finishing Newton steps did not converge")
