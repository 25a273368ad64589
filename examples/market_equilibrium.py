"""A spatial market equilibrium in Pyomo: python market_equilibrium.py [REGIONS]

Regions on a ring each produce and consume one good, and ship it to their neighbours. Producers and traders are active
only where they break even, and each region's price clears its market.
"""

import math
import sys

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

FREIGHT = 1.5


def marginal_cost(region, output):
    return 6 + 4 * math.sin(region) + 0.2 * output


def demand(region, price):
    return (30 + 10 * math.cos(2 * region)) * pyo.exp(-price / 10)


def build(size):
    def neighbours(r):
        return sorted({(r - 1) % size, (r + 1) % size} - {r})

    model = pyo.ConcreteModel()
    model.regions = pyo.RangeSet(0, size - 1)
    model.routes = pyo.Set(initialize=[(r, s) for r in range(size) for s in neighbours(r)], dimen=2)
    model.price = pyo.Var(model.regions, initialize=10)
    model.output = pyo.Var(model.regions)
    model.shipped = pyo.Var(model.routes)

    def production(m, r):
        return complements(m.output[r] >= 0, marginal_cost(r, m.output[r]) >= m.price[r])

    def trade(m, r, s):
        return complements(m.shipped[r, s] >= 0, m.price[r] + FREIGHT >= m.price[s])

    def clearing(m, r):
        net_imports = sum(m.shipped[s, r] - m.shipped[r, s] for s in neighbours(r))
        return m.output[r] + net_imports == demand(r, m.price[r])

    model.production = Complementarity(model.regions, rule=production)
    model.trade = Complementarity(model.routes, rule=trade)
    model.clearing = pyo.Constraint(model.regions, rule=clearing)
    return model


def main(size):
    model = build(size)
    results = pyo.SolverFactory("asl:sparsevi").solve(model)
    pyo.assert_optimal_termination(results)
    print(results.solver.message)
    print("region    price   output   demand")
    for r in model.regions:
        price = model.price[r].value
        print(f"{r:6} {price:8.4f} {model.output[r].value:8.4f} {demand(r, price):8.4f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
