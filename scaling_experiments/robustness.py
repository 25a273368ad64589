"""How many of the Maros-Meszaros and Netlib systems sparsevi, PIQP and Clarabel solve, and a performance profile.

Each runs with the settings that it would have for 1e-8, sparsevi's being its defaults, and is given 120 s. A problem
counts if the residual is at most 1e-6 and the objective is within a relative 1e-5 of the reference.
"""

import csv
import json
from math import inf

from harness import DATA, Table, arguments, run_apart

COLLECTIONS = ("maros_meszaros", "netlib")
ENTRANTS = ("sparsevi", "piqp", "clarabel")
ASKED, ACCEPTED, OBJECTIVE_TOLERANCE, TIME_LIMIT = 1e-8, 1e-6, 1e-5, 120
QUICK_SIZE = 500
# Smaller problems share a process, since starting one takes longer than they do.
ALONE = 10_000


def references(collection):
    with (DATA / collection / "reference.csv").open(newline="") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def run_here(collection, entrant, *names):
    import entrants

    rows, runs = references(collection), {}
    for name in names:
        problem, row = entrants.load(f"{collection}/{name}.npz"), rows[name]
        run, x = entrants.measure(problem, entrant, ASKED, TIME_LIMIT, repeats=1)
        k, reference = int(row["n_primal"]), float(row["objective"])
        objective = x[:k] @ (problem.M[:k, :k] @ x[:k] / 2 + problem.q[:k]) + float(row["constant"])
        runs[name] = run | {"error": abs(objective - reference) / max(1.0, abs(reference))}
    return runs


def run_all(collection, entrant, sizes):
    groups = [[name for name, n in sizes.items() if n < ALONE], *([name] for name, n in sizes.items() if n >= ALONE)]
    runs = {}
    for names in groups:
        done = run_apart(__file__, collection, entrant, *names, limit=TIME_LIMIT * len(names) + 10)
        runs |= {name: done.get(name, done) for name in names}
    return runs


def counts(run):
    return run.get("residual", inf) <= ACCEPTED and run["error"] <= OBJECTIVE_TOLERANCE and run["seconds"] <= TIME_LIMIT


def draw(times, path):
    """Dolan and Moré's profile: the share of problems solved within a factor of the fastest solver's time."""
    import matplotlib.pyplot as plt
    import numpy as np

    best = np.min(list(times.values()), axis=0)
    figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
    factors = np.geomspace(1, 1000, 400)
    for entrant, seconds in times.items():
        axes.semilogx(
            factors, [np.mean((best < inf) & (seconds <= factor * best)) for factor in factors], label=entrant
        )
    axes.set(xlabel="time, over the fastest solver's", ylabel="share of problems solved", ylim=(0, 1))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=90)


def main():
    options = arguments(__doc__, quick=f"problems of up to {QUICK_SIZE} unknowns").parse_args()
    if options.run:
        return print(json.dumps(run_here(*options.run)))
    headings = "Collection", "Solver", "Solved", "Residual ≤ 1e-6", "Residual ≤ 1e-8", "Seconds in all", "Not solved"
    table, times = Table(options.out / "robustness.md", *headings), {entrant: [] for entrant in ENTRANTS}
    for collection in COLLECTIONS:
        sizes = {name: int(row["n"]) for name, row in references(collection).items()}
        sizes = {name: n for name, n in sizes.items() if n <= QUICK_SIZE or not options.quick}
        for entrant in ENTRANTS:
            runs = run_all(collection, entrant, sizes)
            (options.out / f"robustness-{collection}-{entrant}.json").write_text(json.dumps(runs))
            times[entrant] += [run["seconds"] if counts(run) else inf for run in runs.values()]
            missed = [name for name, run in runs.items() if not counts(run)]
            within = (sum(run.get("residual", inf) <= limit for run in runs.values()) for limit in (ACCEPTED, ASKED))
            total = sum(run.get("seconds", TIME_LIMIT) for run in runs.values())
            table.add(
                collection,
                entrant,
                f"{len(runs) - len(missed)} of {len(runs)}",
                *within,
                f"{total:.0f}",
                ", ".join(missed),
            )
    return draw(times, options.out / "robustness.png")


if __name__ == "__main__":
    main()
