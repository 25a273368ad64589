"""Active-set Newton steps with multigrid, for discretised elliptic operators and elasticity.

Plain active-set Newton moves the edge of the active set by about one point a step, so it needs more steps on a finer
mesh. Here the LCP is first solved on the coarse levels of an algebraic hierarchy, with matrix RMP, vector Rq and bounds
taken from the finer level, which leaves that edge a point or two from its place. A step is then a pair of projected
Gauss-Seidel sweeps, and a Krylov solve on the free rows, preconditioned by the same hierarchy.

A nonlinear F is replaced at each step by its linearisation, and the step is halved while that misleads. A strictly
dominant matrix gets no hierarchy, and only sweeps for as long as those converge fast.
"""

from dataclasses import dataclass
from typing import Any

from ...aliases import Vector
from ...problems.formulation import Formulation
from ..core.method import Method, Steps, jacobian_objection
from ..core.run import Run
from .hints import Columns, check_columns, hints_objection, rows_per_unknown


@dataclass(frozen=True, kw_only=True)
class Multilevel(Method):
    """For obstacle and contact problems on meshes, and for strictly dominant matrices.

    reduction: the factor by which a step shortens the residual on the free rows while the active set still changes.
    coordinates: for elasticity, the position of each unknown's node, or of each node if the unknowns are numbered node
        by node. They give the rotations, which the matrix alone does not.
    modes: in place of coordinates, the rigid-body modes or other motions of low energy, as columns.
    """

    name = "multilevel"
    _default_max_iter = 200
    _restarts_anywhere = True

    reduction: float = 0.1
    coordinates: Any = None
    modes: Any = None

    def __post_init__(self) -> None:
        self._require_range("reduction", 0.0, 1.0)
        for setting in ("coordinates", "modes"):
            if getattr(self, setting) is not None:
                object.__setattr__(self, setting, Columns(getattr(self, setting), setting))
        check_columns(self.coordinates, self.modes)

    @property
    def _may_be_rescaled(self) -> bool:
        return self.coordinates is None and self.modes is None

    def _may_be_presolved(self, problem: Formulation) -> bool:
        return True

    def _release(self, run: Run) -> None:
        from .setup import Setup

        run.forget(Setup)

    def _objection(self, problem: Formulation) -> str | None:
        if objection := jacobian_objection(problem):
            return objection
        assert problem.box
        if problem.box.n_primal < problem.box.n:
            return "it takes bounds but no other constraints; use 'interior-point'"
        if problem.box.affine and not problem.box.sparse_affine:
            return "it needs a plain sparse M, not a LowRank; use 'interior-point'"
        return hints_objection(self.coordinates, self.modes, problem.box.n)

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        # Only now, to keep the import of sparsevi quick.
        from sparsevi_backends.iterative.multigrid.aggregation.modes import Hints

        from .steps import steps

        origin = run.problem.origin
        given = origin.problem if origin else run.problem
        columns = [
            rows_per_unknown(getattr(self, what), what, given.n, given.names) for what in ("coordinates", "modes")
        ]
        hints = Hints(*(rows[origin.unknowns] if origin and rows is not None else rows for rows in columns))
        return steps(run, start, self.reduction, hints)
