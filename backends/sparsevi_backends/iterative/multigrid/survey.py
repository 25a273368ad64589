"""What kind of multigrid a matrix calls for, from a few passes over its entries.

No answer here should change with the order or the units of the unknowns.
"""

from enum import Enum, auto
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...interface import Indices, Vector
from ...sparse.ordering import breadth_first
from ...sparse.scaling import unit_scale
from ..probes import Part, is_local, is_symmetric
from ..rows import Rows
from .aggregation import components, nodes
from .dominance import Dominance, recover_scale
from .frame import Frame, as_rows

FITS_IN_CACHE = 20_000  # unknowns, for which the order does not matter
SCATTERED = 0.05  # the mean distance of an entry from the diagonal, over n: a third if shuffled, far less on a mesh
SAMPLED_ROWS = 1000
# Positive off-diagonals over negative ones. Elasticity has a third or more; weakly coupled scalar fields have less.
COUPLED = 0.1
CLEARLY_BETTER = 0.5  # recovered units are adopted if they leave this share of the deficit


class Plan(Enum):
    SWEEPS = auto()  # strictly dominant
    CLASSICAL = auto()  # nearly dominant
    NODES = auto()  # symmetric, with two or three coupled unknowns at each node: aggregation
    DOUBTFUL = auto()  # none of these: only a trial can tell


class Survey:
    """Of a canonical CSR matrix. Each answer is worked out when it is first asked for.

    All but the diagonal, the symmetry and the locality need 32-bit indices.
    ``like`` is the survey of an earlier matrix with the same pattern, whose locality, order and nodes are taken over.
    """

    def __init__(self, matrix: sp.csr_array, like: "Survey | None" = None) -> None:
        self.matrix = matrix
        self._is_local: bool | None = like._is_local if like else None
        self._order: Frame | None = like._order if like else None
        self._nodes: Frame | None = like._nodes if like else None
        self._node_size: int | None = like._node_size if like else None

    @cached_property
    def rows(self) -> Rows:
        return as_rows(self.matrix)

    @property
    def has_positive_diagonal(self) -> bool:
        return self._given.largest < np.inf

    @property
    def has_mixed_signs(self) -> bool:
        return self._given.positive > COUPLED * self._given.negative

    @cached_property
    def diagonal(self) -> Vector:
        return self.matrix.diagonal()

    @cached_property
    def unit_scale(self) -> Vector:
        """It gives a unit diagonal."""
        return unit_scale(self.diagonal)

    @cached_property
    def plan(self) -> Plan:
        if self._given.strict:
            return Plan.SWEEPS
        if self.has_mixed_signs and self.node_size > 1 and self.symmetric:
            return Plan.NODES
        dominance = self._units[1]
        return Plan.SWEEPS if dominance.strict else Plan.CLASSICAL if dominance.elliptic else Plan.DOUBTFUL

    @cached_property
    def symmetric(self) -> bool:
        """Up to rounding, even where an entry that cancels is stored on one side only."""
        return is_symmetric(self.matrix.dot, Part(self.matrix.shape[0]), self.unit_scale)

    @property
    def node_size(self) -> int:
        if self._node_size is None:
            self._node_size = nodes.node_size(self.rows)
        return self._node_size

    @property
    def is_local(self) -> bool:
        if self._is_local is None:
            self._is_local = is_local(lambda rows: np.unique(self.matrix[rows].indices), Part(self.matrix.shape[0]))
        return self._is_local

    def scalar_frame(self) -> Frame:
        """For sweeps or classical coarsening."""
        order = Frame() if self.plan is Plan.SWEEPS else self._local_order()
        return Frame(order.order, order.place, None if self.plan is Plan.DOUBTFUL else self._units[0])

    def nodal_frame(self) -> Frame:
        """For aggregation: node after node, each with its components in the same order, and a unit diagonal."""
        if self._nodes is None:
            n, order = self.matrix.shape[0], self._local_order().order
            order = np.arange(n, dtype=np.int32) if order is None else order
            if self.node_size > 1:
                members = nodes.group(self.rows, order, self.node_size)
                order = components.align(self.rows, self.unit_scale, members).ravel()
            self._nodes = Frame(order, _inverse(order, n))
        return Frame(self._nodes.order, self._nodes.place, self.unit_scale)

    @cached_property
    def _given(self) -> Dominance:
        return Dominance.of(self.rows)

    @cached_property
    def _units(self) -> tuple[Vector | None, Dominance]:
        given = self._given
        if given.balanced:
            return None, given
        scale, found = recover_scale(self.rows, self.diagonal)
        better = found.strict or not given.elliptic or found.deficit < CLEARLY_BETTER * given.deficit
        return (scale, found) if better else (None, given)

    def _local_order(self) -> Frame:
        if self._order is None:
            A = self.matrix
            self._order = Frame(*breadth_first(A.indptr, A.indices)) if _is_scattered(A) else Frame()
        return self._order


def _inverse(order: Indices, n: int) -> Indices:
    place = np.empty(n + 1, np.int32)  # the missing unknowns all land on the last entry
    place[order] = np.arange(order.size, dtype=np.int32)
    return place[:n]


def _is_scattered(A: sp.csr_array) -> bool:
    """Whether neighbours are far apart in memory."""
    n = A.shape[0]
    if n <= FITS_IN_CACHE:
        return False
    rows = np.arange(0, n, n // SAMPLED_ROWS)
    sample = A[rows].tocoo()
    return sample.nnz > 0 and np.abs(sample.col - rows[sample.row]).mean() > SCATTERED * n
