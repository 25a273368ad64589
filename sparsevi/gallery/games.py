"""Games in mixed strategies."""

import numpy as np

from ..problems import LCP
from .catalogue import require_at_least, require_room


def bimatrix(rows: int = 20, columns: int = 20, seed: int = 0) -> LCP:
    """A Nash equilibrium of a two-player game with random losses; not monotone.

    With losses A and B in [1, 2), M = [0, A; B', 0] and q = -1. The first ``rows`` entries of a solution, divided by
    their sum, are the row player's mixed strategy, and the rest are likewise the column player's.
    """
    require_at_least(1, rows=rows, columns=columns)
    require_at_least(0, seed=seed)
    require_room((rows + columns) ** 2, bytes_each=15, what="matrix entries")
    A, B = 1.0 + np.random.default_rng(seed).random((2, rows, columns))
    M = np.block([[np.zeros((rows, rows)), A], [B.T, np.zeros((columns, columns))]])
    names = [f"row[{i}]" for i in range(rows)] + [f"column[{j}]" for j in range(columns)]
    return LCP(M, -np.ones(rows + columns), names=names)


ENTRIES = {"bimatrix": bimatrix}
