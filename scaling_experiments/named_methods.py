"""``auto`` against each method that a user could name, on one thread, to a residual of 1e-8.

The families come from a folder of Python files. Each file has a dict FAMILIES of functions (n, seed), which return
dict(M, q, lb, ub) or dict(F, jac, lb, ub, x0). A named method matters only where it beats ``auto``, so it is stopped
soon after the best time so far. Each family has a process of its own, which first loads the kernels on a small problem.
"""

import importlib
import json
import os
import sys
import time
from math import inf, prod
from pathlib import Path

from harness import DATA, Table, arguments, run_apart

METHODS = ("multilevel", "first-order", "interior-point", "newton", "linearised-newton", "proximal-newton")
SIZES, QUICK_SIZE, WARM_UP_SIZE = (30_000, 150_000), 5000, 3000
STARTING = 10  # seconds that each method gets beyond its limit, to build the problem and load its kernels
REPEATED_BELOW = 4.0  # seconds. Shorter solves are run three times, in turn, and the least time counts
MARGIN = 1.2  # times the best time so far, after which a method is stopped


def families(folder):
    sys.path.insert(0, str(folder))
    modules = [importlib.import_module(path.stem) for path in sorted(Path(folder).glob("*.py"))]
    return {name: family for module in modules for name, family in getattr(module, "FAMILIES", {}).items()}


def measure(folder, name, size, seed, given_limit, *methods):
    """For each method in turn, its seconds if it solves the problem in about the best time so far."""
    import sparsevi as sv
    from sparsevi_backends.monitor import abandoned_calls

    def build(n):
        parts = families(folder)[name](n, int(seed))
        if "M" in parts:
            return sv.LCP(parts["M"], parts["q"], parts["lb"], parts["ub"])
        return sv.MCP(parts["F"], parts["lb"], parts["ub"], jac=parts["jac"], x0=parts["x0"])

    def timed(method):
        began = time.perf_counter()
        result = sv.solve(problem, method=method, threads=1, time_limit=limit)
        return (time.perf_counter() - began if result.success else inf), result.method

    problem, small, limit, rows = build(int(size)), build(WARM_UP_SIZE), float(given_limit), {}
    for method in methods:
        try:
            sv.solve(small, method=method, threads=1, max_iter=20, time_limit=5)
        except sv.ProblemError:  # the method does not take such a problem
            rows[method] = inf, ""
            continue
        rows[method] = timed(method)
        limit = min(limit, MARGIN * rows[method][0])
        if abandoned_calls():  # a factorisation that is still running would slow the next method
            return {"unknowns": problem.n, "rows": rows}
    limit = float(given_limit)
    for method in [method for method, row in rows.items() if row[0] < REPEATED_BELOW] * 2:
        rows[method] = min(rows[method], timed(method))
    return {"unknowns": problem.n, "rows": rows}


def main():
    parser = arguments(__doc__, quick=f"only {QUICK_SIZE:,} unknowns")
    parser.add_argument("--families", type=Path, default=DATA.parent / "problems", help="the folder of families")
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
    options = parser.parse_args()
    if options.run:
        print(json.dumps(measure(*options.run)), flush=True)
        os._exit(0)  # without waiting for a factorisation that was left running
    if not (names := options.only or list(families(options.families))):
        parser.error(f"{options.families} has no Python file with FAMILIES; name another with --families")
    for size in [QUICK_SIZE] if options.quick else options.sizes:
        headings = "Family", "Unknowns", "`auto`", "Its method", "A faster method", "Its time", "Ratio"
        table, ratios = Table(options.out / f"named_methods_{size}.md", *headings), {}
        for name in names:
            problem, limit, rows, unknowns = (options.families, name, size, options.seed), options.limit, {}, ""
            while waiting := [method for method in ("auto", *METHODS) if method not in rows]:
                found = run_apart(__file__, *problem, limit, *waiting, limit=len(waiting) * (3 * limit + STARTING))
                rows |= found.get("rows", {waiting[0]: (inf, "")})
                limit, unknowns = (
                    min(limit, *(MARGIN * row[0] for row in rows.values())),
                    found.get("unknowns", unknowns),
                )
            times = {method: row[0] for method, row in rows.items()}
            first = unknowns, spell(times["auto"]), rows["auto"][1] if times["auto"] < inf else ""
            best = min(times, key=times.get)
            if times[best] < inf:
                ratios[name] = times["auto"] / times[best]
            faster = ("", "") if best == "auto" else (best, spell(times[best]))
            table.add(name, *first, *faster, f"{ratios[name]:.2f}" if name in ratios else "")
        if ratios:
            mean, worst = prod(ratios.values()) ** (1 / len(ratios)), max(ratios, key=ratios.get)
            table.add("Geometric mean", "", "", "", "", "", f"{mean:.2f}; at worst {ratios[worst]:.2f}, on {worst}")


def spell(seconds):
    return f"{seconds:.3g}" if seconds < inf else "unsolved"


if __name__ == "__main__":
    main()
