"""The Euler-Newton tracer, Algorithm 3.1 of Fan, Xu and Gao. It follows arc length, and so passes folds.

From U = (w, μ) with unit tangent t, predict V = U + ht and correct by the Moore-Penrose step, which is the Newton step
at right angles to the tangent at V. Each tangent is signed to agree with the one before.

The paper measures in the 2-norm and keeps h <= 0.3, so its steps grow in number with √n and with the size of x.
``ScaledTracer`` measures each entry against its own scale and takes the mean, judges a step by how far the corrector
moves, and keeps the corrector's tangent, which leaves one factorisation a step.
"""

import math
from collections.abc import Generator

import numpy as np

from ...aliases import Vector
from ..core.method import Step
from ..core.run import Run
from ..core.step_rules import SMALLEST_STEP
from .equations import Homotopy, PathPoint
from .tangents import Tangents

Trace = Generator[Step, None, str]  # its value says why the tracer could not go on

FIRST_STEP = 0.3
# The paper's ε1 and ε2: below the first ‖H‖ lets the step grow, and from the second on the point is rejected.
CLOSE, FAR = 1e-4, 1e-3

# A prediction goes at most this share of the way to the edge of the domain, or to μ = 0.
FRACTION = 0.8
# The longest correction that is accepted, in the mean and in any one entry. Steps aim at a quarter of it.
MEAN_CORRECTION, LARGEST_CORRECTION = 0.12, 0.3
# A second correction, with the same factors, must be this much shorter than the first, unless both are negligible.
CONTRACTION = 0.5
NEGLIGIBLE = 1e-5
# A sharper turn than this cosine may be a jump to another branch, or hide a reversal.
LEAST_COSINE = 0.7
LARGEST_TURN = 0.75  # the same in the max-norm, which sees a turn in a few entries among many
LONGEST_STEP = 2.0
# A mean over all entries would hide a fold in a few of them. It is over at most this many times those that move.
SPREAD = 10.0
# A change of orientation shows a jump to another branch. If a step this short still has it, two branches do cross.
CROSSING_STEP = 1e-5


class Tracer:
    """The paper's rules."""

    def __init__(self, run: Run, homotopy: Homotopy) -> None:
        self.run, self.homotopy, self.tangents = run, homotopy, Tangents(run, homotopy)
        self.h = FIRST_STEP
        self.weights = np.ones(homotopy.w0.size + 1)

    def follow(self, here: PathPoint) -> Trace:
        self.t = np.append(np.zeros(here.w.size), -1.0)
        tangent = self.tangents.factor(here, None)
        while tangent is not None:
            self.orient(here, tangent)
            rejections = 0
            while (found := self.attempt(here)) is None:
                rejections += 1
                self.run.check_time()
                here = self.recover(here, rejections)
                if not self.h >= SMALLEST_STEP:
                    return f"the path could not be followed beyond μ = {here.mu:.3g}"
            here, tangent, length = found
            yield Step(here.z, here.F, here.mu, length, rejections)
        return f"the path has no tangent at μ = {here.mu:.3g}"

    def attempt(self, here: PathPoint) -> tuple[PathPoint, Vector | None, float] | None:
        """The next point, its tangent and the step's length; or None. Either way h is set for the next attempt."""
        length = self.h
        while (predicted := self.moved(here, length * self.t)) is None and length > SMALLEST_STEP:
            length /= 2
        tangent = self.tangents.factor(predicted, self.pivot(here)) if predicted else None
        point = (
            self.moved(predicted, self.correction(predicted, tangent)) if predicted and tangent is not None else None
        )
        if point is None:
            self.h *= 0.75
            return None
        if (error := np.linalg.norm(point.H)) >= FAR:
            self.h /= 2
            return None
        if error <= CLOSE:
            self.h = min(FIRST_STEP, 2 * self.h)
        return point, self.tangents.factor(point, self.pivot(here)), length

    def orient(self, here: PathPoint, tangent: Vector) -> None:
        self.t = tangent / math.copysign(self.norm(tangent), self.dot(tangent, self.t))

    def recover(self, here: PathPoint, rejections: int) -> PathPoint:
        """The point from which to try again."""
        return here

    def dot(self, first: Vector, second: Vector) -> float:
        return float((first * self.weights) @ second)

    def norm(self, vector: Vector) -> float:
        return math.sqrt(self.dot(vector, vector))

    def pivot(self, here: PathPoint) -> int:
        n = here.F.size
        return int(np.argmax(self.t[:n] ** 2 * self.weights[:n]))

    def moved(self, point: PathPoint, step: Vector) -> PathPoint | None:
        w, mu = point.w + step[:-1], point.mu + float(step[-1])
        return self.homotopy.at(w, mu) if 0.0 < mu <= 1.0 and np.isfinite(w).all() else None

    def correction(self, point: PathPoint, tangent: Vector) -> Vector:
        step = self.tangents.correction(point.H)
        return step - np.divide(self.dot(tangent, step), self.dot(tangent, tangent)) * tangent


class ScaledTracer(Tracer):
    orientation = -1.0  # at the start det H_w > 0, and μ falls
    last: tuple[PathPoint, Vector, float, float] | None = None  # the point, tangent, orientation and step that led here

    def orient(self, here: PathPoint, tangent: Vector) -> None:
        super().orient(here, tangent)
        self.scale = np.append(self.homotopy.scale(here), here.mu)
        self.weights = self.scale**-2
        squares = self.t[:-1] ** 2 * self.weights[:-1]
        moving = squares.sum() / squares.max() if squares.any() else np.inf
        self.weights[:-1] /= min(here.w.size, SPREAD * moving)
        self.t /= self.norm(self.t)

    def recover(self, here: PathPoint, rejections: int) -> PathPoint:
        """When shorter steps do not help, the point itself is off the path: correct it, or go back if that fails."""
        if rejections < 2 or (tangent := self.tangents.factor(here, self.pivot(here))) is None:
            return here
        correction = self.correction(here, tangent)
        if self.last and not self.excess(correction) <= CONTRACTION ** (2 * rejections - 4):
            (here, self.t, self.orientation, length), self.last = self.last, None
            self.orient(here, self.t)
            self.h = length / 4
            return here
        if self.excess(correction) > NEGLIGIBLE:
            here = self.moved(here, correction) or self.moved(here, correction / 4) or here
        self.orient(here, tangent)
        if self.tangents.orientation(self.t) == -self.orientation:
            self.t = -self.t
        return here

    def attempt(self, here: PathPoint) -> tuple[PathPoint, Vector | None, float] | None:
        to_zero = here.mu / -self.t[-1] if self.t[-1] < 0.0 else math.inf
        length = min(self.h, FRACTION * min(to_zero, self.homotopy.max_step(here, self.t[:-1])))
        self.h = length / 2
        predicted = self.moved(here, length * self.t)
        if predicted is None or (tangent := self.tangents.factor(predicted, self.pivot(here))) is None:
            return None
        first = self.correction(predicted, tangent)
        excess = self.excess(first)
        cosine = np.divide(self.dot(tangent, self.t), self.norm(tangent))
        if not (excess <= 1.0 and abs(cosine) >= LEAST_COSINE) or (point := self.moved(predicted, first)) is None:
            return None
        before, after = self.t / self.scale, tangent / (self.scale * math.copysign(self.norm(tangent), cosine))
        if np.abs(after - before).max() > LARGEST_TURN * np.abs(before).max():
            return None
        crossed = self.tangents.orientation(tangent) * cosine * self.orientation < 0.0
        if crossed and length > CROSSING_STEP:
            return None
        second = self.correction(point, tangent)
        if not self.excess(second) <= max(CONTRACTION * excess, NEGLIGIBLE):
            return None
        self.last = here, self.t, self.orientation, length
        self.orientation *= -1.0 if crossed else 1.0
        # The predictor's error grows with the square of the step.
        self.h = min(length / math.sqrt(max(4 * excess, 0.1)), LONGEST_STEP)
        return self.moved(point, second) or point, tangent, length

    def excess(self, correction: Vector) -> float:
        """A correction's length, as a multiple of the longest that is accepted."""
        return max(self.norm(correction) / MEAN_CORRECTION, np.abs(correction / self.scale).max() / LARGEST_CORRECTION)
