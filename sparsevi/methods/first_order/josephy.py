"""Josephy's Newton method for a nonlinear map: each linearised problem is solved roughly, by a first-order iteration.

Among very many unknowns a few always overshoot, so a step is first cut in those alone. If the scaled residual does not
fall, the whole step is shortened. If no step helps, extragradient steps on F itself take over for a while: they
converge for any monotone map.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.dots import length

from ...aliases import Vector
from ...problems.forms import BoxProblem
from ...problems.operators import sparse_part
from ..core.method import Step, Steps, stalled
from ..core.progress import Stall
from ..core.run import Run
from ..core.step_rules import ARMIJO, MOST_HALVINGS
from .extragradient import AcceleratedExtragradient
from .passes import Passes
from .stretches import IDLE_STRETCHES, OVERSHOOT, Patience, stretch_length, wanted_gain
from .working_set import ScaledMatrix, WorkingSet

# A linearised problem is solved to the square of the last step's gain (Eisenstat and Walker), but at least to this.
MOST_FORCING = 0.05
GOOD_GAIN = 0.2  # a Jacobian is kept while its steps gain this much
LEAST_INNER_PRODUCTS = 200  # a linearised problem may take these, and as many as the run has had
SET_UP_PRODUCTS = 50  # about what it costs to scale and split a Jacobian


class Move(NamedTuple):
    x: Vector
    F: Vector
    share: float  # of the way to the linearised problem's solution
    gain: float  # the merit's ratio to the one before


def josephy_steps(run: Run, passes: Passes, x: Vector, F: Vector, J: sp.csr_array, most_idle: int) -> Steps:
    """From a point, its F and its Jacobian."""
    box, patience = run.box, Patience(most_idle)
    gain, fallback, note = 1.0, SET_UP_PRODUCTS, "Newton steps, each by a first-order iteration"
    while True:
        if is_fresh := gain > GOOD_GAIN:
            J = J if note else sparse_part(box.jacobian(x, F))
            survey = run.survey(J)
            with run.algebra.timing("setup"):
                matrix = ScaledMatrix(survey, box.lb, box.ub)
        model = _Linearisation(_closed_in(box, x, F, run.tol), matrix, x, F)
        forcing = max(min(gain**2, MOST_FORCING), wanted_gain(run, box.residual(x, F)))
        target, products = model.solve(passes, forcing, LEAST_INNER_PRODUCTS + patience.products)
        x, F, share, gain = model.search(target) or Move(x, F, 0.0, 1.0)
        if is_fresh and not share:
            products += AcceleratedExtragradient(box, matrix.scaling, passes).advance(x, F, GOOD_GAIN, fallback)
            F, fallback = box.F(x), 2 * fallback
        yield Step(x, F, step=share, inner=round(products) + SET_UP_PRODUCTS, note=note)
        note = ""
        if reason := patience.spend(products + SET_UP_PRODUCTS, run.residual, length(box.violations(x, F))):
            return stalled(reason)


def _closed_in(box: BoxProblem, x: Vector, F: Vector, tol: float) -> BoxProblem:
    """An unknown that presses on a bound within tol of it stays, since it might halve its way to a pole for ever."""
    near = OVERSHOOT * tol
    lb, ub = (
        np.where((x - box.lb <= near) & (F > 0.0), x, box.lb),
        np.where((box.ub - x <= near) & (F < 0.0), x, box.ub),
    )
    return replace(box, lb=lb, ub=ub)


class _Linearisation:
    def __init__(self, box: BoxProblem, matrix: ScaledMatrix, x: Vector, F: Vector) -> None:
        self._box, self._matrix, self._x, self._F = box, matrix, x, F
        self._product, self._before = matrix.product, self._merit(x, F)

    def solve(self, passes: Passes, forcing: float, most: float) -> tuple[Vector, float]:
        """The best point found, and the products spent."""
        iteration = WorkingSet(self._matrix, self._box.lb, self._box.ub, passes)
        y, G, merit, goal = self._x.copy(), self._F, self._before, forcing * self._before
        best, least, products = self._x, math.inf, 0.0
        stall = Stall()
        while goal < merit < math.inf and products < most and stall.idle < IDLE_STRETCHES:
            products += 1 + iteration.advance(y, G, OVERSHOOT * goal / merit, stretch_length(products))
            G = self._F + self._product(y - self._x)
            if (merit := self._merit(y, G)) < least:
                best, least = y.copy(), merit
            stall.update(merit)
        return best, products

    def search(self, target: Vector) -> Move | None:
        """The merit counts a huge F as no worse than the distance to the bound, so the model must hold as well."""
        for point, F, error, share in self._trials(target):
            if np.isfinite(F).all() and length(error) <= self._before:
                after = self._merit(point, F)
                if after < (1 - ARMIJO * share) * self._before:
                    return Move(point, F, share, after / self._before)
        return None

    def _trials(self, target: Vector) -> Iterator[tuple[Vector, Vector, Vector, float]]:
        """Points with their F, the scaled error of the model, and their share of the step."""
        x, scale = self._x, self._matrix.scaling.scale
        point, typical = target, self._before / math.sqrt(x.size)
        for _ in range(MOST_HALVINGS):
            F, error = self._evaluate(point)
            overshot = ~(np.abs(error) <= np.abs(point - x) / scale + typical) & (point != x)
            if not overshot.any():
                break
            point = self._box.clip(np.where(overshot, (x + point) / 2, point))
        else:
            F, error = self._evaluate(point)
        yield point, F, error, 1.0
        for halvings in range(point is target, MOST_HALVINGS):
            point = self._box.clip(x + (target - x) / 2**halvings)
            yield point, *self._evaluate(point), 0.5**halvings

    def _evaluate(self, point: Vector) -> tuple[Vector, Vector]:
        box, F = self._box, self._box.F(point)
        error = self._matrix.scaling.row_scale * (F - self._F - self._product(point - self._x))
        return F, np.where(((box.lb < point) & (point < box.ub)) | ~np.isfinite(F), error, 0.0)

    def _merit(self, x: Vector, F: Vector) -> float:
        return self._matrix.scaling.merit(x, F, self._box.lb, self._box.ub)
