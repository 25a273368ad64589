from ._types import Vector
from .methods import InteriorPoint
from .methods._base import Steps
from .methods._run import Run


def steps(run: Run, start: Vector | None) -> Steps:
    return run.stage(InteriorPoint(), start, "")
