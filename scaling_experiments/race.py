"""sparsevi's ``auto`` against tuned peers, to a residual of 1e-8, from a thousand unknowns to a million.

Each run has a process of its own. At each size a family's peers run, but one that has fallen far behind the fastest
peer, or has failed, does not go on to the next size. The peers use one core, having no threads; sparsevi uses all.
"""

import json
from math import inf
from typing import NamedTuple

from harness import Table, arguments, run_apart

TOL = 1e-8
SIZES = (1000, 10_000, 100_000, 1_000_000)
QUICK_SIZE = 10_000
TIME_LIMIT = 600
# A peer is dropped once it takes this many times as long as the fastest peer, and more than a moment.
BEHIND, MOMENT = 2.5, 0.5


class Family(NamedTuple):
    problems: dict[int, str]  # by their rough size
    peers: list[str]
    at_largest: list[str] | None = None  # where runs take minutes: the peers that are fastest at that size


def grid(entry, dim=2, sizes=SIZES):
    return {n: f"obstacle:side={round(n ** (1 / dim))},dim={dim}{entry}" for n in sizes}


def sized(name, sizes):
    return {n: f"{name}:n={n}" for n in sizes}


DEFINITE = ["petsc:rsls-cg-hypre", "petsc:rsls-cg-icc", "petsc:tron-cg-icc", "piqp", "clarabel"]
FAMILIES = {
    "obstacle-2d": Family(grid(""), DEFINITE, DEFINITE[:1]),
    "shuffled": Family(grid(",contrast=10,shuffle=1", sizes=(*SIZES[:3], 360_000)), DEFINITE, DEFINITE[:2]),
    "convection": Family(grid(",convection_x=40,convection_y=20"), ["petsc:rsls-bcgs-hypre"]),
    "reverse-convection": Family(grid(",convection_x=-40,convection_y=-20"), ["petsc:rsls-bcgs-hypre"]),
    "obstacle-3d": Family(grid("", 3), DEFINITE[:3], DEFINITE[1:3]),
    "ahn": Family(sized("ahn", SIZES), ["petsc:rsls-lu", "piqp:lcp"]),
    "singular": Family(sized("singular", SIZES[:3]), ["piqp", "clarabel"]),
    "flow-as-lcp": Family(sized("min-cost-flow", SIZES[:3]), ["piqp:lcp", "clarabel:lcp"]),
    "flow-as-lp": Family(sized("min-cost-flow", SIZES[:3]), ["piqp", "clarabel"]),
    "control": Family(
        {20_295: "maros_meszaros/CONT-101.npz", 180_895: "maros_meszaros/CONT-300.npz"}, ["piqp", "clarabel"]
    ),
    "dense": Family(sized("dense", (10, 100, 1000)), ["quantecon"]),
}


def run_here(name, entrant):
    import entrants

    problem = entrants.load(name)
    facts, _ = entrants.measure(problem, entrant, TOL, repeats=entrants.REPEATS if problem.n > 1000 else 20)
    return facts | {"product": entrants.product_seconds(problem)}


def seconds(run):
    return run["seconds"] if run.get("residual", inf) <= TOL else inf


def described(run):
    if "failure" in run:
        return run["failure"]
    return f"{run['seconds']:.3g}" + ("" if seconds(run) < inf else f" (residual {run['residual']:.0e})")


def race(title, family, largest, table):
    peers, runs = family.peers, []
    for size, name in family.problems.items():
        if size > largest:
            break
        if family.at_largest and size == max(family.problems):
            peers = family.at_largest
        results = {entrant: run_apart(__file__, name, entrant, limit=TIME_LIMIT) for entrant in ("sparsevi", *peers)}
        runs += [run | {"entrant": entrant} for entrant, run in results.items() if seconds(run) < inf]
        ours = results.pop("sparsevi")
        fastest = min(map(seconds, results.values()), default=inf)
        table.add(
            title,
            f"{ours.get('n', size):,}",
            described(ours),
            f"{ours.get('megabytes', 0):.0f}",
            f"{seconds(ours) / ours.get('product', 1):.0f}",
            f"{fastest / seconds(ours):.3g}" if fastest < inf else "",
            ", ".join(
                f"{peer} {described(run)}" for peer, run in sorted(results.items(), key=lambda item: seconds(item[1]))
            ),
        )
        peers = [peer for peer, run in results.items() if seconds(run) <= max(BEHIND * fastest, MOMENT)]
    return runs


def draw(results, path):
    import matplotlib.pyplot as plt

    others = sorted({run["entrant"] for runs in results.values() for run in runs} - {"sparsevi"})
    colours = {"sparsevi": "black"} | {entrant: f"C{k}" for k, entrant in enumerate(others)}
    columns = min(len(results), 6)
    rows = 2 * -(-len(results) // columns)
    figure, axes = plt.subplots(
        rows, columns, figsize=(2.6 * columns + 1, 2.2 * rows + 0.6), squeeze=False, layout="constrained"
    )
    lines = {}
    for k, (title, runs) in enumerate(results.items()):
        for row, quantity in enumerate(("seconds", "megabytes")):
            panel = axes[2 * (k // columns) + row, k % columns]
            for entrant, colour in colours.items():
                if points := [(run["n"], run[quantity]) for run in runs if run["entrant"] == entrant]:
                    (lines[entrant],) = panel.loglog(*zip(*points, strict=True), "o-", color=colour, markersize=3)
            panel.set(title="" if row else title, ylabel=quantity, xlabel="unknowns" if row else "")
            if row:
                panel.set_ylim(50, 2000)
            panel.tick_params(which="minor", labelleft=False, labelbottom=False)
    for panel in axes.flat:
        panel.set_visible(panel.has_data())
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=80)


def main():
    parser = arguments(__doc__, quick=f"up to {QUICK_SIZE:,} unknowns")
    parser.add_argument(
        "--only", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="FAMILY", help=", ".join(FAMILIES)
    )
    options = parser.parse_args()
    if options.run:
        return print(json.dumps(run_here(*options.run)))
    headings = "Family", "n", "Seconds", "Peak MB", "Products", "Times faster", "Peers' seconds"
    table = Table(options.out / "race.md", *headings)
    results = {
        title: race(title, FAMILIES[title], QUICK_SIZE if options.quick else inf, table) for title in options.only
    }
    (options.out / "race.json").write_text(json.dumps(results))
    return draw(results, options.out / "race.png")


if __name__ == "__main__":
    main()
