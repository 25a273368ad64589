from dataclasses import dataclass

from .._types import Vector
from ._base import Method, Steps
from ._finish import finish
from ._run import Run


@dataclass(frozen=True, kw_only=True)
class Newton(Method):
    name = "newton"

    def _steps(self, run: Run, start: Vector | None) -> Steps:
        return finish(run, run.box.extend(start), 100)
