"""How often a solve succeeds from a random start, with no Jacobian given, on small problems that are not monotone.

Every problem here has a solution. Success is judged by a residual computed in this file, and a call of F outside the
bounds counts as a failure.
"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from harness import Table, arguments

import sparsevi as sv
from sparsevi.gallery import load

TOL = 1e-8
STARTS, QUICK_STARTS = 200, 3


def named(name, **parameters):
    return lambda rng: load(name, **parameters)


def drawn(name, **choices):
    """A gallery entry with a new seed, and one of each list of parameters, for every start."""
    return lambda rng: load(
        name, seed=int(rng.integers(2**31)), **{key: rng.choice(values).item() for key, values in choices.items()}
    )


def size(rng):
    return int(rng.integers(2, 16))


def on_box(F, n, width=1.0):
    return sv.MCP(F, np.full(n, -width), width)


def rotation(rng):
    """A fast spiral, unstable at its centre, so that following -F does not lead to a solution."""
    n = size(rng)
    K, B, c = rng.normal(size=(n, n)), rng.normal(size=(n, n)), rng.normal(size=n)
    return on_box(lambda x: 5 * (K - K.T) @ x + (x @ x - 2) * x + 3 * np.sin(2 * B @ x) + c, n, 3.0)


def deep_network(rng):
    n = size(rng)
    first, second, last = rng.normal(size=(30, n)), rng.normal(size=(30, 30)), rng.normal(size=(n, 30))
    offset = rng.normal(size=30)
    return on_box(lambda x: last @ np.tanh(0.5 * second @ np.tanh(first @ x + offset)), n, 2.0)


def fixed_point(rng):
    """x - G(x) for a wild G that maps the box into its interior, so that no solution is on a bound."""
    n = size(rng)
    B, phase = 2 * rng.normal(size=(n, n)), rng.uniform(0, 2 * np.pi, n)
    return on_box(lambda x: x - 0.9 * np.sin(B @ x + phase), n)


def bumps(rng):
    n = size(rng)
    centres, pushes, drift = rng.uniform(-1, 1, (40, n)), 10 * rng.normal(size=(40, n)), 0.1 * rng.normal(size=n)
    return on_box(lambda x: drift + 0.2 * x + np.exp(-8 / n * ((x - centres) ** 2).sum(axis=1)) @ pushes, n)


def badly_scaled(rng):
    """The gallery's maps with rows and unknowns in units that differ by up to 10⁴."""
    inner = drawn("non-monotone", n=range(2, 16), kind=["trigonometric", "polynomial", "sigmoid"])(rng)
    rows, units = 10 ** rng.uniform(-2, 2, (2, inner.n))
    return sv.MCP(lambda x: rows * inner.F(x / units), inner.lb * units, inner.ub * units)


def logit_game(rng):
    """A quantal response equilibrium of players with two actions each, who respond sharply."""
    n = size(rng)
    payoffs = rng.normal(size=(n, n)) * (1 - np.eye(n))
    bias = 0.3 * rng.normal(size=n)
    return sv.MCP(lambda p: p - 0.5 * (1 + np.tanh(4 * (payoffs @ (2 * p - 1) + bias))), np.zeros(n), 1.0)


def scarf(rng):
    """Scarf's economy, in which raising the price of what is scarce leads round a cycle, with CES near Leontief.

    Consumer i owns good i, and wants it and the next good in nearly fixed proportions. The first price is 1.
    """
    n = int(rng.integers(3, 11))
    tastes = (np.eye(n) + np.roll(np.eye(n), 1, axis=1)) * rng.uniform(0.8, 1.25, (n, n))
    sigma = rng.uniform(0.05, 0.3)

    def F(prices):
        wishes = tastes * prices**-sigma
        return 1 - (prices / (wishes @ prices)) @ wishes

    return sv.MCP(F, np.append(1.0, np.zeros(n - 1)), np.append(1.0, np.full(n - 1, np.inf)))


FAMILIES = {
    "Kojima-Shindo": named("kojima-shindo"),
    "Josephy": named("josephy"),
    "Watson": named("watson"),
    "Mathiesen": lambda rng: load("mathiesen", b3=float(rng.choice([0.5, 2.0]))),
    "modified Mathiesen": named("modified-mathiesen"),
    "Billups": named("billups"),
    "Nash-Cournot": drawn("nash-cournot", firms=[5, 10, 15]),
    "exchange economy": drawn(
        "exchange-economy", goods=range(2, 16), consumers=range(2, 9), elasticity=[0.5, 3.0, 8.0]
    ),
    "Scarf economy": scarf,
    **{
        kind: drawn("non-monotone", n=range(2, 16), kind=[kind], frequency=[1.0, 2.0])
        for kind in ("trigonometric", "polynomial", "sigmoid")
    },
    "rotation": rotation,
    "deep network": deep_network,
    "fixed point": fixed_point,
    "bumps": bumps,
    "badly scaled": badly_scaled,
    "logit game": logit_game,
}


def random_start(problem, rng):
    """Uniform on a bounded side. On any other, uniform up to a reach of 1, 10 or 100."""
    reach = rng.choice([1.0, 10.0, 100.0])
    low = np.where(np.isfinite(problem.lb), problem.lb, -reach)
    return rng.uniform(low, np.where(np.isfinite(problem.ub), problem.ub, np.maximum(low, 0.0) + reach))


@dataclass
class Trial:
    solved: bool
    iterations: int
    calls: int
    seconds: float


def trial(family, seed, method="auto"):
    rng = np.random.default_rng(seed)
    problem = FAMILIES[family](rng)
    lb, ub, inside = problem.lb, problem.ub, []

    def F(x):
        inside.append((x >= lb).all() and (x <= ub).all())
        return problem.F(x)

    began = perf_counter()
    result = sv.solve(sv.MCP(F, lb, ub), random_start(problem, rng), method=method, tol=TOL)
    seconds, x = perf_counter() - began, result.x
    solved = result.success and all(inside) and np.abs(np.clip(problem.F(x), x - ub, x - lb)).max() <= TOL
    return Trial(bool(solved), result.iterations, len(inside), seconds)


def main():
    parser = arguments(__doc__, quick="a few starts, to see that the script runs")
    parser.add_argument("--starts", type=int, default=STARTS, help="for each family")
    parser.add_argument("--seed", type=int, default=0, help="that of the first start")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), metavar="NAME")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + (QUICK_STARTS if options.quick else options.starts))
    print(f"{len(seeds)} starts for each family. The shares solved come first; the rest is for `auto`.")
    costs = "Median iterations", "Most iterations", "Median calls of F", "Most seconds"
    table = Table(options.out / "random_starts.md", "Family", "`newton`", "`auto`", *costs)
    for family in options.families:
        newton, auto = ([trial(family, seed, method) for seed in seeds] for method in ("newton", "auto"))
        iterations = [run.iterations for run in auto]
        table.add(
            family,
            *(f"{np.mean([run.solved for run in runs]):.1%}" for runs in (newton, auto)),
            f"{np.median(iterations):.0f}",
            max(iterations),
            f"{np.median([run.calls for run in auto]):.0f}",
            f"{max(run.seconds for run in auto):.2f}",
        )


if __name__ == "__main__":
    main()
