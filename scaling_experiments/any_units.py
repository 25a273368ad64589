"""How runs end on planted problems whose rows, unknowns and objective are each scaled by up to 1e±12.

Each problem is also cut short in three ways. A status is false if a wrong x is called solved or inaccurate, or if a
problem that has a solution is called infeasible. The second table has the cost of the test of a point.
"""

import sys
from collections import Counter
from pathlib import Path
from timeit import repeat

import entrants
import numpy as np
from harness import Table, arguments

import sparsevi as sv
from sparsevi.accuracy.criterion import Criterion
from sparsevi.problems.base import formulate

sys.path.append(
    str(Path(__file__).resolve().parents[1] / "tests")
)  # the tests draw the same problems, from other seeds
import units

FIRST_SEED = 1000
TIMED = ("obstacle:side=1000", "obstacle:side=1000,convection_x=40", "least_squares:n=200000", "min-cost-flow:n=100000")


def endings(family, seeds, rtol):
    counts = Counter()
    for seed in seeds:
        problem, error = units.drawn(family, seed)
        for limits in units.LIMITS:
            result = sv.solve(problem, rtol=rtol, **limits)
            is_right = error is not None and error(result.x) <= units.WRONG
            claims_x = result.status in ("solved", "inaccurate")
            counts["false"] += (claims_x and not is_right) or (result.status == "infeasible" and error is not None)
        counts[str(result.status)] += 1
    return counts


def cost_of_the_test(name):
    """In products with M, for the first point and for later ones, and as a share of the solve."""
    problem = entrants.load(name)
    result = min((sv.solve(problem, threads=1) for _ in range(2)), key=lambda result: result.timings.total)
    formulation, x = formulate(problem), result.x
    F, known = formulation.judged.F(x), Criterion(formulation, 1e-8)
    with np.errstate(all="ignore"):
        product, first, later = (
            min(repeat(work, number=1, repeat=5))
            for work in (
                lambda: problem.M @ x,
                lambda: Criterion(formulation, 1e-8).judge(x, F, result.residual),
                lambda: known.judge(x, F, result.residual),
            )
        )
    return f"{first / product:.0f}", f"{later / product:.0f}", f"{first / result.timings.total:.1%}"


def main():
    parser = arguments(__doc__, quick="twelve problems of each family, and no times")
    parser.add_argument("--problems", type=int, default=300, help="of each family")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (12 if options.quick else options.problems))
    statuses = "solved", "inaccurate", "infeasible"
    table = Table(options.out / "any_units.md", "Family", "rtol", *statuses, "Other", "False statuses")
    for family in (*units.SOLVABLE, *units.INFEASIBLE):
        for rtol in (1e-8, 0.0):
            counts = endings(family, seeds, rtol)
            named = [counts[status] for status in statuses]
            table.add(family.__name__, f"{rtol:g}", *named, len(seeds) - sum(named), counts["false"])
    table = Table(options.out / "final_check.md", "Problem", "Products", "With M known", "Share of the solve")
    for name in () if options.quick else TIMED:
        table.add(name, *cost_of_the_test(name))


if __name__ == "__main__":
    main()
