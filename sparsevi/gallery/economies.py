"""Market equilibria."""

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..errors import ProblemError
from ..problems import MCP, LowRank
from .catalogue import require_at_least, require_room

ELASTICITY = 1.1
MARGINAL_COSTS = (10.0, 8.0, 6.0, 4.0, 2.0)
COST_EXPONENTS = (1.2, 1.1, 1.0, 0.9, 0.8)


def nash_cournot(firms: int = 5, seed: int = 0) -> MCP:
    """The outputs of an oligopoly; five firms give (36.933, 41.818, 43.707, 42.659, 39.179).

    The first five firms are those of Murphy, Sherali and Soyster, and any more are drawn from the same ranges. Firm i
    has the marginal cost c_i + (x_i/5)^(1/β_i), and the price is (1000·firms / Σx)^(1/1.1), so F is undefined at 0.
    The Jacobian is a diagonal plus a matrix of rank one.
    """
    require_at_least(1, firms=firms)
    require_at_least(0, seed=seed)
    require_room(firms, bytes_each=50)
    generator = np.random.default_rng(seed)
    c = np.concatenate([MARGINAL_COSTS, generator.uniform(2.0, 10.0, firms)])[:firms]
    power = 1.0 / np.concatenate([COST_EXPONENTS, generator.uniform(0.8, 1.2, firms)])[:firms]

    def price_and_fall(total: float) -> tuple[float, float]:
        price = (1000.0 * firms / total) ** (1.0 / ELASTICITY)
        return price, price / (ELASTICITY * total)

    def F(x: Vector) -> Vector:
        price, fall = price_and_fall(x.sum())
        return c + (x / 5.0) ** power - price + x * fall

    def jac(x: Vector) -> LowRank:
        fall = price_and_fall(x.sum())[1]
        own = power / 5.0 * (np.maximum(x, 1e-12) / 5.0) ** (power - 1.0) + fall  # infinite at 0 if β > 1
        return LowRank(sp.diags_array(own), fall * (1.0 - (1.0 + 1.0 / ELASTICITY) * x / x.sum()), np.ones(firms))

    return MCP(F, 0.0, np.inf, jac=jac, x0=np.full(firms, 10.0))


def exchange_economy(goods: int = 10, consumers: int = 5, elasticity: float = 3.0, seed: int = 0) -> MCP:
    """Prices that clear a random exchange economy with CES demand; not monotone, and undefined at a price of 0.

    F is supply less demand, and the first price is fixed at 1. Each consumer's elasticity of substitution is drawn
    from between a tenth of ``elasticity`` and all of it.
    """
    require_at_least(2, goods=goods)
    require_at_least(1, consumers=consumers)
    require_at_least(0, seed=seed)
    if not 0 < elasticity < np.inf:
        raise ProblemError(f"elasticity must be positive and finite, not {elasticity}")
    # Beside the tastes and endowments, a good's name and bounds take the room of about eight pairs of numbers.
    require_room(goods * (consumers + 8) + consumers, bytes_each=14, what="pairs of numbers")
    generator = np.random.default_rng(seed)
    tastes, endowments = 0.01 + generator.random((2, consumers, goods)) ** 2
    sigma = elasticity * generator.uniform(0.1, 1.0, (consumers, 1))
    supply = endowments.sum(axis=0)

    def F(prices: Vector) -> Vector:
        wishes = tastes * prices**-sigma
        return supply - (endowments @ prices / (wishes @ prices)) @ wishes

    lb, ub = np.zeros(goods), np.full(goods, np.inf)
    lb[0] = ub[0] = 1.0
    return MCP(F, lb, ub, x0=np.ones(goods), names=[f"price[{j}]" for j in range(goods)])


ENTRIES = {"nash-cournot": nash_cournot, "exchange-economy": exchange_economy}
