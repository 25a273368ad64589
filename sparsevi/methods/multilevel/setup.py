"""What is kept for one matrix: its survey, its hierarchy and the latest set of free rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.krylov import Breakdown
from sparsevi_backends.iterative.multigrid.aggregation.modes import NO_HINTS, Hints
from sparsevi_backends.iterative.multigrid.hierarchy import Hierarchy
from sparsevi_backends.iterative.multigrid.survey import Survey
from sparsevi_backends.iterative.team import Team

from ...aliases import Mask, Vector
from ..core.run import Run
from .adapters import Adapter, finest_level


def plain_matrix(J: Any, lb: Vector, ub: Vector) -> sp.csr_array:
    """J, with each fixed unknown's row made a row of the identity if one lacks a positive diagonal.

    Such a row decides nothing. It is what differences, or a user's boundary conditions, often leave empty.
    """
    if not isinstance(J, sp.csr_array) or J.indices.dtype != np.int32:
        raise Breakdown("it needs a plain sparse Jacobian with fewer than 2³¹ entries")
    fixed = lb == ub
    if not fixed.any() or J.diagonal()[fixed].min() > 0:
        return J
    J = sp.csr_array(sp.diags_array(1.0 - fixed) @ J + sp.diags_array(1.0 * fixed))
    J.sum_duplicates()
    return J


def kept_setup(run: Run, J: sp.csr_array, hints: Hints = NO_HINTS) -> "Setup":
    """It has looked at J."""
    with run.algebra.timing("setup"):
        survey = run.survey(J).entries
    setup = run.kept(Setup, survey, run.algebra.threads, hints)
    setup.look_at(survey)
    return setup


class Setup:
    """The hierarchy is built by the first ``load``."""

    def __init__(self, survey: Survey, threads: int, hints: Hints) -> None:
        self.survey, self.team, self._hints = survey, Team(threads), hints
        self._finest: Adapter | None = None
        self._tried_on: Mask | None = None  # the rows of the latest trial, for which alone its verdict holds
        self._passed = False

    @property
    def hierarchy(self) -> Hierarchy:
        assert self._finest
        return self._finest.hierarchy

    def look_at(self, survey: Survey) -> None:
        """Another Jacobian gets another trial. One that was passed stands, like the coarse levels, as a guide."""
        if survey is not self.survey and not self._passed:
            self._tried_on = None
        self.survey = survey

    def load(self, check_time: Callable[[], None]) -> Adapter:
        """The finest level. The coarse levels only guide, so they stay until the matrix has moved far from theirs."""
        if self._finest and self.hierarchy.survey is self.survey:
            return self._finest
        if self._finest and self.hierarchy.reload(self.survey):
            self._finest.reload()
        else:
            self.release()
            self._finest = finest_level(Hierarchy(self.survey, self.team, check_time, self._hints))
        return self._finest

    def passes_trial(self, movable: Mask, check_time: Callable[[], None]) -> bool:
        """Whether the cycle converges fast enough on the unknowns that are not fixed. q plays no part in that."""
        if self._tried_on is None or not np.array_equal(movable, self._tried_on):
            try:
                self.load(check_time).release()  # the trial makes a cycle of its own
                self.hierarchy.try_out(self.hierarchy.frame.permute(movable.astype(float)) > 0, check_time)
                self._passed = True
            except Breakdown:
                self.release()
                self._passed = False
            finally:
                self.team.close()
            self._tried_on = movable
        return self._passed

    def release(self) -> None:
        self._finest = None
