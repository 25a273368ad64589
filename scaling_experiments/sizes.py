"""sparsevi alone: growth with size, nonlinear and other variants, re-solves, the backends, and the fixed costs."""

import json
import subprocess
import sys
import timeit

from harness import Table, arguments, peak_megabytes, run_apart

GROWTH = [f"obstacle:side={side}" for side in (316, 1000, 3163)]
VARIANTS = [
    "obstacle:side=1000,contrast=10,shuffle=1",
    "obstacle:side=1000,convection_x=-40,convection_y=20",
    "obstacle:side=1000,convection_x=-20,convection_y=-400",
    "torsion:side=1000",
    "bratu:side=1000",
]
RESOLVED = ["obstacle:side=1000", "maros_meszaros/CONT-100.npz"]
# Relative changes of q. One in the same direction everywhere moves the active set, and noise hardly does.
CHANGES = {"noise of 0.01%": (-1e-4, 1e-4), "noise of 1%": (-1e-2, 1e-2), "0.1% more": (1e-3, 1e-3)}
COMPARED = [
    "obstacle:side=250",
    "obstacle:side=150,convection_x=40,convection_y=20",
    "obstacle:side=25,dim=3",
    "maros_meszaros/CONT-101.npz",
    "min-cost-flow:n=100000",
    "singular:n=30000",
]
BACKENDS = ("cholmod", "pardiso", "superlu", "ldl")


def fastest(solve, seconds=3.0):
    results = [solve()]
    while len(results) < 3 and sum(result.timings.total for result in results) < seconds:
        results.append(solve())
    assert all(result.success for result in results), results[-1].message
    return min(results, key=lambda result: result.timings.total)


def seconds_again(problem, low, high):
    """The fastest of three solves, each after a further change of q."""
    import numpy as np

    import sparsevi as sv

    def again():
        solver.update(q=solver.problem.q * (1 + rng.uniform(low, high, problem.n)))
        return solver.solve()

    solver, rng = sv.Solver(problem), np.random.default_rng(0)
    solver.solve()
    return fastest(again).timings.total


def run_here(task, name, backend="auto"):
    import entrants

    import sparsevi as sv

    entrants.warm_up()
    problem = entrants.load(name)
    if task == "tiny":
        return {"seconds": min(timeit.repeat(lambda: sv.solve(problem), number=100, repeat=5)) / 100}
    method = "auto" if backend == "auto" else "interior-point"
    result = fastest(
        lambda: sv.solve(problem, method=method, backend=backend), seconds=6.0 if backend == "auto" else 2.0
    )
    facts = {"n": result.x.size, "steps": result.iterations, "seconds": result.timings.total, "peak": peak_megabytes()}
    if task == "again":
        facts["ratios"] = [facts["seconds"] / seconds_again(problem, *limits) for limits in CHANGES.values()]
    return facts


def cells(run, *formats):
    return [run["failure"]] * len(formats) if "failure" in run else [text.format(**run) for text in formats]


def main():
    options = arguments(__doc__, quick="the first row of each table").parse_args()
    if options.run:
        return print(json.dumps(run_here(*options.run)))
    rows = slice(1 if options.quick else None)
    table = Table(options.out / "sizes.md", "Problem", "n", "Steps", "Seconds", "Peak MB")
    for name in (GROWTH + VARIANTS)[rows]:
        table.add(
            f"`{name}`", *cells(run_apart(__file__, "once", name), "{n:,}", "{steps}", "{seconds:.3g}", "{peak:.0f}")
        )
    table = Table(options.out / "resolving.md", "Problem", "First solve, seconds", *CHANGES)
    for name in RESOLVED[rows]:
        ratios = (f"{{ratios[{k}]:.1f}}" for k in range(len(CHANGES)))
        table.add(f"`{name}`", *cells(run_apart(__file__, "again", name), "{seconds:.3g}", *ratios))
    table = Table(options.out / "backends.md", "Seconds of `interior-point`", *BACKENDS)
    for name in COMPARED[rows]:
        table.add(f"`{name}`", *(cells(run_apart(__file__, "once", name, b), "{seconds:.3g}")[0] for b in BACKENDS))
    table = Table(options.out / "fixed-costs.md", "Task", "Milliseconds")
    table.add("An LCP of 10 unknowns", f"{1e3 * run_apart(__file__, 'tiny', 'dense:n=10')['seconds']:.2f}")
    command = [sys.executable, "-m", "sparsevi", "--help"]
    seconds = min(timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1, repeat=5))
    return table.add("`sparsevi --help`", f"{1e3 * seconds:.0f}")


if __name__ == "__main__":
    main()
