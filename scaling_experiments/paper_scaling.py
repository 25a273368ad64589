"""The papers' scalable examples at a thousand and a million unknowns, by default settings and to a residual of 1e-8.

Each run has a process of its own, whose peak memory includes Python, the libraries and the problem. Seconds are those
of the solve, after a small one that loads the compiled kernels. A method scales if its large run is solved in under
2 GB with at most twice the iterations of its small one. The exit status is 1 if an example's own method, which is
listed first, does not.
"""

import argparse
import json
import resource
import subprocess
import sys
from pathlib import Path

SMALL, LARGE, QUICK = 1000, 1_000_000, 10_000
MOST_MEGABYTES, MOST_GROWTH = 2000, 2
SUNS = ["projection-contraction", "extragradient", "modified-extragradient"]
NEWTON_TYPE = ["combined-homotopy", "interior-point", "smoothing-homotopy", "interior-homotopy"]
METHODS = {
    "fan-yan-4": [*NEWTON_TYPE, "projection-contraction"],
    "ahn": [*SUNS, "he", *NEWTON_TYPE],
    "sun-5": [*SUNS, *NEWTON_TYPE],
}


def run_here(example, method, n):
    import sparsevi as sv

    sv.solve(sv.gallery.load(example, n=SMALL), method=method, threads=1)
    result = sv.solve(sv.gallery.load(example, n=int(n)), method=method, threads=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return {"status": result.status, "iterations": result.iterations, "seconds": result.timings.total, "peak": peak}


def run_apart(example, method, n):
    child = subprocess.run([sys.executable, __file__, "--run", example, method, str(n)], stdout=subprocess.PIPE)
    if child.returncode:
        return {"status": f"exit {child.returncode}", "iterations": 0, "seconds": float("nan"), "peak": float("nan")}
    return json.loads(child.stdout)


def cells(run):
    iterations = run["iterations"] if run["status"] == "solved" else f"{run['iterations']} ({run['status']})"
    return f"{iterations} | {run['seconds']:.2f} | {run['peak']:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"each example's own method only, up to n = {QUICK:,}")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="the folder for the Markdown")
    parser.add_argument("--run", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run:
        print(json.dumps(run_here(*options.run)))
        return 0
    options.out.mkdir(parents=True, exist_ok=True)
    sizes, all_met = (SMALL, QUICK if options.quick else LARGE), True
    columns = " | ".join(f"Iterations, n = {n:,} | Seconds | Peak MB" for n in sizes)
    lines = [f"| Example | Method | {columns} | Scales |", "|---" * 9 + "|"]
    print(*lines, sep="\n")
    for example, methods in METHODS.items():
        for method in methods[: 1 if options.quick else None]:
            small, large = (run_apart(example, method, n) for n in sizes)
            met = small["status"] == large["status"] == "solved" and large["peak"] < MOST_MEGABYTES
            met &= large["iterations"] <= MOST_GROWTH * small["iterations"]
            all_met &= met or method != methods[0]
            lines.append(f"| {example} | {method} | {cells(small)} | {cells(large)} | {'yes' if met else 'no'} |")
            print(lines[-1], flush=True)
    (options.out / "paper_scaling.md").write_text("\n".join([*lines, ""]), encoding="utf-8")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
