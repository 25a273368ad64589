"""The questions that methods ask of a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.interface import Multiply
from sparsevi_backends.iterative.probes import Part, close_scale, is_symmetric
from sparsevi_backends.sparse.fill import Fill, estimate_fill

from ...problems.low_rank import factored_part
from ...problems.maps import AffineMap
from ...problems.operators import Operator
from ..presolve.counts import count_entries
from .multigrid import Fit, Suitability, closer_look, is_unlike_a_mesh
from .scaling import Balanced, Scaling, balanced

if TYPE_CHECKING:
    from sparsevi_backends.iterative.multigrid.survey import Survey as Entries

# A factor is heavy if it costs this many products with the matrix. A plane mesh of a million points stays below it.
HEAVY_PRODUCTS = 350
# It is also heavy if it takes this many operations for each of its entries, as a dense one does.
HEAVY_FRONT = 800
# Below this size no factor is heavy enough to be worth avoiding.
FEWEST_CONDENSED = 2000
# The share of the unknowns that must be defined by their own row. GMRES keeps many vectors of the length that is left.
CONDENSED_SHARE = 0.6


@dataclass
class _Pattern:
    """What the surveys of matrices with one pattern share."""

    fill: Fill | None = None
    entries: "Entries | None" = None  # the latest, from which the next takes its locality, order and nodes


class Survey:
    """Each answer is worked out when it is first asked for. None depends on q or the bounds.

    ``like`` is the survey of an earlier matrix. If that has the same pattern, the facts of the pattern are taken over.
    """

    def __init__(self, matrix: Operator, like: "Survey | None" = None) -> None:
        self.matrix = matrix
        self._pattern: _Pattern = like._pattern if like and _have_one_pattern(matrix, like.matrix) else _Pattern()

    @property
    def is_plain(self) -> bool:
        """Whether it is a sparse matrix and no more, with the 32-bit indices that multigrid needs."""
        return isinstance(self.matrix, sp.csr_array) and self.matrix.indices.dtype == np.int32

    @cached_property
    def product(self) -> Multiply:
        """It returns a new vector."""
        return AffineMap(self.matrix, np.zeros(self.matrix.shape[0])).value

    @cached_property
    def entries(self) -> "Entries":
        """The diagonal, dominance, locality and nodes of a sparse matrix, from which a hierarchy is built."""
        # Only now, to keep the import of sparsevi quick.
        from sparsevi_backends.iterative.multigrid.survey import Survey as Entries

        self._pattern.entries = Entries(self.matrix, like=self._pattern.entries)
        return self._pattern.entries

    @cached_property
    def symmetric(self) -> bool:
        """Nearly enough for an iterative method."""
        if isinstance(self.matrix, sp.csr_array):
            return self.entries.symmetric
        return is_symmetric(self.product, Part(self.matrix.shape[0]))

    @property
    def fill(self) -> Fill:
        if self._pattern.fill is None:
            self._pattern.fill = estimate_fill(factored_part(self.matrix))
        return self._pattern.fill

    @property
    def is_heavy(self) -> bool:
        """Whether a factor costs so much that a method without one should go first."""
        fill = self.fill
        return fill.products >= HEAVY_PRODUCTS or fill.flops >= HEAVY_FRONT * fill.entries or not fill.fits

    @cached_property
    def is_condensable(self) -> bool:
        """Whether most unknowns are defined by their own row, and eliminating them would spare a heavy factor."""
        if not isinstance(M := self.matrix, sp.csr_array) or M.shape[0] < FEWEST_CONDENSED:
            return False
        return bool(count_entries(M).self_defined.mean() >= CONDENSED_SHARE) and self.is_heavy

    @cached_property
    def multigrid(self) -> Suitability:
        """How well it suits the matrix. Where that is ``Fit.LATER``, the costlier passes have not been made."""
        if self.is_plain and is_unlike_a_mesh(self.entries):
            return Suitability(Fit.LATER, "couplings of both signs, and row sums that are unlike those of a mesh")
        return self.multigrid_in_full

    @cached_property
    def multigrid_in_full(self) -> Suitability:
        """The same, but never ``Fit.LATER``."""
        return closer_look(self)

    @cached_property
    def balanced(self) -> Balanced:
        """A sparse matrix in the units that suit first-order steps."""
        assert isinstance(self.matrix, sp.csr_array)
        M, diagonal, scale = self.matrix, self.entries.diagonal, self.entries.unit_scale
        may_be_semidefinite = diagonal.min() >= 0.0 and not M[np.flatnonzero(diagonal == 0.0)].data.any()
        return Balanced(Scaling(scale, scale)) if may_be_semidefinite and self.symmetric else balanced(M)

    @cached_property
    def probed_scaling(self) -> Scaling:
        """The units that suit first-order steps, from products alone."""
        scale = close_scale(self.product, self.matrix.shape[0])
        return Scaling(scale, scale)

    @cached_property
    def symmetric_when_scaled(self) -> bool:
        """In ``probed_scaling``, a few large rows no longer hide the others."""
        return is_symmetric(self.product, Part(self.matrix.shape[0]), self.probed_scaling.scale)


class Surveys:
    """Those of one problem: of its M if it is affine, and of the latest other matrix, such as a Jacobian."""

    def __init__(self) -> None:
        self._of_M: Survey | None = None
        self._latest: Survey | None = None

    def of(self, J: Operator, is_M: bool) -> Survey:
        for survey in (self._of_M, self._latest):
            if survey and survey.matrix is J:
                return survey
        survey = Survey(J, like=self._latest or self._of_M)
        self._of_M, self._latest = (survey, self._latest) if is_M else (self._of_M, survey)
        return survey


def _have_one_pattern(A: Operator, B: Operator) -> bool:
    if not (isinstance(A, sp.csr_array) and isinstance(B, sp.csr_array)):
        return False
    return np.array_equal(A.indptr, B.indptr) and np.array_equal(A.indices, B.indices)
