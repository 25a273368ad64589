"""What ``auto`` may ask about the problem in hand, and the thresholds behind the answers."""

from functools import cached_property

import numpy as np

from sparsevi_backends.memory import spell_bytes

from ...aliases import Vector
from ...diagnosis.point import Point
from ...diagnosis.precision import OUT_OF_REACH, SMALL_RESIDUAL, rounding_in_worst_row
from ...problems.operators import Matrix
from ...systems.survey.multigrid import Fit, Suitability
from ...systems.survey.survey import Survey
from ..core.method import Method
from ..core.run import Run
from ..core.start import centre
from ..interior_point.control import avoids_a_factor
from ..multilevel.suitability import reason_to_skip
from ..pivoting.branching import MOST_SEARCHED

TINY = 150  # up to this size one pivoting path costs less than any other method's set-up
SMALL = 1500  # up to this size pivoting is affordable as a second opinion
DENSE = 0.25  # with this share of M stored, a whole path costs no more than a few factorisations
LEAST_SURVEYED = 1000  # unknowns: below this even a dense factor is cheap
# A node of the search costs about as much as the nonzeros of M and this many more a row. The work is some ten seconds.
ROW_COST, SEARCH_WORK, MOST_NODES = 60, 2e7, 3000
FEW = 2000  # a nonlinear problem of this size gains nothing from a hierarchy
# A residual below this share of F at an ordinary point is small, whatever the units.
SMALL_SHARE = 1e-12


class Case:
    """Costly answers are worked out when they are first asked for, so that a problem pays only for its own."""

    def __init__(self, run: Run, start: Vector | None) -> None:
        self.run, self.start = run, start

    def suits(self, method: Method) -> bool:
        return method._objection(self.run.problem) is None

    @property
    def has_entries(self) -> bool:
        """False if only projections or products are known."""
        return self.run.problem.box is not None and not self.run.box.matrix_free

    @property
    def may_pivot(self) -> bool:
        """Pivoting uses no backend, so it gives way to one that the user named."""
        box = self.run.box
        return box.n <= SMALL and box.sparse_affine is not None and not self.run.algebra.named

    @property
    def is_tiny_or_dense(self) -> bool:
        box = self.run.box
        return box.sparse_affine is not None and (box.n <= TINY or box.sparse_affine[0].nnz >= DENSE * box.n**2)

    @property
    def is_large(self) -> bool:
        """Of a nonlinear problem. Constraints make the active set harder to guess, so they count as large sooner."""
        box = self.run.box
        return box.n > (FEW if box.n_primal == box.n else TINY)

    @property
    def tol_is_out_of_reach(self) -> bool:
        return self.run.best_residual > OUT_OF_REACH * self.run.tol and only_rounding_is_left(self.run)

    @cached_property
    def jacobian(self) -> Matrix | None:
        """At the start, or None if F is not finite there."""
        box = self.run.box
        if box.affine:
            return box.affine.M
        z = box.clip(box.extend(self.start))
        F = box.F(z)
        return box.jacobian(z, F) if np.isfinite(F).all() else None

    @cached_property
    def multigrid(self) -> Suitability:
        box = self.run.box
        if box.n_primal < box.n or self.jacobian is None:
            return Suitability(Fit.NO, "")
        with self.run.algebra.timing("setup"):
            survey = self.run.survey(self.jacobian)
            waits = survey.multigrid.fit is Fit.LATER and self.is_heavy  # behind first-order steps
            return survey.multigrid if waits else survey.multigrid_in_full

    @property
    def suits_multigrid(self) -> bool:
        """Whether it should go first. Where only a trial can tell, first-order steps may well end before that does."""
        fit = self.multigrid.fit
        return fit in (Fit.DOMINANT, Fit.NODAL) or (fit is Fit.TRIAL and not self.is_heavy)

    def against_multigrid(self) -> str | None:
        return reason_to_skip(self.run, self.jacobian)

    @cached_property
    def survey(self) -> Survey | None:
        """None for a problem that is too small to need one, or has no Jacobian at its start."""
        is_large = self.has_entries and self.run.box.n >= LEAST_SURVEYED
        return self.run.survey(self.jacobian) if is_large and self.jacobian is not None else None

    @property
    def is_heavy(self) -> bool:
        """A backend that the user named must be used, however heavy its factor."""
        return not self.run.algebra.named and self.survey is not None and self.survey.is_heavy

    @property
    def factor_fits(self) -> bool:
        return not (self.is_heavy and self.survey and not self.survey.fill.fits) or self.is_control

    @property
    def factor_size(self) -> str:
        assert self.survey
        return f"a factor would take about {spell_bytes(self.survey.fill.bytes)}"

    @cached_property
    def is_control(self) -> bool:
        """Whether the interior-point method would solve its systems by multigrid."""
        return self.is_heavy and avoids_a_factor(self.run)

    @property
    def is_condensable(self) -> bool:
        """Whether Newton's method would try to solve its systems without a factor."""
        return self.is_heavy and self.survey is not None and self.survey.is_condensable

    @property
    def has_iterative_backend(self) -> bool:
        return self.run.algebra.named is not None and self.run.algebra.named.direct is False

    @property
    def may_be_a_program(self) -> bool:
        """Whether M is symmetric, or has the form of a KKT matrix. The interior-point method then seldom fails."""
        return self.run.system().signs(self.jacobian) is not None

    @property
    def nodes_to_search(self) -> int:
        """For a search of the active sets, or 0 if there can be none."""
        box = self.run.box
        if not box.sparse_affine or box.n > MOST_SEARCHED:
            return 0
        return min(int(SEARCH_WORK / (box.sparse_affine[0].nnz + ROW_COST * box.n)), MOST_NODES)


def only_rounding_is_left(run: Run) -> bool:
    """Far out, rounding explains even a residual that a nearer point would beat, so it must also be small."""
    if rounding_in_worst_row(Point(run.problem, run.best)) is None:
        return False
    return run.best_residual <= max(SMALL_RESIDUAL, SMALL_SHARE * np.abs(run.box.F(centre(run.box))).max())
