"""Explicit steps along -F, with Newton's method tried from time to time.

A large non-monotone problem often has many local trouble spots, such as the saddles of a double well. A Newton step is
only as long as the worst of them allows, while the flow leaves all of them at once, for one call of F a step. Where
F is a gradient it descends to a local minimum. Each step is as long as the slope of F over the last one allows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...systems.metric import row_norms
from ..core.method import NOWHERE_FINITE, Method, Step, Steps, stalled
from ..core.run import Run
from ..core.start import finite_start
from ..core.step_rules import SMALLEST_STEP
from .method import Newton

STEPS_PER_ITERATE = 50  # a step is too cheap to be judged by itself
FIRST_LENGTH, GROWTH = 0.1, 1.3  # in units of one over a row's largest slope
SAFETY = 0.7  # the length times the slope; below 2, no mode of a gradient is amplified
UNSTABLE = 3.0  # a step whose length times slope is above this is halved
# A start that is a saddle in some unknowns, as 0 often is, would never be left.
NUDGE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Flow(Method):
    """Steps along -F, for large problems with many saddles. Newton steps are tried as it goes."""

    name = "flow"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        box = run.box
        z = box.extend(start)
        begun = finite_start(box, z + NUDGE * np.random.default_rng(0).normal(size=box.n))
        if begun is None:
            return NOWHERE_FINITE
        for count, (z, F, length) in enumerate(_euler_steps(box, *begun), 1):
            run.check_time()
            iterate, rest = divmod(count, STEPS_PER_ITERATE)
            if rest:
                continue
            yield Step(z, F, step=length, inner=STEPS_PER_ITERATE)
            if iterate.bit_count() == 1:  # each time the flow has run twice as long
                yield from Newton(patience=2)._steps(run, z)
        return stalled("the steps along -F left its domain")


def _euler_steps(box: BoxProblem, z: Vector, F: Vector) -> Iterator[tuple[Vector, Vector, float]]:
    size, length = row_norms(box.jacobian(z, F), z, F), FIRST_LENGTH
    while length > SMALLEST_STEP:
        ahead = box.clip(z - length * F / size)
        F_ahead = box.F(ahead) if np.isfinite(ahead).all() else ahead
        moved = ahead - z
        change = np.where(moved != 0.0, F_ahead - F, 0.0)
        distance, slope = math.sqrt(moved @ (size * moved)), math.sqrt(change @ (change / size))
        if not (np.isfinite(F_ahead).all() and length * slope <= UNSTABLE * distance < math.inf):
            length /= 2
            continue
        z, F = ahead, F_ahead
        yield z, F, length
        length = min(GROWTH * length, SAFETY * distance / slope if slope else math.inf, 1.0 / SMALLEST_STEP)
