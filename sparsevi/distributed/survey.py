"""What a few products with M show about it: whether it is symmetric, comes from a mesh, and has blocks of unknowns.

The tests are those of one process, which are given PETSc's product and the sum over the ranks.
"""

from functools import cached_property

import numpy as np

from sparsevi_backends.interface import Indices
from sparsevi_backends.iterative.probes import INNER_ROWS, Part, is_local, is_symmetric, sums_vanish

from ..aliases import Vector
from ..systems.survey.scaling import SCHUR_LAYERS
from .engine import MPI, Product, from_rows, own_rows
from .problem import DistributedLCP

UNCOUPLED = 1e-6  # of the diagonal: the force that a translation leaves in the other directions, by rounding alone
RUIZ_PASSES = 3  # each costs two products and halves the logarithm of the imbalance, which starts small


class DistributedSurvey:
    """Every property is collective when it is first read, and the same on all ranks."""

    def __init__(self, problem: DistributedLCP) -> None:
        self._problem, self._M, self._ranks = problem, problem.M, problem.ranks
        self._part = Part(problem.n, problem.first, lambda own: problem.ranks.reduce(own, MPI.SUM))

    @cached_property
    def symmetric(self) -> bool:
        return is_symmetric(self._M, self._part, self._unit_scale if self.has_positive_diagonal else self.step_scale)

    @cached_property
    def has_positive_diagonal(self) -> bool:
        return self._problem.has_entries and not self._ranks.any((self._M.diagonal() <= 0).any())

    @cached_property
    def is_local(self) -> bool:
        weights = 1.0 + self._part.noise(2)  # unequal, so that the terms of a row do not cancel

        def neighbours(rows: Indices) -> Indices:
            ball = np.zeros(weights.size)
            ball[rows] = weights[rows]
            return np.flatnonzero(np.logical_or(ball, self._M(ball))).astype(np.int32)

        return is_local(neighbours, self._part)

    @cached_property
    def block(self) -> int:
        """The unknowns at each node. In elasticity, a translation along one axis leaves no force along the others."""
        problem = self._problem
        if (stated := self._M.A.getBlockSize()) > 1:
            return int(stated)
        scale = np.ones(problem.n) if self.scale is None else self.scale
        limit = UNCOUPLED * scale * self._M.diagonal()
        for block in (size for size in (3, 2) if problem.total % size == 0):
            axis = (problem.first + np.arange(problem.n)) % block
            apart = [(axis == k) | (np.abs(self._M(scale * (axis == k))) <= limit) for k in range(block)]
            if self._ranks.sum(np.count_nonzero(np.logical_and.reduce(apart)))[0] > INNER_ROWS * problem.total:
                return block
        return 1

    @cached_property
    def scale(self) -> Vector | None:
        """Multigrid takes constants to be smooth. If the unknowns are in mixed units, this scaling may make them so."""
        return self._unit_scale if not self._annuls_constants and self._annuls(self._unit_scale) else None

    @cached_property
    def is_elliptic(self) -> bool:
        """Whether M nearly annuls constants, as a discretised elliptic operator does. Multigrid then suits it."""
        return self._annuls_constants or self.scale is not None or self.block > 1

    @cached_property
    def step_scale(self) -> Vector:
        """For first-order steps: a unit diagonal, or that of the Schur complement where M has none.

        Ruiz's passes then even an unsymmetric M.
        """
        if not self._problem.has_entries:
            return np.ones(self._problem.n)
        if self.has_positive_diagonal and self.symmetric:
            return self._unit_scale
        rows = own_rows(self._M.A)
        np.square(rows.data, out=rows.data)
        squares = Product(from_rows(rows, self._ranks.comm))
        step = _inverse(np.abs(self._M.diagonal()))
        for _ in range(SCHUR_LAYERS):
            step = np.where(step > 0.0, step, _inverse(squares(step)))
        step[step == 0.0] = 1.0
        for _ in range(RUIZ_PASSES):
            size = step * (squares(step) + squares.transposed(step)) / 2
            step /= np.sqrt(np.where(size > 0.0, size, 1.0))
        return np.sqrt(step)

    @cached_property
    def _unit_scale(self) -> Vector:
        return self._M.diagonal() ** -0.5

    @cached_property
    def _annuls_constants(self) -> bool:
        return self._annuls(np.ones(self._problem.n))

    def _annuls(self, smooth: Vector) -> bool:
        return sums_vanish(self._M(smooth), smooth * self._M.diagonal(), self._part)


def _inverse(values: Vector) -> Vector:
    return np.divide(1.0, values, out=np.zeros(values.size), where=values > 0.0)
