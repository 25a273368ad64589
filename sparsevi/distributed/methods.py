"""The methods that run across ranks, and the choice that ``auto`` makes among them."""

from dataclasses import dataclass

from ..aliases import Vector
from ..errors import ProblemError
from ..methods import Auto, Multilevel
from ..methods.core.method import Method, Steps, limited, noted
from ..methods.core.run import Run
from ..methods.first_order.method import FirstOrder
from .factor_free import factor_free_steps
from .multilevel import multilevel_steps
from .problem import DistributedLCP
from .survey import DistributedSurvey


@dataclass(frozen=True, kw_only=True)
class DistributedMultilevel(Multilevel):
    def _steps(self, run: Run, start: Vector | None) -> Steps:
        return multilevel_steps(run, *_surveyed(run), start, self.reduction)


@dataclass(frozen=True, kw_only=True)
class DistributedFirstOrder(FirstOrder):
    def _steps(self, run: Run, start: Vector | None) -> Steps:
        return factor_free_steps(run, *_surveyed(run), start, self.patience)


@dataclass(frozen=True, kw_only=True)
class DistributedAuto(Auto):
    """Multigrid first where M looks elliptic, and otherwise last. Each starts from the best point so far."""

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        survey = _surveyed(run)[1]
        methods: list[tuple[Method, str]] = [(DistributedFirstOrder(), "it needs only products with M")]
        if survey.has_positive_diagonal and survey.is_local:
            methods.insert(0 if survey.is_elliptic else 1, (DistributedMultilevel(), "M comes from a mesh"))
        failure = ""
        for method, why in methods:
            ending = yield from noted(
                limited(method._steps(run, start), method._default_max_iter), failure + why, method.name
            )
            start, failure = run.best.copy(), f"{ending.reason}; "
        return ending


def on_ranks(method: Method) -> Method:
    """The distributed method with these settings."""
    if any(getattr(method, hint, None) is not None for hint in ("coordinates", "modes")):
        raise ProblemError("across ranks, give rigid-body modes as the Mat's near null space: see Mat.setNearNullSpace")
    for kind in (DistributedAuto, DistributedMultilevel, DistributedFirstOrder):
        if kind.name == method.name:
            return kind(**vars(method))
    raise ProblemError(f"method {method.name!r} does not run across ranks; use 'auto', 'multilevel' or 'first-order'")


def _surveyed(run: Run) -> tuple[DistributedLCP, DistributedSurvey]:
    problem = run.problem
    assert isinstance(problem, DistributedLCP)
    return problem, run.kept(DistributedSurvey, problem)
