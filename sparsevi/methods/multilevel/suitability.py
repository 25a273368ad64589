"""Whether ``auto`` should try ``multilevel``. Where the survey cannot tell, a short trial decides."""

from sparsevi_backends.iterative.krylov import Breakdown

from ...problems.operators import Matrix
from ...systems.survey.multigrid import Fit
from ..core.run import Run


def reason_to_try(run: Run, J: Matrix | None) -> str | None:
    """Why multigrid suits this Jacobian, for the history, or None. What is built here is kept for the method."""
    box = run.box
    if box.n_primal < box.n:
        return None
    # Only now, to keep the import of sparsevi quick.
    from .setup import kept_setup, plain_matrix

    try:
        J = plain_matrix(J, box.lb, box.ub)
    except Breakdown:
        return None
    survey = run.survey(J)
    with run.algebra.timing("setup"):
        fit, reason = survey.multigrid_in_full
    if fit is not Fit.TRIAL:
        return None if fit is Fit.NO else reason
    setup = kept_setup(run, J)
    with run.algebra.timing("setup"):
        passed = setup.passes_trial(box.lb < box.ub, run.check_time)
    return f"{reason} on which a trial of multigrid converged" if passed else None
