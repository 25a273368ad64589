"""A problem's own units: those in which every row and every unknown has about the size 1."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsevi_backends.iterative.dots import max_norm
from sparsevi_backends.jit import kernel

from ..aliases import Indices, Vector
from ..problems.forms import BoxProblem
from ..problems.formulation import Formulation
from ..problems.maps import Map
from ..problems.operators import Matrix, sparse_part
from ..problems.rounding import spread
from ..systems.kept import Kept
from ..systems.survey.mirrors import has_symmetric_magnitudes
from .balance import balance
from .estimates import measure
from .slopes import ratio

# The methods scale their own systems, which copes with units that differ by up to this factor, or are this far from 1.
AWKWARD = 1e10
# They also cope with this share of outliers at either end, such as rows whose only data is rounding.
OUTLIERS = 0.05
# An unknown below this size is not much longer than the step of a finite difference in the user's units.
TOO_SMALL_TO_DIFFERENCE = 1e-7
# Units within this factor of each other serve equally well.
NEAR = 100.0
# In powers of two. It keeps the products of units and data finite.
LARGEST_EXPONENT = 450


class Units(NamedTuple):
    """Each is a power of two, so that a change to them rounds nothing."""

    rows: Vector
    unknowns: Vector

    def without_tiny_outliers(self) -> "Units":
        return Units(*(np.maximum(sizes, np.quantile(sizes, OUTLIERS, method="nearest")) for sizes in self))

    def are_near(self, other: "Units") -> bool:
        return all(np.abs(np.log(own / theirs)).max() <= np.log(NEAR) for own, theirs in zip(self, other, strict=True))


def own_units(problem: Formulation, z: Vector, F: Vector, J: sp.csr_array, kept: Kept) -> Units | None:
    """Those of a box problem with the Jacobian J at its start z, or None if the user's units are not awkward."""
    box = problem.box
    assert box is not None
    if _is_plainly_ordinary(box, z, F, J):
        return None
    sizes = measure(problem, z, F, kept)
    slopes = sizes.slopes
    violations = slopes.without_noise(np.abs(F) * (z != np.where(F > 0.0, box.lb, box.ub)), z)
    moves = slopes.of_columns(slopes.largest_of_rows(ratio(violations, slopes.row_scale)))
    unknowns = np.maximum(sizes.x, slopes.column_scale * moves)
    rows = slopes.times(unknowns)
    rows = np.where(rows > 0.0, rows, np.where(F != 0.0, np.abs(F), 1.0))
    if not (np.isfinite(rows).all() and (unknowns > 0.0).all()):
        return None
    units = _from_exponents(np.log2(rows), np.log2(unknowns))
    return units if are_awkward(units, box.map, outliers=0.0) else None


def for_methods(units: Units, J: sp.csr_array) -> Units:
    """Units that scale a row and its column alike, if J is symmetric or a KKT matrix, or if such units are near.

    They keep a map monotone. The product of the two units, an energy, is then the same in each connected part.
    """
    rows, unknowns = (np.log2(each) for each in units)
    _, part = connected_components(J, directed=False)
    energy = np.rint(np.bincount(part, rows + unknowns) / np.bincount(part))[part]
    unknowns = np.rint((energy + unknowns - rows) / 2)
    alike = _from_exponents(energy - unknowns, unknowns)
    return alike if alike.are_near(units) or has_symmetric_magnitudes(J) else units


def matrix_units(J: Matrix) -> Units:
    """Units in which the rows and columns of J have similar sizes. A symmetric J is left to a symmetric scaling."""
    S, ones = sparse_part(J), np.ones(J.shape[0])
    if has_symmetric_magnitudes(S):
        return Units(ones, ones)
    unknowns = balance(S).column_scale
    rows = spread(J, unknowns)
    return _from_exponents(np.log2(np.where(rows > 0.0, rows, 1.0)), np.log2(unknowns))


def are_awkward(units: Units, mapping: Map, outliers: float = OUTLIERS) -> bool:
    rows, unknowns = (np.quantile(sizes, [outliers, 1.0 - outliers], method="nearest") for sizes in units)
    return _are_out_of_range(tuple(rows), tuple(unknowns), mapping)


def _are_out_of_range(rows: tuple[float, ...], unknowns: tuple[float, ...], mapping: Map) -> bool:
    """For the least and the largest unit of each."""
    if mapping.is_differenced and unknowns[0] < TOO_SMALL_TO_DIFFERENCE:
        return True
    return any(most > AWKWARD * least or least > AWKWARD or most < 1.0 / AWKWARD for least, most in (rows, unknowns))


def _is_plainly_ordinary(box: BoxProblem, z: Vector, F: Vector, J: sp.csr_array) -> bool:
    """One pass over the entries spares most problems the rest: all rows and columns are alike, and of usable size."""
    least, most = _range_of_maxima(J.indptr, J.indices, J.data)
    if not 0.0 < most <= least * AWKWARD**0.5:
        return False
    size = max(max_norm(z), box.force_residual(z, F) / most) or 1.0
    return not _are_out_of_range((size * most, size * most), (size, size), box.map)


@kernel
def _range_of_maxima(indptr: Indices, indices: Indices, data: Vector) -> tuple[float, float]:
    """The least and the largest among the largest entries of the rows and the columns that are not empty."""
    in_column, least, most = np.zeros(indptr.size - 1), np.inf, 0.0
    for i in range(in_column.size):
        in_row = 0.0
        for k in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            size, j = abs(data[k]), np.uintp(indices[k])
            in_row, in_column[j] = max(in_row, size), max(in_column[j], size)
        least, most = min(least, in_row if in_row else np.inf), max(most, in_row)
    for size in in_column:
        least = min(least, size if size else np.inf)
    return least, most


def _from_exponents(rows: Vector, unknowns: Vector) -> Units:
    return Units(*(np.exp2(np.rint(np.clip(each, -LARGEST_EXPONENT, LARGEST_EXPONENT))) for each in (rows, unknowns)))
