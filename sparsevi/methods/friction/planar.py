"""Friction in two dimensions as an LCP, for the methods of other families.

It is that of Stewart and Trinkle, "An implicit time-stepping scheme for rigid body dynamics with inelastic collisions
and Coulomb friction". The friction is r_T = a - b, and λ is the speed of the slip:

    r_N >= 0 ⟂ u_N >= 0,    a >= 0 ⟂ λ + u_T >= 0,    b >= 0 ⟂ λ - u_T >= 0,    λ >= 0 ⟂ μ·r_N - a - b >= 0
"""

from dataclasses import dataclass, replace

import scipy.sparse as sp

from ...aliases import Vector
from ...problems.complementarity import LCP
from ...problems.formulation import Formulation
from ...problems.friction import ContactProblem
from ..core.method import Method, Step, Steps, stalled
from ..core.nested import Nested
from ..core.run import Run
from .scaled import has_blocks


@dataclass(frozen=True, kw_only=True)
class AsLCP(Method):
    """Run ``inner`` on the LCP of a contact problem in two dimensions, from its own start."""

    name = "lcp"

    inner: Method

    def _objection(self, problem: Formulation) -> str | None:
        is_planar = isinstance(problem.projected, ContactProblem) and problem.projected.dim == 2
        return None if is_planar and has_blocks(problem) else "it is for a sparse W in two dimensions; use 'auto'"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        form = run.problem.projected
        assert isinstance(form, ContactProblem)
        lcp, reactions = _as_lcp(form)
        nested = Nested(run, lcp._formulate(None), None)
        inner = nested.inner

        def translated(step: Step) -> Step:
            return replace(step, z=reactions @ inner.latest, F=None, final=True, method=self.inner.name)

        yield from nested.steps(self.inner._steps, translated, lambda: inner.best_residual == 0.0)
        return stalled(f"{self.inner.name} did not solve the problem as an LCP")


def _as_lcp(form: ContactProblem) -> tuple[LCP, sp.csr_array]:
    """The LCP in the unknowns (r_N, a, b, λ), and the matrix that gives the reactions from them."""
    count, identity = form.slopes.size, sp.eye_array(form.n, format="csr")
    rows = sp.vstack([identity[::2], identity[1::2], -identity[1::2], sp.csr_array((count, form.n))], format="csr")
    one, zero, mu = sp.eye_array(count), sp.csr_array((count, count)), sp.diags_array(form.slopes)
    slip = sp.block_array(
        [[zero, zero, zero, zero], [zero, zero, zero, one], [zero, zero, zero, one], [mu, -one, -one, zero]]
    )
    return LCP(rows @ form.velocity.M @ rows.T + slip, rows @ form.velocity.q), rows.T.tocsr()
