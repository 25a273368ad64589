"""PETSc's hierarchy for a problem, handed to the iteration of ``sparsevi.methods.multilevel``."""

from sparsevi_backends import Facts
from sparsevi_backends.iterative.krylov import Breakdown

from ..aliases import Vector
from ..methods.core.method import Steps, stalled
from ..methods.core.run import Run
from ..methods.multilevel.iteration import lcp_steps
from ..methods.multilevel.model import Model
from .aggregation import Aggregation
from .classical import classical_levels
from .engine import PETSc
from .layout import laid_out
from .level import DistributedLevel
from .problem import DistributedLCP
from .survey import DistributedSurvey


def multilevel_steps(
    run: Run, problem: DistributedLCP, survey: DistributedSurvey, start: Vector | None, reduction: float
) -> Steps:
    if not survey.has_positive_diagonal:
        return stalled("it needs the entries of M, and a positive diagonal")
    with run.algebra.timing("setup"):
        model = _model(run, problem, survey)
    try:
        return (yield from lcp_steps(model, problem.point(start), start is not None, reduction))
    except Breakdown as trouble:  # it rests on reduced numbers, so every rank has met it
        return stalled(str(trouble))


def _model(run: Run, problem: DistributedLCP, survey: DistributedSurvey) -> Model:
    A, frame, near_null_space = laid_out(problem, survey)
    if survey.block > 1 or near_null_space:
        level: DistributedLevel = Aggregation(A, problem.ranks, survey.symmetric, near_null_space)
    else:
        level = classical_levels(A, problem.ranks, survey.symmetric, run.check_time)
    facts = Facts(level.name, "PETSc " + ".".join(map(str, PETSc.Sys.getVersion())), problem.ranks.size, level.entries)
    return Model(run, level, frame, (problem.q, problem.box.lb, problem.box.ub), facts)
