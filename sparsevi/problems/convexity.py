"""What can be learnt about a QP's matrix P without factoring it: whether it is symmetric, and clearly indefinite."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh

from sparsevi_backends.iterative.lanczos import ritz_values

from ..aliases import Vector
from ..errors import ProblemError
from .doubts import warn
from .operators import Operator, as_operator
from .validation import canonical_csr

# An entry this small beside the largest is rounding in double precision, as in a product A'DA.
ROUNDING = 1e-10
# P[i, j] and P[j, i] may differ by this share of √(P[i, i]·P[j, j]). That covers a product in single precision, and
# the computed inverse of a matrix of condition 1e12.
SYMMETRY_TOLERANCE = 1e-4
# A semidefinite matrix computed in single precision has eigenvalues down to about -1e-7 of its largest.
NEGATIVE_EIGENVALUE = 1e-6
# Added to the diagonal, as a share of its largest entry, so that scaling does not magnify rounding in a zero row.
DIAGONAL_FLOOR = 1e-13
# Up to this size, all the eigenvalues take a few milliseconds.
EXACT_SIZE = 200
# Lanczos takes the steps that this many multiplications pay for, within these limits.
LANCZOS_WORK, LEAST_STEPS, MOST_STEPS = 2 * 10**7, 15, 200


def as_hessian(value: Any, maximize: bool = False) -> Operator:
    """P, exactly symmetric if it is sparse. Curvature of the wrong sign is refused on the diagonal, else warned of."""
    P = as_operator(value, "P")
    if isinstance(P, sp.csr_array):
        P = _symmetrised(P)
        signed = -P if maximize else P
        diagonal = signed.diagonal()
        if diagonal.min() < -ROUNDING * np.abs(diagonal).max():
            i = diagonal.argmin()
            cause = "positive, so the QP is not concave" if maximize else "negative, so the QP is not convex"
            raise ProblemError(f"P[{i}, {i}] = {P[i, i]} is {cause}; state it as a VI")
        indefinite = _is_indefinite(signed, diagonal)
    else:
        sign = -1.0 if maximize else 1.0
        indefinite = _has_negative(_ritz_values(lambda v: sign * np.real(P @ v.copy()), P.shape[0], LEAST_STEPS))
    if indefinite:
        best = "maximum" if maximize else "minimum"
        warn(f"P is indefinite, so the QP is not convex: a solution x is a KKT point, and may be no {best}")
    return P


def _symmetrised(P: sp.csr_array) -> sp.csr_array:
    T = P.T.tocsr()
    if all(np.array_equal(getattr(P, part), getattr(T, part)) for part in ("indptr", "indices", "data")):
        return P
    difference = abs(P - T).tocoo()
    rows, columns = difference.coords
    roots = np.sqrt(np.abs(P.diagonal()))
    # One triangle alone is never rounding, however small its entries are beside the diagonal.
    has_both = sp.tril(P, -1).count_nonzero() and sp.triu(P, 1).count_nonzero()
    allowed = has_both and SYMMETRY_TOLERANCE * roots[rows] * roots[columns]
    excess = difference.data - np.maximum(allowed, ROUNDING * np.abs(P.data).max())
    if excess.size and excess.max() > 0:
        i, j = rows[excess.argmax()], columns[excess.argmax()]
        raise ProblemError(
            f"P is not symmetric: P[{i}, {j}] = {P[i, j]} but P[{j}, {i}] = {P[j, i]}; give both triangles"
        )
    return canonical_csr(P / 2 + T / 2, "P")


def _is_indefinite(P: sp.csr_array, diagonal: Vector) -> bool:
    """True is sure. False may miss a negative eigenvalue that is small beside the largest, if P is large."""
    n, sizes = P.shape[0], np.abs(P.data)
    row_sums = sp.csr_array((sizes, P.indices, P.indptr), shape=P.shape) @ np.ones(n)
    if np.all(row_sums / 2 <= diagonal * (1 + ROUNDING)):  # diagonally dominant
        return False
    if diagonal.max() <= 0:
        return True
    # With a unit diagonal, the answer does not depend on the units of the unknowns.
    scale = 1 / np.sqrt(np.abs(diagonal) + DIAGONAL_FLOOR * diagonal.max())
    entries = P.data * np.repeat(scale, np.diff(P.indptr)) * scale[P.indices]
    if np.abs(entries).max() > 1 + SYMMETRY_TOLERANCE:  # a negative 2 by 2 minor
        return True
    scaled = sp.csr_array((entries, P.indices, P.indptr), shape=P.shape)
    if n <= EXACT_SIZE:
        return _has_negative(eigvalsh(scaled.toarray()))
    steps = min(max(LANCZOS_WORK // P.nnz, LEAST_STEPS), MOST_STEPS)
    return _has_negative(_ritz_values(scaled.__matmul__, n, steps))


def _ritz_values(product: Callable[[Vector], Vector], n: int, steps: int) -> Vector:
    return ritz_values(product, np.random.default_rng(0).standard_normal(n), steps)


def _has_negative(eigenvalues: Vector) -> bool:
    return bool(eigenvalues.min() < -NEGATIVE_EIGENVALUE * np.abs(eigenvalues).max())
