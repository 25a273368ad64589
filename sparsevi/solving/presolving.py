"""A method is given the problem after its presolve, and the driver judges each iterate on the user's."""

from dataclasses import replace

import numpy as np

from ..aliases import Indices, Vector
from ..methods.auto.method import Auto
from ..methods.core.method import Method, Step, Steps, noted
from ..methods.core.nested import LARGEST_AMPLIFICATION, SPENT, Nested
from ..methods.core.run import Run
from ..methods.infeasibility.search import certify_from
from ..problems.formulation import Formulation, Origin
from ..problems.operators import Matrix, sparse_part
from ..result import Status
from ..systems.presolve.counts import count_entries
from ..systems.presolve.presolved import Decided, Presolved, may_gain
from ..systems.presolve.reduction import Reduction
from .rescaling import own_units_first

# Below this size a whole solve takes little longer than restating the problem would.
FEWEST_UNKNOWNS = 1000


class _SetUp:
    """A reduction, and what methods keep about the problem that it leaves."""

    def __init__(self, run: Run, J: Matrix, decided: Decided) -> None:
        self.reduction = Reduction(J, decided.counts, decided.removable, decided.free, bool(run.box.affine))
        self.workspace = run.workspace.part()


def presolve_first(method: Method, run: Run, start: Vector | None) -> Steps:
    """The method's iterates. Where the presolve may be to blame for a failure, it starts again without."""
    if not method._may_be_presolved(run.problem) or (found := _presolve(run, start)) is None:
        return (yield from own_units_first(method, run, start))
    decided, set_up = found
    presolved, reduction = Presolved(decided, set_up.reduction), set_up.reduction
    if presolved.box.n == 0:
        if isinstance(method, Auto) and not run.algebra.named:  # a method or a backend that is named must be used
            yield Step(*presolved.restore(np.empty(0)), note="each row decides its own unknown", method="presolve")
        return (yield from own_units_first(method, run, start))
    ending = yield from _on_reduced(method, run, start, presolved, set_up, decided.is_guessed)
    if ending.status == Status.INFEASIBLE:
        assert ending.certificate is not None
        if proof := certify_from(run, [reduction.whole_combination(ending.certificate)]):
            return proof
    elif ending is SPENT:
        start = start if decided.is_guessed else run.best.copy()
    elif reduction.keeps_rows_as_given and not decided.is_guessed:
        return ending
    return (yield from noted(own_units_first(method, run, start), f"{ending.reason}; again without the presolve"))


def _presolve(run: Run, start: Vector | None) -> tuple[Decided, _SetUp] | None:
    """None if it would change nothing."""
    box = run.problem.box
    if box is None or run.problem.projected or box.matrix_free or box.n < FEWEST_UNKNOWNS or run.residual == np.inf:
        return None
    z = run.problem.point(start)
    if not may_gain(box, J := box.jacobian(z)):
        return None
    counts = run.kept(count_entries, sparse_part(J)) if box.affine else count_entries(sparse_part(J))
    with run.algebra.timing("setup"):
        decided = Decided(box, z, J, counts)
    if not run.kept(_SetUp, run, J, decided).reduction.serves(decided.removable, decided.free):
        run.forget(_SetUp)
    set_up = run.kept(_SetUp, run, J, decided)
    is_unchanged = set_up.reduction.keeps_rows_as_given and set_up.reduction.unknowns.size == box.n
    return None if is_unchanged else (decided, set_up)


def _on_reduced(
    method: Method, run: Run, start: Vector | None, presolved: Presolved, set_up: _SetUp, is_guessed: bool
) -> Steps:
    assert run.criterion
    box, unknowns, workspace = presolved.box, set_up.reduction.unknowns, set_up.workspace
    problem = Formulation(box.n_primal, box, origin=Origin(run.problem, unknowns))
    nested = Nested(run, problem, None if start is None else run.box.extend(start)[unknowns], workspace)
    inner = nested.inner
    inner.criterion = run.criterion.on(problem, workspace.of_matrix)

    def translated(step: Step) -> Step:
        if inner.units and not run.units:
            run.rank_by(*(_whole_units(each, unknowns, run.box.n) for each in inner.units))
        z, F = presolved.restore(inner.latest)
        return replace(step, z=z, F=F)

    def iterates(inner: Run, start: Vector | None) -> Steps:
        if inner.solved:  # the start was wrong only in the unknowns that were removed
            yield Step(inner.best.copy(), method="presolve" if isinstance(method, Auto) else "")
        return (yield from own_units_first(method, inner, start))

    def is_spent() -> bool:
        is_refuted = is_guessed and run.residual > LARGEST_AMPLIFICATION * inner.residual
        return inner.iterations > 0 and (is_refuted or nested.is_solved_in_vain())

    return (yield from nested.steps(iterates, translated, is_spent))


def _whole_units(units: Vector, unknowns: Indices, n: int) -> Vector:
    """The rows that were removed play no part in ranking the points."""
    whole = np.full(n, np.inf)
    whole[unknowns] = units
    return whole
