"""The examples of Sun, and of Fan, Xu and Gao. Where the papers start away from 0, the problem carries that start."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..aliases import Vector
from ..errors import ProblemError
from ..problems import LCP, MCP
from .catalogue import require_at_least, require_room

LARGEST_STORED_TRIANGLE = 1000  # half a million entries


def _four_quadratics(linear: list[list[int]], constant: list[int]) -> MCP:
    """Kojima and Shindo's problem and Josephy's differ only in their terms in x3 and x4, and in the constants."""
    squares = np.array([[3.0, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]])  # of x1², x1·x2 and x2²
    L = np.column_stack([[0.0, 1, 0, 0], np.zeros(4), linear])

    def F(x: Vector) -> Vector:
        return squares @ [x[0] ** 2, x[0] * x[1], x[1] ** 2] + L @ x + constant

    def jac(x: Vector) -> Vector:
        return squares @ [[2 * x[0], 0, 0, 0], [x[1], x[0], 0, 0], [0, 2 * x[1], 0, 0]] + L

    return MCP(F, 0.0, np.inf, jac=jac, x0=np.ones(4))


def kojima_shindo() -> MCP:
    """Kojima and Shindo's NCP; not monotone, with solutions (1, 0, 3, 0) and (√6/2, 0, 0, ½)."""
    return _four_quadratics([[1, 3], [10, 2], [2, 9], [2, 3]], [-6, -2, -9, -3])


def josephy() -> MCP:
    """Josephy's NCP; not monotone, with the solution (√6/2, 0, 0, ½)."""
    return _four_quadratics([[1, 3], [3, 2], [2, 3], [2, 3]], [-6, -2, -1, -3])


def watson() -> MCP:
    """Watson's NCP, the gradient of exp ‖x - c‖²; very steep, with the degenerate solution (0, 0, 1, 2, 3)."""
    center = np.arange(-1.0, 4.0)

    def F(x: Vector) -> Vector:
        v = x - center
        return 2 * np.exp(v @ v) * v

    def jac(x: Vector) -> Vector:
        v = x - center
        return 2 * np.exp(v @ v) * (np.eye(5) + 2 * np.outer(v, v))

    return MCP(F, 0.0, np.inf, jac=jac, x0=[1, 1, 2, 3, 4])


def mathiesen(b3: float = 0.5) -> MCP:
    """Mathiesen's Walrasian economy: an activity and three prices, which are fixed only up to a factor.

    b3 is the endowment of the third good; Sun uses 0.5 and 2. F is undefined where p1 or p2 is 0.
    """
    if b3 <= 0:
        raise ProblemError(f"b3 must be positive, not {b3}")
    shares = np.array([0.75, 0.25])
    L = np.array([[0.0, -1, 1, 1], [1, 0, 0, 0], [-1, 0, 0, 0], [-1, 0, 0, 0]])
    endowment = np.array([0.0, 0.0, 1.0, b3])

    def F(x: Vector) -> Vector:
        value = L @ x + endowment
        value[1:3] -= shares * (endowment @ x) / x[1:3]
        return value

    def jac(x: Vector) -> Vector:
        J = L.copy()
        J[1:3] -= np.outer(shares / x[1:3], endowment)
        J[1:3, 1:3] += np.diag(shares * (endowment @ x) / x[1:3] ** 2)
        return J

    return MCP(F, [-np.inf, 0, 0, 0], np.inf, jac=jac, x0=np.ones(4), names=["y", "p1", "p2", "p3"])


def modified_mathiesen() -> MCP:
    """Mathiesen's economy with its poles moved outside the orthant; solved by (λ, 0, 0, 0) for 0 <= λ <= 3."""
    L = np.array([[0.0, -1, 1, 1], [1, 0, 0, 0], [-1, 0, 0, 0], [-1, 0, 0, 0]])
    spending = np.array([[0, 0, 4.5, 2.7], [0, 0, 0.5, 0.3]])

    def F(x: Vector) -> Vector:
        value = L @ x + [0, 0, 5, 3]
        value[1:3] -= spending @ x / (x[1:3] + 1)
        return value

    def jac(x: Vector) -> Vector:
        J = L.copy()
        J[1:3] -= spending / (x[1:3, np.newaxis] + 1)
        J[1:3, 1:3] += np.diag(spending @ x / (x[1:3] + 1) ** 2)
        return J

    return MCP(F, 0.0, np.inf, jac=jac, x0=np.full(4, 2.0))


def _tridiagonal(n: int, below: Vector | float, on: Vector | float, above: Vector | float) -> sp.csr_array:
    """Each argument is indexed by row, so the first of ``below`` and the last of ``above`` are not used."""
    rows = np.empty((n, 3))
    rows[:, 0], rows[:, 1], rows[:, 2] = below, on, above
    index: type[np.signedinteger] = np.int32 if 3 * n < 2**31 else np.int64
    columns = np.arange(n, dtype=index)[:, np.newaxis] + np.arange(-1, 2, dtype=index)
    indptr = np.clip(3 * np.arange(n + 1, dtype=index) - 1, 0, 3 * n - 2)
    return sp.csr_array((rows.ravel()[1:-1], columns.ravel()[1:-1], indptr), shape=(n, n))


def ahn(n: int = 1000) -> LCP:
    """Ahn's unsymmetric tridiagonal LCP on [0, 1]ⁿ: rows (1, 4, -2) and q = -1."""
    require_at_least(1, n=n)
    require_room(n, bytes_each=110)
    return LCP(_tridiagonal(n, 1.0, 4.0, -2.0), np.full(n, -1.0), 0.0, 1.0)


def random_tridiagonal(n: int = 1000, seed: int = 0) -> LCP:
    """Ahn's strongly monotone matrix with a normal random q and x >= 0, so that about half the bounds bind."""
    require_at_least(1, n=n)
    require_at_least(0, seed=seed)
    require_room(n, bytes_each=110)
    return LCP(_tridiagonal(n, 1.0, 4.0, -2.0), np.random.default_rng(seed).standard_normal(n))


def murty(n: int = 10) -> LCP:
    """Murty's triangular LCP, solved by (0, ..., 0, 1); beyond n = 1000, M is a LinearOperator."""
    require_at_least(1, n=n)
    require_room(n, bytes_each=36)
    if n <= LARGEST_STORED_TRIANGLE:
        return LCP(np.triu(np.full((n, n), 2.0)) - np.eye(n), np.full(n, -1.0))
    M = LinearOperator(
        (n, n),
        matvec=lambda x: 2 * np.cumsum(x[::-1], axis=0)[::-1] - x,
        rmatvec=lambda x: 2 * np.cumsum(x, axis=0) - x,
        dtype=np.float64,
    )
    return LCP(M, np.full(n, -1.0))


def sun_5(n: int = 100) -> MCP:
    """Sun's Example 5: Ahn's problem plus quadratic terms in neighbouring unknowns."""
    require_at_least(1, n=n)
    require_room(n, bytes_each=28)

    def neighbours(x: Vector) -> tuple[Vector, Vector]:
        padded = np.concatenate([[0.0], x, [0.0]])
        return padded[:-2], padded[2:]

    def F(x: Vector) -> Vector:
        left, right = neighbours(x)
        return left * (left + 1) + x * (left + x + right + 4) - 2 * right - 1

    def jac(x: Vector) -> sp.csr_array:
        left, right = neighbours(x)
        return _tridiagonal(n, 2 * left + x + 1, left + 2 * x + right + 4, x - 2)

    return MCP(F, np.zeros(n), 1.0, jac=jac)


ENTRIES = {
    "kojima-shindo": kojima_shindo,
    "josephy": josephy,
    "watson": watson,
    "mathiesen": mathiesen,
    "modified-mathiesen": modified_mathiesen,
    "ahn": ahn,
    "random-tridiagonal": random_tridiagonal,
    "murty": murty,
    "sun-5": sun_5,
}
