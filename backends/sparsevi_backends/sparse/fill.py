"""An estimate of a factor's size and cost, for a small share of the price of an ordering.

The first of three rules that applies gives the figures:

1. The matrix's own order leaves a thin envelope, which is the factor.
2. A breadth-first search explodes as in a random graph. The factor is a dense core, whose size follows from the degree.
3. A sample of nested dissection (George and Liu, "An automatic nested dissection algorithm for irregular finite element
   problems"). A separator is cut from the levels of a search. With s rows, and b rows of earlier separators beside its
   part of the graph, it fills s²/2 + s·b entries. Of the parts that it leaves, only one of each size is cut again, and
   stands for the others, so the work shrinks geometrically.

The first two cost a few products with the matrix, and the third a few dozen. The figures are those of a good ordering,
as PARDISO and CHOLMOD find one.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..memory import memory_allowed
from . import dissection
from .pattern import Unsigned

THIN_ENVELOPE = 2  # no order gains much on an envelope of at most this many times the stored entries
HUB_DEGREE = 6  # times the mean. Such rows join distant parts of a graph and hide its separators, so they go last
MOST_HUBS = 2  # times √entries, so that their own dense block stays as small as the matrix
LEAST_EXPANDER = 10_000  # rows. A smaller graph is crossed in so few steps that any may look random
HALF_DENSE = 7  # the excess degree at which a random graph's factor has a dense core of half its rows, under METIS

# Seconds on one core of a server of about 2022, fitted to PARDISO. Their ratios vary less than they do.
PRODUCT_PER_ENTRY, PRODUCT_PER_ROW = 0.8e-9, 2e-9
ANALYSIS_PER_ENTRY, ANALYSIS_PER_ROW = 1.2e-7, 2.5e-6
FACTOR_PER_FLOP, FACTOR_PER_ENTRY, FACTOR_PER_ROW = 4e-11, 1.1e-8, 3e-7
SOLVE_PER_ENTRY, SOLVE_PER_ROW = 1.5e-9, 4e-8
# Bytes for an entry of the factor, and for the library's copies of the matrix and its work vectors.
BYTES_PER_ENTRY, BYTES_PER_STORED, BYTES_PER_ROW = 9, 20, 250


@dataclass(frozen=True)
class Fill:
    """A factor of ``entries`` that takes ``flops``, for a matrix of n rows and ``stored`` entries."""

    n: int
    stored: int
    entries: float
    flops: float

    @property
    def bytes(self) -> float:
        return BYTES_PER_ENTRY * self.entries + BYTES_PER_STORED * self.stored + BYTES_PER_ROW * self.n

    @property
    def fits(self) -> bool:
        return self.bytes <= memory_allowed()

    @property
    def analysis_seconds(self) -> float:
        return ANALYSIS_PER_ENTRY * self.stored + ANALYSIS_PER_ROW * self.n

    @property
    def factor_seconds(self) -> float:
        return FACTOR_PER_FLOP * self.flops + FACTOR_PER_ENTRY * self.entries + FACTOR_PER_ROW * self.n

    @property
    def seconds(self) -> float:
        """The analysis and one factorisation."""
        return self.analysis_seconds + self.factor_seconds

    @property
    def products(self) -> float:
        """One factorisation, in products with the matrix."""
        return self.factor_seconds / self._product_seconds

    @property
    def analysis_products(self) -> float:
        return self.analysis_seconds / self._product_seconds

    @property
    def solve_products(self) -> float:
        return (SOLVE_PER_ENTRY * self.entries + SOLVE_PER_ROW * self.n) / self._product_seconds

    @property
    def _product_seconds(self) -> float:
        return product_seconds(self.n, self.stored)


def product_seconds(n: int, stored: int) -> float:
    return PRODUCT_PER_ENTRY * stored + PRODUCT_PER_ROW * max(n, 1)


def estimate_fill(matrix: sp.csr_array, symmetric: bool = True) -> Fill:
    """Estimate LDL' of a square matrix on the pattern of M + M', or LU unless it is ``symmetric``."""
    n, stored = matrix.shape[0], int(matrix.indptr[-1])
    if stored >= 2**31:  # beyond every backend's indices
        entries, flops = n * (n + 1) / 2, n**3 / 3
    else:
        graph = tuple(np.ascontiguousarray(part, np.int32).view(np.uint32) for part in (matrix.indptr, matrix.indices))
        if not dissection.is_undirected(*graph):
            graph = dissection.undirected(*graph)
        entries, flops = dissection.envelope(*graph)
        if entries > THIN_ENVELOPE * (stored + n):
            ordered = _ordered(*graph)
            entries, flops = min((entries, flops), (max(ordered[0], (stored + n) / 2), ordered[1]))
    return Fill(n, stored, entries, flops) if symmetric else Fill(n, stored, 2 * entries - n, 2 * flops)


def _ordered(indptr: Unsigned, indices: Unsigned) -> tuple[float, float]:
    n, hubs = indptr.size - 1, _hubs(indptr)
    growth = dissection.expansion(indptr, indices, hubs) if n >= LEAST_EXPANDER else 0.0
    excess = min(growth - 1, indptr[-1] / n - 2)  # of a row's neighbours, over the two of a path
    if excess <= 0:
        return dissection.sample(indptr, indices, hubs)
    core = n * excess / (excess + HALF_DENSE)
    return core**2 / 2, core**3 / 3


def _hubs(indptr: Unsigned) -> np.ndarray:
    degrees, entries = np.diff(indptr), int(indptr[-1])
    hubs = np.flatnonzero(degrees > HUB_DEGREE * entries / degrees.size)
    return hubs[np.argsort(degrees[hubs], kind="stable")[-int(MOST_HUBS * entries**0.5) :]]
