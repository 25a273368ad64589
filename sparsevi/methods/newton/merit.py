"""How far a point is from a solution, and the search for a nearer one along a Newton direction."""

from dataclasses import dataclass

import numpy as np

from ...aliases import Vector
from ...kernels import fischer_burmeister
from ...problems.forms import BoxProblem
from ..core.step_rules import ARMIJO

# F often has a pole on a bound. If a step onto one fails, the unknown goes only this fraction to the boundary.
FRACTION_TO_BOUNDARY = 0.9
# Newton's method on a power or an exponential cuts the merit by 1/4 to 1/e a step. A longer step then does better.
LINEAR_RATES = (0.2, 0.45)
LONGER_GAIN = 0.5  # the step is doubled for as long as that leaves less than this share of the merit


@dataclass(slots=True)
class MeritPoint:
    z: Vector
    F: Vector
    merit: float
    step: float = 0.0  # the step length that led here
    reductions: int = 0


class Merit:
    """The weighted norm of Φ for the map F(z) + pull·(z - anchor), with row i divided by ``size[i]``.

    An affine map is defined everywhere, and Newton's method does better on it if left free to cross the bounds.
    Any other is evaluated only inside them.
    """

    def __init__(self, box: BoxProblem, pull: Vector | None = None, anchor: Vector | None = None) -> None:
        self.box, self.pull, self.anchor = box, pull, anchor
        self.confined = box.affine is None
        self.size = self.weight = np.ones(box.n)

    def pulled(self, z: Vector, F: Vector) -> Vector:
        return F if self.pull is None or self.anchor is None else F + self.pull * (z - self.anchor)

    def at(self, z: Vector, F: Vector | None = None) -> MeritPoint:
        box = self.box
        if F is None:
            F = box.F(z) if np.isfinite(z).all() else z
        return MeritPoint(z, F, fischer_burmeister.merit(z, self.pulled(z, F), box.lb, box.ub, self.size, self.weight))

    def search(self, here: MeritPoint, target: Vector, reference: float, most_reductions: int) -> MeritPoint | None:
        """The first point on the way back from the target whose merit is enough below the reference."""
        step = 1.0
        for reductions in range(most_reductions + 1):
            enough = reference - ARMIJO * step * here.merit
            found = self._try(here, target if step == 1.0 else here.z + step * (target - here.z), enough)
            if found:
                found.step, found.reductions = step, reductions
                is_slow = LINEAR_RATES[0] * here.merit < found.merit < LINEAR_RATES[1] * here.merit
                return self._lengthen(here, target, found) if is_slow and self.confined and step == 1.0 else found
            step /= 2
        return None

    def _try(self, here: MeritPoint, z: Vector, enough: float) -> MeritPoint | None:
        if self.confined:
            z = self.box.clip(z)
        if np.array_equal(z, here.z):
            return None
        trial = self.at(z)
        if not trial.merit <= enough and self.confined and (landed := self._landed(here.z, z)).any():
            trial = self.at(self.box.clip(np.where(landed, here.z + FRACTION_TO_BOUNDARY * (z - here.z), z)))
        return trial if trial.merit <= enough else None

    def _landed(self, before: Vector, after: Vector) -> Vector:
        return ((after == self.box.lb) | (after == self.box.ub)) & (after != before)

    def _lengthen(self, here: MeritPoint, target: Vector, best: MeritPoint) -> MeritPoint:
        while True:
            z = self.box.clip(here.z + 2.0 * best.step * (target - here.z))
            if self._landed(best.z, z).any():  # an extrapolated step must not change the active set
                break
            trial = self.at(z)
            if not trial.merit < LONGER_GAIN * best.merit:
                break
            trial.step, best = 2.0 * best.step, trial
        return best
