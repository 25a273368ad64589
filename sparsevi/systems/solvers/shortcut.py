"""A cheaper way to solve a Newton system, with the factor of the whole to fall back on."""

import math
from functools import partial
from typing import Any

from ...aliases import Vector
from .newton import NewtonSystem
from .system import System


class WithShortcut(System):
    """``current`` is ``whole``, or a shortcut until that cannot factor or gives an answer of no use.

    ``factor_size`` is that of the latest factor made through this object, whoever has used ``whole`` since.
    """

    def __init__(self, whole: NewtonSystem) -> None:
        self.whole = self.current = whole
        self.factor_size = 0

    @property
    def takes_shortcut(self) -> bool:
        return self.current is not self.whole

    def take(self, shortcut: NewtonSystem) -> None:
        """From the next ``factor`` on."""
        self.restore()
        self.current = shortcut

    def restore(self) -> None:
        """Go back to the whole system."""
        if self.takes_shortcut:
            self.current.close()
        self.current = self.whole

    def factor(self, *terms: Any, **options: Any) -> bool:
        """The arguments are those of ``NewtonSystem.factor``."""
        self._factor_again = partial(self.whole.factor, *terms, **options)
        if not (self.takes_shortcut and self.current.factor(*terms, **options)):
            return self._factor_whole()
        self.factor_size = self.current.factor_size
        return True

    def solve(self, r: Vector, *, tolerance: float) -> Vector:
        dx = self.current.solve(r, tolerance=tolerance)
        self.error = self.current.error
        if self.takes_shortcut and self.error == math.inf and self._factor_whole():
            return self.solve(r, tolerance=tolerance)
        return dx

    def close(self) -> None:
        self.current.close()
        self.whole.close()

    def _factor_whole(self) -> bool:
        self.restore()
        is_factored = self._factor_again()
        self.factor_size = self.whole.factor_size
        return is_factored
