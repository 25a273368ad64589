"""Examples 5.1 to 5.4 of Fan and Yan, "An Interior Point Algorithm for Variational Inequality Problems"."""

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..problems import VI, Affine, Box, ConvexSet, LowRank
from .catalogue import require_at_least, require_room


def fan_yan_1() -> VI:
    """Fan and Yan's Example 5.1: a map that is not monotone, on part of a disc; solved by (0, √3)."""
    region = ConvexSet(
        lambda x: [-x[0], -1 - x[1], x[0] + x[1] - 3, (x[0] - 1) ** 2 + x[1] ** 2 - 4],
        lambda x: [[-1, 0], [0, -1], [1, 1], [2 * (x[0] - 1), 2 * x[1]]],
        lambda x, y: 2 * y[3] * np.eye(2),
    )
    return VI(Affine([[-2, 0], [0, 2]], [4, -8]), region, x0=[1, 1])


def fan_yan_2() -> VI:
    """Fan and Yan's Example 5.2: Hock and Schittkowski's problem 100, with four polynomial constraints."""

    def F(x: Vector) -> list[float]:
        a, b, c, d, e, f, h = x
        separate = [2 * (a - 10), 10 * (b - 12), 4 * c**3, 6 * (d - 11), 60 * e**5]
        return [*separate, 14 * f - 4 * h - 10, 4 * h**3 - 4 * f - 8]

    def jac(x: Vector) -> Vector:
        J = np.diag([2, 10, 12 * x[2] ** 2, 6, 300 * x[4] ** 4, 14, 12 * x[6] ** 2])
        J[5, 6] = J[6, 5] = -4
        return J

    def g(x: Vector) -> list[float]:
        a, b, c, d, e, f, h = x
        return [
            2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
            7 * a + 3 * b + 10 * c**2 + d - e - 282,
            23 * a + b**2 + 6 * f**2 - 8 * h - 196,
            4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * h,
        ]

    def gradients(x: Vector) -> list[list[float]]:
        a, b, c, d, _, f, _ = x
        return [
            [4 * a, 12 * b**3, 1, 8 * d, 5, 0, 0],
            [7, 3, 20 * c, 1, -1, 0, 0],
            [23, 2 * b, 0, 0, 0, 12 * f, -8],
            [8 * a - 3 * b, 2 * b - 3 * a, 4 * c, 0, 0, 5, -11],
        ]

    def hess(x: Vector, y: Vector) -> Vector:
        second = 36 * x[1] ** 2 * y[0] + 2 * y[2] + 2 * y[3]
        H = np.diag([4 * y[0] + 8 * y[3], second, 20 * y[1] + 4 * y[3], 8 * y[0], 0, 12 * y[2], 0])
        H[0, 1] = H[1, 0] = -3 * y[3]
        return H

    return VI(F, ConvexSet(g, gradients, hess), jac=jac, x0=[1, 2, -0.4, 4, -0.6, 1, 1.6])


def fan_yan_3() -> VI:
    """Fan and Yan's Example 5.3: Hock and Schittkowski's problem 34; solved by (ln ln 10, ln 10, 10)."""
    sides = np.kron(np.eye(3), [[1], [-1]])
    limits = np.array([100, 0, 100, 0, 10, 0])
    region = ConvexSet(
        lambda x: np.concatenate([np.exp(x[:2]) - x[1:], sides @ x - limits]),
        lambda x: np.vstack([[np.exp(x[0]), -1, 0], [0, np.exp(x[1]), -1], sides]),
        lambda x, y: np.diag([*(y[:2] * np.exp(x[:2])), 0]),
    )
    return VI(Affine(np.zeros((3, 3)), [-1, 0, 0]), region, x0=[0.8, 2.3, 9.99])


def fan_yan_4(n: int = 200, seed: int = 0) -> VI:
    """Fan and Yan's Example 5.4: a reflected random diagonal matrix on [1, 3]ⁿ, kept as diagonal plus rank 2.

    With a unit vector v, (I - 2vv')D(I - 2vv') = D + ZSZ' for Z = [v, Dv] and S = [4v'Dv, -2; -2, 0].
    The paper does not define the constant term; here it is uniform on (0, 1), like D and the direction of v.
    """
    require_at_least(1, n=n)
    require_at_least(0, seed=seed)
    require_room(n, bytes_each=110)
    v, diagonal, constant = np.random.default_rng(seed).random((3, n))
    v /= np.linalg.norm(v)
    Z = np.column_stack([v, diagonal * v])
    S = np.array([[4 * v @ Z[:, 1], -2], [-2, 0]])
    return VI(Affine(LowRank(sp.diags_array(diagonal, format="csr"), Z @ S, Z), constant), Box(1.0, 3.0), x0=2.0)


ENTRIES = {"fan-yan-1": fan_yan_1, "fan-yan-2": fan_yan_2, "fan-yan-3": fan_yan_3, "fan-yan-4": fan_yan_4}
