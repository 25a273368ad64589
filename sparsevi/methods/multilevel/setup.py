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
from .kernels import BoxData
from .nested import nested_start
from .newton import LevelNewton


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
    return run.kept(Setup, run.survey(J).entries, run.algebra.threads, hints)


class Setup:
    """The hierarchy is built by the first ``load``. ``failed`` says that the method has given up on this matrix."""

    def __init__(self, survey: Survey, threads: int, hints: Hints) -> None:
        self.survey, self.team, self.failed = survey, Team(threads), False
        self._hints = hints
        self._hierarchy: Hierarchy | None = None
        self._newton: LevelNewton | None = None

    @property
    def hierarchy(self) -> Hierarchy:
        assert self._hierarchy
        return self._hierarchy

    @property
    def newton(self) -> LevelNewton:
        self._newton = self._newton or LevelNewton(self.hierarchy.cycle())
        return self._newton

    def look_at(self, survey: Survey) -> None:
        if survey is not self.survey:
            self.survey, self.failed = survey, False

    def load(self, survey: Survey, check_time: Callable[[], None]) -> None:
        """Take a Jacobian. The coarse levels only guide, so they stay until it has moved far from theirs."""
        self.look_at(survey)
        if self._hierarchy and self._hierarchy.survey is self.survey:
            return
        if self._hierarchy and self._hierarchy.reload(self.survey):
            if self._newton:
                self._newton.cycle.reload()
            return
        self.release()
        self._hierarchy = Hierarchy(self.survey, self.team, check_time, self._hints)

    def start(self, box: BoxData, check_time: Callable[[], None]) -> Vector:
        self._newton = None
        return nested_start(self.hierarchy, box, self.survey.symmetric, check_time)

    def passes_trial(self, movable: Mask, check_time: Callable[[], None]) -> bool:
        """Whether the cycle converges fast enough on the unknowns that are not fixed. A success is remembered."""
        if self._hierarchy is None:
            try:
                self.load(self.survey, check_time)
                self.hierarchy.try_out(self.hierarchy.frame.permute(movable.astype(float)) > 0, check_time)
            except Breakdown:
                self.give_up()
            finally:
                self.team.close()
        return not self.failed

    def release(self) -> None:
        self._hierarchy = self._newton = None

    def give_up(self) -> None:
        self.release()
        self.failed = True
