"""Whether ``auto`` should try ``multilevel``. The entries may rule it in; where they do not, a short trial decides."""

from sparsevi_backends.direct.banded import is_narrow
from sparsevi_backends.iterative.krylov import Breakdown

from ...problems.operators import Matrix
from ..core.run import Run

# Up to this size a factorisation is quick even in three dimensions, so only dominant matrices gain from a hierarchy.
QUICK_TO_FACTOR = 2000
# Where a factorisation costs fewer products than this, the trial alone is a fifth of an interior-point run.
THIN_FACTOR = 100


def reason_to_try(run: Run, J: Matrix | None) -> str | None:
    """Why multigrid suits this Jacobian, for the history, or None. What is built here is kept for the method."""
    box = run.box
    if box.n_primal < box.n:
        return None
    # Only now, to keep the import of sparsevi quick.
    from sparsevi_backends.iterative.multigrid.survey import Plan

    from .setup import kept_setup, plain_matrix

    try:
        J = plain_matrix(J, box.lb, box.ub)
    except Breakdown:
        return None
    setup = kept_setup(run, J)
    with run.algebra.timing("setup"):
        setup.look_at(J)
        survey = setup.survey
        if not survey.has_positive_diagonal:
            return None
        if survey.plan is not Plan.SWEEPS and survey.has_mixed_signs and is_narrow(J):
            return None  # a beam, say: its factor costs no more than a cycle
        if survey.plan in (Plan.SWEEPS, Plan.CLASSICAL):
            return f"{'M' if box.affine else 'the Jacobian'} is diagonally dominant, or nearly, in suitable units"
        if setup.failed or box.n <= QUICK_TO_FACTOR or not (survey.symmetric and survey.is_local):
            return None
        if survey.plan is Plan.NODES:
            return f"a symmetric mesh problem with {survey.node_size} unknowns at each node"
    if run.survey(J).fill.products < THIN_FACTOR:
        return None
    with run.algebra.timing("setup"):
        if setup.passes_trial(box.lb < box.ub, run.check_time):
            return "a symmetric mesh problem on which a trial of multigrid converged"
    return None
