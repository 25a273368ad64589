"""Small maps whose merit functions have local minima that are not solutions."""

from collections.abc import Callable

import numpy as np

from ..aliases import Vector
from ..problems import MCP
from ..text_values import unknown
from .catalogue import require_at_least, require_room

_Map = Callable[[Vector], Vector]


def billups() -> MCP:
    """Billups' problem, (x - 1)² - 1.01 with x >= 0; the start 0 is a local minimum, and 1 + √1.01 the solution."""
    return MCP(lambda x: (x - 1.0) ** 2 - 1.01, 0.0, np.inf, jac=lambda x: 2.0 * (x - 1.0), x0=[0.0])


def _trigonometric(n: int, generator: np.random.Generator) -> _Map:
    B, C = generator.standard_normal((2, n, n))
    phase = generator.uniform(0.0, 2.0 * np.pi, n)
    return lambda x: 2.0 * C @ np.sin(B @ x + phase)


def _polynomial(n: int, generator: np.random.Generator) -> _Map:
    B, C, D, E = generator.standard_normal((4, n, n))
    return lambda x: C @ ((B @ x) * (D @ x)) / n + E @ x**3


def _sigmoid(n: int, generator: np.random.Generator) -> _Map:
    B, C = generator.standard_normal((2, 3 * n, n))
    offset = generator.standard_normal(3 * n)
    return lambda x: C.T @ np.tanh(B @ x + offset)


_KINDS = {"trigonometric": _trigonometric, "polynomial": _polynomial, "sigmoid": _sigmoid}
# The random numbers that each kind draws, in matrices of n by n.
_MATRICES = {"trigonometric": 2, "polynomial": 4, "sigmoid": 6}


def non_monotone(n: int = 10, kind: str = "trigonometric", frequency: float = 1.0, seed: int = 0) -> MCP:
    """A random smooth map on [-2, 2]ⁿ, far from monotone; by Brouwer's theorem it has a solution.

    F(x) = Ax + c + G(frequency·x), where A and c are normal and G is trigonometric, polynomial or sigmoid.
    """
    require_at_least(1, n=n)
    require_at_least(0, seed=seed)
    if str(kind) not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    require_room(n * n * (1 + _MATRICES[kind]), bytes_each=8, what="matrix entries")
    generator = np.random.default_rng(seed)
    A, c = generator.standard_normal((n, n)), generator.standard_normal(n)
    G = _KINDS[kind](n, generator)
    return MCP(lambda x: A @ x + c + G(frequency * x), np.full(n, -2.0), 2.0)


ENTRIES = {"billups": billups, "non-monotone": non_monotone}
