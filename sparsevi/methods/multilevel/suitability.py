"""The closer look that ``auto`` takes before it runs ``Multilevel``."""

from ...problems.operators import Matrix
from ...systems.survey.multigrid import Fit
from ..core.run import Run


def reason_to_skip(run: Run, J: Matrix) -> str | None:
    """Where the survey cannot tell whether multigrid suits J, a short trial decides. Its hierarchy is kept.

    Only a symmetric matrix needs one. On any other, cycles that do not converge are soon given up.
    """
    # Only now, to keep the import of sparsevi quick.
    from .setup import kept_setup

    survey = run.survey(J)
    with run.algebra.timing("setup"):
        fit, reason = survey.multigrid_in_full
    if fit is not Fit.TRIAL or not survey.symmetric:
        return reason if fit is Fit.NO else None
    setup = kept_setup(run, J)
    with run.algebra.timing("setup"):
        passed = setup.passes_trial(run.box.lb < run.box.ub, run.check_time)
    return None if passed else "a trial of multigrid converged too slowly"
