"""PETSc's smoothed aggregation (GAMG), for elasticity and other systems.

An aggregate has no fine point of its own from which to take a bound or a mask. So there is no start from the coarse
levels, and a new mask reaches them through Galerkin products, on the interpolations that were built for the first.
"""

import numpy as np

from ..aliases import Mask
from .engine import PC, Mat, options, own_rows
from .level import DistributedLevel
from .ranks import Ranks

_SETTINGS: dict[str, object] = {
    "pc_type": "gamg",
    "pc_gamg_reuse_interpolation": True,
    "pc_gamg_coarse_eq_limit": 200,
    "mg_levels_ksp_max_it": 2,
}


class Aggregation(DistributedLevel):
    """The finest level. The others are inside PETSc's preconditioner."""

    name = "gamg"

    def __init__(self, A: Mat, ranks: Ranks, symmetric: bool, near_null_space: object) -> None:
        super().__init__(A, own_rows(A), ranks, symmetric)
        if near_null_space:  # without one, GAMG takes the translations of the matrix's blocks
            self.masked.A.setNearNullSpace(near_null_space)

    def _mask_cycle(self, free: Mask) -> None:
        self.mask_matrix(free)

    def _configure(self, pc: PC) -> None:
        self.mask_matrix(np.ones(self.n, bool))  # rows that are held now may need interpolating to later
        pc.setOptionsPrefix("sparsevi_aggregation_")
        with options("sparsevi_aggregation_", _SETTINGS):
            pc.setFromOptions()
            pc.setUp()
