"""The stages of ``auto``, from the first to the last.

Each runs until it solves the problem, stalls or spends its budget, and the next notes in the history why it took over.
Budgets count iterations and not seconds, so a run can be repeated.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.method import Method
from ..first_order.method import FirstOrder
from ..friction.admm import ConeADMM
from ..friction.newton import ConeNewton
from ..friction.planar import AsLCP
from ..friction.sweeps import GaussSeidel
from ..homotopy.smoothing import SmoothingHomotopy
from ..infeasibility.search import CertificateSearch
from ..interior_point.control_system import is_heavy_control
from ..interior_point.method import InteriorPoint
from ..multilevel.method import Multilevel
from ..newton.conflict import ConflictSearch
from ..newton.flow import Flow
from ..newton.linearised import LinearisedNewton
from ..newton.method import Newton
from ..newton.proximal import ProximalNewton
from ..pivoting.branching import MOST_SEARCHED, Branching
from ..pivoting.lemke import Lemke
from ..projection.projection_contraction import ProjectionContraction
from .case import Case, only_rounding_is_left
from .cost import first_order_trial, is_unlike_a_mesh
from .restarts import Restarts

# Budgets, in iterations. Each is a few times what the method needs on a problem that suits it.
WARM_BUDGET, NEWTON_BUDGET, FALLBACK_BUDGET, PATH_BUDGET = 10, 100, 100, 300
# The flow gets an iteration more for each unknown, since it needs longer on a fine mesh.
LEAST_FLOW_BUDGET, MOST_FLOW_BUDGET = 30, 400
# Pivots for each unknown, and to spare, on a first path. A longer one is better left to the interior-point method.
QUICK_PIVOTS, SPARE_PIVOTS = 5, 50
# A node of the search costs about as much as the nonzeros of M and this many more a row. The work is some ten seconds.
ROW_COST, SEARCH_WORK, MOST_NODES = 60, 2e7, 3000


@dataclass(frozen=True)
class Stage:
    method: Method
    why: str
    budget: int | None = None  # the method's own limit, if None
    ignores_start: bool = False
    resumes: bool = False  # from the best point so far
    trusted_at_rounding: bool = False  # its problems have one solution, so no other method would round less


def stages(case: Case) -> Iterator[Stage]:
    """Each condition is tested only once the stages above it have failed."""
    if case.suits(ConeNewton()):
        yield from _cones(case)
        return
    if not case.has_entries:
        yield from _products_only(case)
        return
    yield from _affine(case) if case.run.box.affine else _nonlinear(case)
    yield Stage(CertificateSearch(), "there may be no solution")
    if case.run.best_residual == np.inf:
        return
    if only_rounding_is_left(case.run):
        yield from _without_the_start(case)  # where solutions are many, a far start leads to a far one
        return
    if not case.run.box.affine and not case.is_large:
        yield Stage(ConflictSearch(), "some rows may conflict")
    yield from _not_monotone(case)
    yield from _without_the_start(case)
    yield Stage(Restarts(), "another start may be better")


def _affine(case: Case) -> Iterator[Stage]:
    pivots_first = case.may_pivot and case.is_tiny_or_dense
    if pivots_first:
        yield Stage(Lemke(retries=0, max_pivots=SPARE_PIVOTS + QUICK_PIVOTS * case.run.box.n), "a tiny or dense LCP")
    else:
        yield from _without_a_factor(case)
    if case.run.warm and not (pivots_first or case.multilevel_reason):
        yield Stage(Newton(patience=3), "a warm start", WARM_BUDGET)
    if case.run.algebra.takes_products:
        yield Stage(Newton(), "its systems suit a Krylov method better than a barrier's do", NEWTON_BUDGET)
    yield Stage(InteriorPoint(), "M may be singular or degenerate")
    if case.may_pivot:
        yield Stage(Lemke(), "M may not be monotone")
    yield Stage(Newton(), "M may not be monotone", NEWTON_BUDGET)


def _nonlinear(case: Case) -> Iterator[Stage]:
    """On a small problem the user's Jacobians are the cost to save, and on a large one the factorisations."""
    if case.is_large:
        yield from _without_a_factor(case)
    interior_point = Stage(InteriorPoint(), "the active set may be far from that of the start")
    newton = Stage(Newton(), "a nonlinear map", NEWTON_BUDGET)
    linearised = Stage(LinearisedNewton(restarts=0), "a nonlinear map")
    if not case.is_large:
        yield from (Stage(LinearisedNewton(), "a nonlinear map"), interior_point, newton)
    elif case.multilevel_reason or case.run.warm:
        yield from (newton, interior_point, linearised)
    else:
        yield from (interior_point, linearised, newton)


def _without_a_factor(case: Case) -> Iterator[Stage]:
    multilevel_waits = is_unlike_a_mesh(case)
    if not multilevel_waits and case.multilevel_reason:
        yield Stage(Multilevel(), case.multilevel_reason, trusted_at_rounding=True)
    if (trial := first_order_trial(case)) and not is_heavy_control(case.run):  # the interior point has multigrid
        yield Stage(trial, trial.why)
    if multilevel_waits and case.multilevel_reason:
        yield Stage(Multilevel(), case.multilevel_reason, trusted_at_rounding=True)


def _products_only(case: Case) -> Iterator[Stage]:
    if case.run.problem.box and case.run.algebra.takes_products:
        yield Stage(Newton(), "the backend that was named needs only products", NEWTON_BUDGET)
        yield Stage(InteriorPoint(), "M may be singular or degenerate")
    else:
        yield Stage(FirstOrder(), "only projections and products are known")
        yield Stage(ProjectionContraction(), "F may be only pseudomonotone")


def _cones(case: Case) -> Iterator[Stage]:
    if case.suits(GaussSeidel()) and not case.run.algebra.named:
        yield Stage(GaussSeidel(hands_over=True), "contacts with a sparse W")
    yield Stage(ConeNewton(), "the matrix may be singular", resumes=True)
    if case.suits(as_lcp := AsLCP(inner=InteriorPoint())):
        yield Stage(as_lcp, "in two dimensions friction is an LCP", FALLBACK_BUDGET)
    yield Stage(ConeNewton(smoothing=2.0), "more smoothing leads elsewhere", ignores_start=True)
    if not case.suits(ConeADMM()):
        yield Stage(ProjectionContraction(), "the Jacobian may mislead", 10 * PATH_BUDGET, resumes=True)
    else:
        yield Stage(ConeADMM(), "convex problems in a fixed point", ignores_start=True)
    yield Stage(ConeNewton(smoothing=0.0), "Newton's method may finish from the best point", resumes=True)


def _not_monotone(case: Case) -> Iterator[Stage]:
    box = case.run.box
    yield Stage(Flow(), "steps along -F, away from saddles", min(LEAST_FLOW_BUDGET + box.n, MOST_FLOW_BUDGET))
    if box.sparse_affine and box.n <= MOST_SEARCHED:
        nodes = min(int(SEARCH_WORK / (box.sparse_affine[0].nnz + ROW_COST * box.n)), MOST_NODES)
        yield Stage(Branching(), "a search of the active sets", nodes)
    yield Stage(ProximalNewton(), "proximal perturbation, to leave a local minimum", FALLBACK_BUDGET)
    yield Stage(SmoothingHomotopy(), "a homotopy, which can pass folds", PATH_BUDGET)


def _without_the_start(case: Case) -> Iterator[Stage]:
    box = case.run.box
    if case.start is None or box.affine:  # the first stages for an affine map choose their own start
        return
    yield Stage(LinearisedNewton(restarts=0), "the start may be to blame", ignores_start=True)
    yield Stage(InteriorPoint(), "the start may be to blame", FALLBACK_BUDGET, ignores_start=True)
