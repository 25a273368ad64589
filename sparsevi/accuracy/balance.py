"""Units in which the unknowns of a sparse matrix can be compared with each other.

Unknowns that share no row, directly or through others, have nothing to do with each other, so each connected
component stands alone. Within one, the user's units are kept if rows join all the unknowns by coefficients of similar
size. Otherwise the logarithms of the entries are fitted by one term for each row and one for each column (Curtis and
Reid, "On the automatic scaling of matrices for Gaussian elimination"). Unlike Ruiz's scaling, that fit gives the same
matrix whatever units it came in.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sparsevi_backends.iterative.dots import dot
from sparsevi_backends.jit import kernel

from ..aliases import Indices, Mask, Vector
from ..kernels.sparse import absolute_product
from ..problems.operators import row_maxima

# A coefficient is of similar size to the largest in its row if it is at least this share of it.
SIMILAR = 1e-2
# If all but this share of the unknowns are so joined, they keep their units, and only the others are fitted.
FEW_APART = 0.1
# No choice of units makes a coefficient this small beside the largest in its row. It is the tail of an exponential.
NEGLIGIBLE = 1e-60
# Neighbouring rows of a solution that decays differ in size by less than this factor.
ABRUPT = 1e3
# The fit ends when no column would move by more than this, in powers of two. Only orders of magnitude matter.
FIT_ACCURACY = 0.02
# Conjugate gradients first remove what differs between neighbours. What is left after these steps varies slowly.
MOST_FIT_STEPS = 60
# A large matrix gets fewer: as many as take this many entries in all, but at least these.
FIT_WORK = 1e7
LEAST_FIT_STEPS = 15
# In powers of two. It keeps the products of scales and data finite.
LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Balance:
    column_scale: Vector  # equal multiples of these are equally large moves of the unknowns of one component
    column_component: Indices
    row_component: Indices  # each empty row is a component of its own
    components: int


def balance(M: sp.csr_array) -> Balance:
    similar = Balance(np.ones(M.shape[1]), *_components(M.indptr, M.indices, M.data, SIMILAR))
    if similar.components == 1:
        return similar
    whole = Balance(similar.column_scale, *_components(M.indptr, M.indices, M.data, NEGLIGIBLE))
    if whole.components == similar.components:
        return whole
    is_apart = similar.column_component != np.bincount(similar.column_component).argmax()
    if is_apart.mean() > FEW_APART:
        return replace(whole, column_scale=_fitted_scale(M, np.ones(is_apart.size, bool)))
    rows = np.flatnonzero(absolute_product(M.indptr, M.indices, M.data, is_apart.astype(np.float64)))
    return replace(whole, column_scale=_fitted_scale(M[rows], is_apart))


def gradual_maxima(M: sp.csr_array, levels: Vector) -> Vector:
    """For each row, the largest level among the rows that a chain of neighbours of similar level joins it to."""
    _, group, count = _components(M.indptr, M.indices, _gradual_links(M.indptr, M.indices, M.data, levels), 0.0)
    largest = np.zeros(count)
    np.maximum.at(largest, group, levels)
    return largest[group]


def _fitted_scale(M: sp.csr_array, is_fitted: Mask) -> Vector:
    """The scale of Curtis and Reid for these columns, unless the user's own is more even.

    That happens where entries decay with distance, as a Gaussian kernel's do: the least then dominate the fit.
    """
    sizes = abs(M)
    sizes.data[sizes.data <= NEGLIGIBLE * np.repeat(row_maxima(M), np.diff(M.indptr))] = 0.0
    sizes.eliminate_zeros()
    pattern = sp.csr_array((np.ones(sizes.nnz), sizes.indices, sizes.indptr), M.shape)
    logs = sp.csr_array((np.log2(sizes.data), sizes.indices, sizes.indptr), M.shape)
    in_row, in_column = np.diff(pattern.indptr), np.bincount(pattern.indices, minlength=M.shape[1])
    exponents = _fit(pattern, logs, np.maximum(in_row, 1), np.maximum(in_column, 1), is_fitted)
    exponents = np.clip(np.rint(exponents), -LARGEST_EXPONENT, LARGEST_EXPONENT)

    def unevenness(exponents: Vector) -> float:
        """How far the entries are below the sums of their rows, in all, apart from a constant."""
        sums = sizes @ np.exp2(exponents)
        return float(np.sum(in_row * np.log2(np.where(in_row > 0, sums, 1.0))) - np.sum(in_column * exponents))

    return np.exp2(min(np.zeros(exponents.size), exponents, key=unevenness))


def _fit(pattern: sp.csr_array, logs: sp.csr_array, in_row: Indices, in_column: Indices, is_fitted: Mask) -> Vector:
    """The c that minimises Σ (logs_ij + c_j - r_i)², by conjugate gradients on the normal equations without r."""
    transposed, ones = pattern.T, np.ones(in_column.size)
    residual = transposed @ (logs @ ones / in_row) - logs.T @ np.ones(in_row.size)
    c, direction, previous = np.zeros(ones.size), np.zeros(ones.size), 1.0
    for _ in range(int(np.clip(FIT_WORK / max(pattern.nnz, 1), LEAST_FIT_STEPS, MOST_FIT_STEPS))):
        move = is_fitted * residual / in_column
        if np.abs(move).max() <= FIT_ACCURACY:
            break
        square = dot(residual, move)
        direction, previous = move + (square / previous) * direction, square
        product = in_column * direction - transposed @ (pattern @ direction / in_row)
        step = square / dot(direction, product)
        c += step * direction
        residual -= step * product
    return c


@kernel
def _gradual_links(indptr: Indices, indices: Indices, data: Vector, levels: Vector) -> Vector:
    """1 for each entry whose row's level is near the least positive one in its column, and otherwise 0."""
    least, links = np.full(levels.size, np.inf), np.zeros(data.size)
    for i in range(levels.size):
        for k in range(indptr[i], indptr[i + 1]):
            if data[k] != 0.0 and levels[i] > 0.0:
                least[indices[k]] = min(least[indices[k]], levels[i])
    for i in range(levels.size):
        for k in range(indptr[i], indptr[i + 1]):
            links[k] = data[k] != 0.0 and 0.0 < levels[i] <= ABRUPT * least[indices[k]]
    return links


@kernel
def _components(indptr: Indices, indices: Indices, data: Vector, share: float) -> tuple[Indices, Indices, int]:
    """The component of each column and each row, and their number, by the entries above a share of a row's largest."""
    n = indptr.size - 1
    parent, of_row = np.arange(n), np.arange(n)
    for i in range(n):
        largest, root = 0.0, -1
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            largest = max(largest, abs(data[k]))
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            j = parent[np.uintp(indices[k])]
            if j == root or not abs(data[k]) > share * largest:
                continue
            while parent[j] != j:
                parent[j] = parent[parent[j]]
                j = parent[j]
            # The lower number becomes the root, so a parent always comes before its children.
            root = j if root < 0 else root
            parent[max(root, j)] = min(root, j)
            root = min(root, j)
        of_row[i] = root
    count = 0
    for j in range(n):
        if parent[j] == j:
            parent[j], count = count, count + 1
        else:
            parent[j] = parent[parent[j]]
    for i in range(n):
        if of_row[i] < 0:
            of_row[i], count = count, count + 1
        else:
            of_row[i] = parent[of_row[i]]
    return parent, of_row, count
