"""What ``auto`` does with a nonlinear or non-monotone problem once the direct methods have stalled."""

import numpy as np

from ._types import Vector
from .methods._base import Steps, stalled
from .methods._domain import REACHES, centre, random_point
from .methods._newton import Newton
from .methods._proximal import ProximalNewton
from .methods._run import Run


def persevere(run: Run, start: Vector | None) -> Steps:
    box = run.box
    generator = np.random.default_rng(0)
    allowance = max(200, min(5000, 2_000_000 // box.n))
    last = run.iterations + allowance
    yield from run.stage(ProximalNewton(), start, "proximal perturbation, to leave a local minimum", 100)
    for attempt in range(allowance):
        if run.iterations >= last:
            break
        point = random_point(box, centre(box), REACHES[attempt % len(REACHES)], generator)
        yield from run.stage(Newton(), point, "restart from a random point", 50)
        if attempt % 4 == 3:
            yield from run.stage(ProximalNewton(), point, "proximal perturbation from that point", 100)
    return stalled("proximal perturbation and restarts found no solution")
