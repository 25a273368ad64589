"""The choice between first-order steps and a factor, by their costs.

Where a factor is heavy, first-order steps go first. After a trial, their rate says how many more products they need,
and they give way if the factorisations would cost less and fit in memory. Costs come from counts of entries and
products, never from a clock, so a run can be repeated.
"""

import math
from bisect import bisect_left
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.memory import spell_bytes
from sparsevi_backends.sparse.fill import Fill

from ...aliases import Vector
from ..core.method import Ending, Method, Steps, stalled
from ..core.run import Run
from ..first_order.method import FirstOrder
from ..first_order.stretches import PATIENCE
from ..infeasibility.search import certify_from
from .case import Case, only_rounding_is_left

LEAST_UNKNOWNS = 1000  # below this even a dense factor is cheap
SAMPLED_ROWS = 500
MIXED = 0.5  # positive couplings over negative ones: granular contact has 0.7, and scalar finite elements under 0.4
FAR = 0.05  # a row's sum over that of its sizes. It is 0 inside a mesh
FACTORISATIONS, SOLVES = 15, 4  # of a usual interior-point run, and the solves with each
STEP_SECONDS = 5e-5  # what the interpreter adds to each product
# The trial, as a share of the factorisations' cost. Before its end the rate says little, since it often rises.
TRIAL_SHARE = 0.05
MOST_PATIENCE = 20_000  # products without progress, however costly the factor
# Idle products before the first look for a proof of infeasibility. The wait doubles each time.
FIRST_LOOK = 200
# Checking a proof factors the rows in it, so the hint keeps only so many of its largest entries.
HINT_ENTRIES = 2000


def is_unlike_a_mesh(case: Case) -> bool:
    """Whether sampled rows have couplings of both signs, and sums far from zero, with one unknown at each node.

    Then smooth errors are not the slow ones, and multigrid's own trial, which is costly, waits for the one here.
    """
    J = case.jacobian if case.run.box.n >= LEAST_UNKNOWNS else None
    if not isinstance(J, sp.csr_array) or J.indices.dtype != np.int32:
        return False
    rows = np.random.default_rng(0).integers(J.shape[0], size=SAMPLED_ROWS)
    sample = J[rows].tocoo()
    shares = np.nan_to_num(sample.data / np.bincount(sample.row, np.abs(sample.data))[sample.row])
    couplings, sums = shares[sample.col != rows[sample.row]], np.bincount(sample.row, shares, SAMPLED_ROWS)
    if couplings[couplings > 0.0].sum() <= -MIXED * couplings[couplings < 0.0].sum() or np.median(np.abs(sums)) < FAR:
        return False
    # Only now, to keep the import of sparsevi quick.
    from sparsevi_backends.iterative.multigrid.aggregation.nodes import node_size
    from sparsevi_backends.iterative.multigrid.frame import as_rows

    return node_size(as_rows(J)) == 1


def first_order_trial(case: Case) -> "FirstOrderTrial | None":
    """The stage, if the factor is heavy. A backend that the user named must be used, so it rules the stage out."""
    run = case.run
    if run.box.n < LEAST_UNKNOWNS or run.algebra.named or case.jacobian is None:
        return None
    survey = run.survey(case.jacobian)
    return FirstOrderTrial(fill=survey.fill) if survey.is_heavy else None


@dataclass(frozen=True, kw_only=True)
class FirstOrderTrial(Method):
    """``FirstOrder``, for as long as it promises to be the cheaper."""

    name = FirstOrder.name
    _default_max_iter = FirstOrder._default_max_iter

    fill: Fill

    @property
    def why(self) -> str:
        return f"a factor would take about {spell_bytes(self.fill.bytes)}"

    @property
    def allowance(self) -> float:
        """What the factorisations would cost, in first-order steps. An unsymmetric factor is twice the estimate."""
        fill = self.fill
        if not replace(fill, entries=2 * fill.entries).fits:
            return math.inf
        products = fill.analysis_products + FACTORISATIONS * (fill.products + SOLVES * fill.solve_products)
        product_seconds = fill.factor_seconds / fill.products
        return products * product_seconds / (product_seconds + STEP_SECONDS)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        allowance, rate, drift = self.allowance, Rate(), _Drift(run)
        method = FirstOrder(patience=int(min(max(TRIAL_SHARE * allowance, PATIENCE), MOST_PATIENCE)))
        with closing(method._steps(run, start)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as stop:
                    return drift.proof() or self._after(stop.value)
                yield replace(step, note="")  # which leaves room for the reason of this stage
                rate.add(step.inner, run.residual)
                if ending := drift.follow(rate.idle):
                    return ending
                needed = rate.products_to(run.force_tol)
                if rate.products >= TRIAL_SHARE * allowance and max(needed, rate.products) > allowance:
                    return stalled(f"after {rate.products} products a factor promised to be cheaper")

    def _after(self, ending: Ending) -> Ending:
        if self.fill.fits:
            return ending
        return replace(ending, reason=f"{ending.reason}, and {self.why}, which does not fit", conclusive=True)


class Rate:
    """The least residual after each count of products."""

    def __init__(self) -> None:
        self._counts: list[int] = []
        self._least: list[float] = []

    @property
    def products(self) -> int:
        return self._counts[-1] if self._counts else 0

    @property
    def idle(self) -> int:
        """The products since the residual was last twice what it is."""
        return self.products - self._counts[bisect_left(self._least, -2 * self._least[-1], key=lambda value: -value)]

    def add(self, products: int, residual: float) -> None:
        self._counts.append(self.products + products)
        self._least.append(min([residual, *self._least[-1:]]))

    def products_to(self, aim: float) -> float:
        """How many more are needed, at the rate of the later half of the run. One point gives no rate, and so 0."""
        if len(self._counts) < 2 or self._least[-1] <= aim:
            return 0.0
        middle = min(bisect_left(self._counts, self.products / 2), len(self._counts) - 2)
        if not self._least[-1] < self._least[middle]:
            return math.inf
        gain = math.log(self._least[middle] / self._least[-1])
        return (self.products - self._counts[middle]) * math.log(self._least[-1] / aim) / gain


class _Drift:
    """Where there is no solution, first-order iterates run off along a direction that proves it."""

    def __init__(self, run: Run) -> None:
        self._run, self._next_look = run, FIRST_LOOK
        self._earlier = run.latest.copy()

    def follow(self, idle: int) -> Ending | None:
        """Now and then, look for the reason why there is no progress."""
        if idle < self._next_look:
            return None
        self._next_look *= 2
        if only_rounding_is_left(self._run):
            return replace(stalled("only rounding is left"), conclusive=True)
        return self.proof()

    def proof(self) -> Ending | None:
        hint, self._earlier = self._run.latest - self._earlier, self._run.latest.copy()
        hint[np.argsort(np.abs(hint))[:-HINT_ENTRIES]] = 0.0
        return certify_from(self._run, [hint])
