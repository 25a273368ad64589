"""``Multilevel`` as ``auto`` runs it. Where the survey cannot tell whether multigrid suits, a short trial decides."""

from dataclasses import dataclass

from ...aliases import Vector
from ...systems.survey.multigrid import Fit
from ..core.method import Steps, stalled
from ..core.run import Run
from .method import Multilevel


@dataclass(frozen=True, kw_only=True)
class MultilevelOnTrial(Multilevel):
    """On a symmetric matrix that does not suit it, its first step alone would cost hundreds of cycles."""

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        # Only now, to keep the import of sparsevi quick.
        from .setup import kept_setup

        box = run.box
        J = box.jacobian(box.clip(box.extend(start)))
        with run.algebra.timing("setup"):
            fit, reason = run.survey(J).multigrid_in_full
        if fit is Fit.NO:
            return stalled(reason)
        if fit is Fit.TRIAL and run.survey(J).symmetric:  # on any other the method soon gives up by itself
            setup = kept_setup(run, J)
            with run.algebra.timing("setup"):
                if not setup.passes_trial(box.lb < box.ub, run.check_time):
                    return stalled("a trial of multigrid converged too slowly")
        return (yield from super()._steps(run, start))
