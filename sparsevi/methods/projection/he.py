"""He's projection and contraction method for F = Mx + q on a box, with M positive semidefinite.

With r = x - P(x - βf) and g = M'r + f, every solution has (x - x*)'g >= f'r. So x ← P(x - γρg) with ρ = f'r/‖g_B‖²
contracts for any β, and there is no search. The paper has β = 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse as sp

from ...problems.forms import BoxProblem
from ...problems.formulation import Formulation
from ...problems.maps import AffineMap
from ...problems.operators import Operator
from ..core.run import Run
from .kernels import natural_step, unblocked_square
from .method import GROWTH, ProjectionMethod
from .walk import Walk


@dataclass(frozen=True, kw_only=True)
class He(ProjectionMethod):
    """He's method for monotone affine problems: one product with M and one with M' an iteration.

    step: the β in x - P(x - βF). None follows the size of M.
    gamma: the relaxation, in (0, 2).
    safeguards: False ends when F'(x - P(x - F)) <= stop, which is n·1e-14 if None.
    """

    name = "he"

    gamma: float = 1.8

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_range("gamma", 0.0, 2.0)

    @classmethod
    def published(cls, *, gamma: float = 1.95, stop: float | None = None) -> Self:
        """The method as Sun runs it, with ε² = ``stop``. His tables have γ = 1.95 and γ = 1."""
        return cls(step=1.0, gamma=gamma, stop=stop, safeguards=False)

    def _objection(self, problem: Formulation) -> str | None:
        if problem.box is None or problem.box.affine is None:
            return "it needs an affine map on a box or polyhedron; use 'projection-contraction'"
        if problem.box.matrix_free:
            try:
                problem.box.affine.M.T @ np.zeros(problem.box.n)
            except (NotImplementedError, TypeError):  # which of the two depends on how the operator was built
                return "it needs products with M', so give the LinearOperator rmatvec; or use 'projection-contraction'"
        return None

    def _form(self, problem: Formulation) -> BoxProblem:
        assert problem.box
        return problem.box

    def _updates(self, walk: Walk, run: Run) -> Iterator[tuple[float, int]]:
        box, affine = run.box, run.box.affine
        assert affine
        adjoint = AffineMap(run.kept(_transposed, affine.M), np.zeros(box.n))
        r, g = np.empty((2, box.n))
        beta = self.step or walk.first_step()
        while (gain := natural_step(walk.x, walk.f, beta, box.lb, box.ub, r)) > 0.0:
            adjoint.value(r, g)
            changed = float(g @ g)
            g += walk.f
            square = unblocked_square(walk.x, g, box.lb, box.ub)
            if not (square > 0.0 and walk.update(g, self.gamma * gain / square)):
                return
            yield beta, 0
            beta = self.step or min(GROWTH * beta, math.sqrt(float(r @ r) / changed) if changed > 0.0 else math.inf)


def _transposed(M: Operator) -> Operator:
    return M.T.tocsr() if isinstance(M, sp.csr_array) else M.T
