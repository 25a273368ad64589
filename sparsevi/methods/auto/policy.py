"""The policy of ``auto``: its contests from the first to the last, and who takes part in each.

The first entrant of a contest begins. After that the ``scheduler`` follows their progress, and a greater doubt only
makes a method wait longer. A contest is held if all entrants of those before it have failed. Each entrant's price
has the counts of steps, products or cycles that it usually needs on a problem that suits it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...problems.doubts import warn
from ...systems.survey.multigrid import Fit
from ..first_order.method import FirstOrder
from ..friction.admm import ConeADMM
from ..friction.newton import ConeNewton
from ..friction.planar import AsLCP
from ..friction.sweeps import GaussSeidel
from ..homotopy.smoothing import SmoothingHomotopy
from ..infeasibility.search import CertificateSearch
from ..interior_point.method import InteriorPoint
from ..multilevel.method import Multilevel
from ..newton.conflict import ConflictSearch
from ..newton.flow import Flow
from ..newton.linearised import LinearisedNewton
from ..newton.method import Newton
from ..newton.proximal import ProximalNewton
from ..pivoting.branching import Branching
from ..pivoting.lemke import Lemke
from ..projection.projection_contraction import ProjectionContraction
from .case import Case, only_rounding_is_left
from .drift import WatchedFirstOrder
from .prices import Prices
from .restarts import Restarts
from .scheduler import Entrant

# The doubt of a method is 1 unless it is one of these.
FAVOURITE = 0.125  # multigrid where it suits: it may wander for long while a front moves, and still finish first
POSSIBLE = 2.0
DOUBTFUL = 8.0
UNLIKELY = 32.0
BUDGET = 100  # iterations, for a fallback
# The flow gets an iteration more for each unknown, since it needs longer on a fine mesh.
LEAST_FLOW_BUDGET = 30
MOST_FLOW_BUDGET = 400


def contests(case: Case, prices: Prices) -> Iterator[Iterable[Entrant]]:
    if case.suits(ConeNewton()):
        yield from ([entrant] for entrant in _cones(case))
        return
    if not case.has_entries:
        yield from ([entrant] for entrant in _products_only(case))
        return
    yield _affine(case, prices) if case.run.box.affine else _nonlinear(case, prices)
    if not case.factor_fits:
        return
    yield [Entrant(CertificateSearch(), "there may be no solution")]
    if case.run.best_residual == np.inf:
        return
    if not only_rounding_is_left(case.run):
        if not (case.run.box.affine or case.is_large):
            yield [Entrant(ConflictSearch(), "some rows may conflict")]
        yield from ([entrant] for entrant in _not_monotone(case))
    if case.start is not None and not case.run.box.affine:  # where solutions are many, a far start leads to a far one
        yield [Entrant(LinearisedNewton(restarts=0), "the start may be to blame", ignores_start=True)]
        yield [Entrant(InteriorPoint(), "the start may be to blame", budget=BUDGET, ignores_start=True)]
    if not only_rounding_is_left(case.run):
        yield [Entrant(Restarts(), "another start may be better")]


def _affine(case: Case, prices: Prices) -> Iterator[Entrant]:
    steps = prices.newton_steps
    if pivots_first := case.may_pivot and case.is_tiny_or_dense:
        yield Entrant(Lemke(retries=0), "a tiny or dense LCP", prices.pivoting)
    else:
        yield from _before_a_factor(case, prices)
    if case.factor_fits:
        newton = Newton(patience=BUDGET) if case.survey else Newton()  # an active set takes long to cross a large mesh
        if newton_first := case.run.warm and not (pivots_first or case.suits_multigrid):
            yield Entrant(newton, "a warm start", partial(steps, 4), DOUBTFUL)
        elif newton_first := case.run.algebra.takes_products:
            yield Entrant(newton, "its systems suit a Krylov method better than a barrier's do", partial(steps, 30))
        elif newton_first := case.survey is not None and not (pivots_first or case.may_be_a_program):
            yield Entrant(newton, "a few Newton steps from the start", partial(steps, 10))
        barrier = partial(steps, 15, solves=4, by_iteration=case.is_control)
        yield Entrant(InteriorPoint(), "M may be singular or degenerate", barrier)
        if case.may_pivot:
            yield Entrant(Lemke(), "M may not be monotone", prices.pivoting, UNLIKELY)
        if not newton_first:
            doubt = UNLIKELY if case.may_be_a_program else POSSIBLE
            yield Entrant(newton, "M may not be monotone", partial(steps, 10), doubt)
    if not pivots_first:
        yield from _after_a_factor(case, prices)


def _nonlinear(case: Case, prices: Prices) -> Iterator[Entrant]:
    """On a small problem the user's Jacobians are the cost to save, and on a large one the factorisations."""
    steps, far = prices.newton_steps, "the active set may be far from that of the start"
    if not case.is_large:
        yield Entrant(LinearisedNewton(), "a nonlinear map", partial(steps, 30))
        yield Entrant(InteriorPoint(), far, partial(steps, 20, solves=4), UNLIKELY)
        yield Entrant(Newton(), "a nonlinear map", partial(steps, 20), UNLIKELY, BUDGET)
        return
    few_steps = partial(steps, 8, by_iteration=case.is_condensable)
    newton = Entrant(Newton(patience=BUDGET), "a few Newton steps from the start", few_steps, UNLIKELY)
    if case.is_condensable:
        yield replace(newton, doubt=1.0)
    yield from _before_a_factor(case, prices)
    if case.factor_fits:
        if not case.is_condensable:
            yield newton
        yield Entrant(InteriorPoint(), far, partial(steps, 20, solves=4))
        yield Entrant(ProximalNewton(), "F may not be monotone", partial(steps, 30), DOUBTFUL)
        yield Entrant(LinearisedNewton(), "a nonlinear map", partial(steps, 60), UNLIKELY)
    yield from _after_a_factor(case, prices)


def _before_a_factor(case: Case, prices: Prices) -> Iterator[Entrant]:
    if case.suits_multigrid:
        yield _multilevel(case, prices, FAVOURITE)
    if case.is_heavy:
        yield _first_order(prices, case.factor_size, 1.0)


def _after_a_factor(case: Case, prices: Prices) -> Iterator[Entrant]:
    """The same two methods where the survey does not put them first, since it cannot rule them out."""
    if not case.suits_multigrid and case.multigrid.fit is not Fit.NO:
        yield _multilevel(case, prices, POSSIBLE if case.multigrid.fit is Fit.TRIAL else UNLIKELY)
    if case.survey and not (case.is_heavy or case.run.algebra.named):
        yield _first_order(prices, "it needs only products", 1.0 if case.suits_multigrid else UNLIKELY)


def _multilevel(case: Case, prices: Prices, doubt: float) -> Entrant:
    cost, why = partial(prices.multilevel, cycles=50, jacobians=10), case.multigrid.reason
    return Entrant(Multilevel(), why, cost, doubt, objection=case.against_multigrid, trusted_at_rounding=True)


def _first_order(prices: Prices, why: str, doubt: float) -> Entrant:
    return Entrant(WatchedFirstOrder(), why, partial(prices.first_order, products=1000, jacobians=8), doubt)


def _not_monotone(case: Case) -> Iterator[Entrant]:
    box = case.run.box
    yield Entrant(Flow(), "steps along -F, away from saddles", budget=min(LEAST_FLOW_BUDGET + box.n, MOST_FLOW_BUDGET))
    if case.nodes_to_search:
        yield Entrant(Branching(), "a search of the active sets", budget=case.nodes_to_search)
    if box.affine or not case.is_large:
        yield Entrant(ProximalNewton(), "proximal perturbation, to leave a local minimum", budget=BUDGET)
    yield Entrant(SmoothingHomotopy(), "a homotopy, which can pass folds", budget=3 * BUDGET)


def _products_only(case: Case) -> Iterator[Entrant]:
    if case.run.problem.box and case.run.algebra.takes_products:
        yield Entrant(Newton(), "the backend that was named needs only products", budget=BUDGET)
        yield Entrant(InteriorPoint(), "M may be singular or degenerate")
    else:
        if backend := case.run.algebra.named:
            warn(f"backend {backend.name!r} is not used: without the entries of a Jacobian there is nothing to factor")
        yield Entrant(FirstOrder(), "only projections and products are known")
        yield Entrant(ProjectionContraction(), "F may be only pseudomonotone")


def _cones(case: Case) -> Iterator[Entrant]:
    if case.suits(GaussSeidel()) and not case.run.algebra.named:
        yield Entrant(GaussSeidel(hands_over=True), "contacts with a sparse W")
    yield Entrant(ConeNewton(), "the matrix may be singular", from_best=True)
    if case.suits(as_lcp := AsLCP(inner=InteriorPoint())):
        yield Entrant(as_lcp, "in two dimensions friction is an LCP", budget=BUDGET)
    yield Entrant(ConeNewton(smoothing=2.0), "more smoothing leads elsewhere", ignores_start=True)
    if case.suits(ConeADMM()):
        yield Entrant(ConeADMM(), "Newton's method failed, so trying ADMM", ignores_start=True)
    else:
        yield Entrant(ProjectionContraction(), "the Jacobian may mislead", budget=30 * BUDGET, from_best=True)
    yield Entrant(ConeNewton(smoothing=0.0), "Newton's method may finish from the best point", from_best=True)
