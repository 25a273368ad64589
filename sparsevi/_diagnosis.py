"""Why a run did not succeed, and what to try."""

from ._types import Vector
from .methods._base import Ending
from .problems.formulation import Formulation


def explain(problem: Formulation, z: Vector, tol: float, method: str, ending: Ending) -> tuple[Ending, str]:
    """The final ending and its message, for the best point z, whose residual is above tol."""
    return ending, ending.reason
