"""Step lengths for the safeguarded rules, and the correctors that lengthen them.

Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming".
"""

import numpy as np

from ...aliases import Vector
from ...diagnosis.precision import ROUNDINGS
from ...kernels.barrier import max_steps_by_side, products_after
from ...problems.operators import sparse_part
from ...problems.rounding import EPSILON
from ...systems.metric import Metric, measure
from .equations import Equations, PrimalDual
from .predictor_corrector import PredictorCorrector
from .regularisation import Regularisation

FAILED_SOLVE = 0.5  # a relative residual above this gives no usable direction
SHORT_STEP = 0.1  # suggests that the second-order term misled, so a plain step is tried
CENTRING = 0.1  # the least σ of a plain step, which keeps it away from the boundary
LONG_STEP = 0.9  # needs no corrector
# A corrector aims this much further, and moves the products there into [μ/SPREAD, μ·SPREAD].
ASPIRATION = 0.3
SPREAD = 10.0
# A corrector costs one solve. One more is allowed for each doubling of the factor's entries a row beyond LIGHT_FILL.
FEWEST_CORRECTORS, LIGHT_FILL = 2, 10


class SafeguardedRules(PredictorCorrector):
    metric: Metric

    def _measure(self, x: Vector, F: Vector, capped: bool = True) -> None:
        with self.run.algebra.timing("setup"):
            self.metric = measure(self.box, self.J, self.system.whole.signs(self.J), x, F, capped)
        self.a, self.regularisation = self.metric.a, Regularisation(self.system, self.metric, self.run.tol)
        self.rounding = ROUNDINGS * EPSILON * np.abs(sparse_part(self.J).diagonal())  # in F, for each unit of x
        self._primal_pair = self.metric.primal[self.barrier.index]

    def _correctors(self) -> int:
        fill = self.system.factor_size / self.box.n
        return FEWEST_CORRECTORS + int(np.log2(max(fill / LIGHT_FILL, 1.0)))

    def _lengthen(
        self, direction: PrimalDual, right: Equations, target: float, to_boundary: float
    ) -> tuple[PrimalDual, tuple[float, float]]:
        lengths = self._lengths(direction, to_boundary)
        for _ in range(self._correctors()):
            if min(lengths) >= LONG_STEP:
                break
            products = self._products(direction, (min(1.0, lengths[0] + ASPIRATION), min(1.0, lengths[1] + ASPIRATION)))
            change = np.maximum(np.clip(products, target / SPREAD, target * SPREAD) - products, -target * SPREAD)
            right = right._replace(pair=right.pair + change)
            trial = self.solve(right)
            longer = self._lengths(trial, to_boundary)
            if sum(longer) < sum(lengths) + 0.1 * ASPIRATION or min(longer) < min(lengths):
                break
            direction, lengths = trial, longer
        return direction, lengths

    def _lengths(self, direction: PrimalDual, to_boundary: float) -> tuple[float, float]:
        """The primal and the dual step, which may differ only in a linear program."""
        point = self.point
        first, second = max_steps_by_side(point.s, point.u, direction.s, direction.u, self._primal_pair)
        if not (self.metric.bipartite and self.box.affine):
            first = second = min(first, second)
        return min(1.0, to_boundary * first), min(1.0, to_boundary * second)

    def _products(self, direction: PrimalDual, lengths: tuple[float, float]) -> Vector:
        return products_after(self.point.s, self.point.u, direction.s, direction.u, self._primal_pair, *lengths)
