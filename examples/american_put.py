"""Price an American put by time-stepping with a Solver, and check the price against a binomial tree.

In the logarithm of the asset price, each implicit step of the Black-Scholes equation is an LCP: the value is at least
the payoff, and the equation holds wherever it is more. Only q changes from step to step.
"""

import argparse

import numpy as np
import scipy.sparse as sp

import sparsevi as sv

SPOT, STRIKE, RATE, VOLATILITY, MATURITY = 100.0, 100.0, 0.05, 0.2, 1.0


def finite_differences(points, steps):
    """The price today, and for each time to maturity the asset price below which the put is exercised."""
    half = points // 2
    h, dt = 6 * VOLATILITY * np.sqrt(MATURITY) / half, MATURITY / steps
    asset = SPOT * np.exp(h * np.arange(-half, half + 1))
    payoff = np.maximum(STRIKE - asset, 0)
    diffusion, drift = VOLATILITY**2 / (2 * h**2), (RATE - VOLATILITY**2 / 2) / (2 * h)
    stencil = [drift - diffusion, 2 * diffusion + RATE, -drift - diffusion]
    A = sp.diags_array(stencil, offsets=[-1, 0, 1], shape=(asset.size, asset.size))
    ub = np.full(asset.size, np.inf)
    ub[[0, -1]] = payoff[[0, -1]]  # equal bounds fix the value at the ends

    # The second-order backward formula: 3v - 4v' + v'' + 2·dt·Av = 0, where v' and v'' are the two steps before.
    # The first step has only one before it, so it is a backward Euler step.
    values, boundary = [payoff, payoff], []
    with sv.Solver(sv.LCP(sp.eye_array(asset.size) + dt * A, -payoff, payoff, ub)) as solver:
        for step in range(steps):
            if step == 1:
                solver.update(M=sp.eye_array(asset.size) + 2 / 3 * dt * A)
            if step >= 1:
                solver.update(q=(values[0] - 4 * values[1]) / 3)
            result = solver.solve()
            if not result.success:
                raise SystemExit(result.message)
            values = [values[1], result.x]
            boundary.append(asset[(result.x <= payoff + 1e-8) & (payoff > 0)].max())
    return values[1][half], dt * np.arange(1, steps + 1), np.array(boundary)


def binomial_tree(steps):
    """The tree of Cox, Ross and Rubinstein."""
    up, growth = np.exp(VOLATILITY * np.sqrt(MATURITY / steps)), np.exp(RATE * MATURITY / steps)
    p = (growth - 1 / up) / (up - 1 / up)
    asset = SPOT * up ** np.arange(-steps, steps + 1, 2)
    value = np.maximum(STRIKE - asset, 0)
    for _ in range(steps):
        asset = asset[:-1] * up
        value = np.maximum(STRIKE - asset, (p * value[1:] + (1 - p) * value[:-1]) / growth)
    return value[0]


def plot(times, boundary, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    floor = boundary.min() - 5
    axes.plot(times, boundary)
    axes.fill_between(times, floor, boundary, alpha=0.2, label="exercise")
    axes.set(xlabel="years to maturity", ylabel="asset price", title="Exercise boundary of an American put")
    axes.set(xlim=(0, MATURITY), ylim=(floor, STRIKE))
    axes.legend()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=2000, help="in the grid of asset prices")
    parser.add_argument("--steps", type=int, default=500, help="in time")
    parser.add_argument("--plot", metavar="FILE", help="draw the exercise boundary")
    options = parser.parse_args()
    if options.points < 10 or options.steps < 1:
        parser.error("give at least 10 points and 1 step")
    price, times, boundary = finite_differences(options.points, options.steps)
    print(f"finite differences: {price:.5f}")
    print(f"binomial tree: {binomial_tree(10_000):.5f}")
    print(f"exercise today below: {boundary[-1]:.2f}")
    if options.plot:
        plot(times, boundary, options.plot)


if __name__ == "__main__":
    main()
