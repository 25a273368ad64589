"""Large monotone problems whose matrix is singular."""

import numpy as np
import scipy.sparse as sp

from ..problems import LCP
from .catalogue import require_at_least, require_room

ROW_ENTRIES = 5
REACH = 20  # how far a row of A reaches from its own column, which bounds the fill of a factorisation


def min_cost_flow(n: int = 5000, seed: int = 0) -> LCP:
    """The KKT system of a min-cost flow on a square grid, with about n unknowns; skew-symmetric.

    Neighbours are joined by an arc each way, with random costs c and capacities. With the incidence matrix A and
    supplies b, M = [0, -A'; A, 0] and q = (c, -b). The flows come first, then the free potentials of the nodes.
    """
    require_at_least(1, n=n)
    require_at_least(0, seed=seed)
    require_room(n, bytes_each=225)
    rng = np.random.default_rng(seed)
    side = max(2, round(0.4 + (n / 5) ** 0.5))  # there are 5·side² - 4·side unknowns
    nodes = np.arange(side**2).reshape(side, side)
    first, second = np.append(nodes[:-1], nodes[:, :-1]), np.append(nodes[1:], nodes[:, 1:])
    arcs = 2 * first.size
    ends = np.concatenate([first, second, second, first])
    A = sp.csr_array((np.repeat([1.0, -1.0], arcs), (ends, np.tile(np.arange(arcs), 2))))
    cost, capacity = rng.uniform(1.0, 10.0, arcs), rng.uniform(1.0, 3.0, arcs)
    supply = A @ (capacity * rng.random(arcs))  # of some flow, so that the problem is feasible
    free = np.full(nodes.size, np.inf)
    M = sp.block_array([[None, -A.T], [A, None]], format="csr")
    return LCP(M, np.append(cost, -supply), np.append(np.zeros(arcs), -free), np.append(capacity, free))


def singular(n: int = 1000, seed: int = 0) -> LCP:
    """M = A'A of rank n/2, with a planted solution at which a third of the pairs are degenerate.

    Row i of A has a few random entries near column 2i.
    """
    require_at_least(2, n=n)
    require_at_least(0, seed=seed)
    require_room(n, bytes_each=550)
    rng = np.random.default_rng(seed)
    offsets = rng.integers(-REACH, REACH + 1, (n // 2, ROW_ENTRIES))
    offsets[:, :2] = 0, 1  # these give A full rank, and every column an entry
    rows = np.repeat(np.arange(n // 2), ROW_ENTRIES)
    A = sp.csr_array((rng.standard_normal(rows.size), (rows, (2 * rows + offsets.ravel()) % n)), shape=(n // 2, n))
    M = A.T @ A
    kind, size = rng.integers(3, size=n), rng.uniform(0.1, 1.0, n)
    x, F = size * (kind == 0), size * (kind == 1)
    return LCP(M, F - M @ x)


ENTRIES = {"min-cost-flow": min_cost_flow, "singular": singular}
