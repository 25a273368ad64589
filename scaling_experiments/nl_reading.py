"""Time Pyomo's writing of a nonlinear .nl model against our reading of it, then solve it.

The model is an obstacle problem with an exponential reaction term, on a grid of just over 100,000 nodes. Pyomo's time
is that of its writer alone, without building or transforming the model. Ours is that of ``sv.read``, which includes
removing the auxiliaries, and of a first F and Jacobian. It is taken three ways, each in a process of its own.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIDE, QUICK_SIDE = 317, 40

READER = """
import sys, time
began = time.perf_counter()
import sparsevi as sv
for _ in range(2):
    problem = sv.read(sys.argv[1])
    problem.F(problem.x0), problem.jac(problem.x0)
    print(time.perf_counter() - began)
    began = time.perf_counter()
"""


def build(side):
    import pyomo.environ as pyo
    from pyomo.mpec import Complementarity, complements

    h = 1 / (side + 1)
    model = pyo.ConcreteModel()
    model.nodes = pyo.RangeSet(side) * pyo.RangeSet(side)
    model.u = pyo.Var(model.nodes, initialize=0)

    def contact(m, i, j):
        # u is the height divided by h², so that the residual is that of the differential equation.
        obstacle = 0.1 - 0.8 * math.hypot(i * h - 0.5, j * h - 0.5) ** 2
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        laplacian = 4 * m.u[i, j] - sum(m.u[node] for node in around if node in m.nodes)
        return complements(m.u[i, j] >= obstacle / h**2, laplacian + pyo.exp(h**2 * m.u[i, j]) >= 0)

    model.contact = Complementarity(model.nodes, rule=contact)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return model


def write(side, path):
    model = build(side)
    began = time.perf_counter()
    model.write(str(path))
    return time.perf_counter() - began


def reading_times(path, cache):
    """The seconds for a first reading in a new process, and for a second one in the same process."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", READER, str(path)]
    return map(float, subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout.split())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small model, to see that the script runs")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="a folder for scratch files")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    side = QUICK_SIDE if args.quick else SIDE
    import sparsevi as sv

    with tempfile.TemporaryDirectory(dir=args.out) as folder:
        path, cache = Path(folder, "model.nl"), Path(folder, "cache")
        writing = write(side, path)
        print(f"{side**2:,} pairs, {path.stat().st_size / 1e6:.1f} MB\n")
        compiling, _ = reading_times(path, cache)
        starting, reading = reading_times(path, cache)
        problem = sv.read(path)
    print("| Step | Seconds | Against writing |\n|---|---|---|")
    for step, seconds in {
        "Pyomo writes": writing,
        "read, without start-up or compilation": reading,
        "read, with imports and loading of the compiled kernels, as in every call from Pyomo": starting,
        "read, with imports and compilation, as once after installing": compiling,
    }.items():
        print(f"| {step} | {seconds:.2f} | {seconds / writing:.2f} |", flush=True)
    result = sv.solve(problem)
    print(
        f"\n{result.status}: residual {result.residual:.1e} after {result.iterations} iterations of {result.method}, "
        f"in {result.timings.total:.2f} s with any compilation that the solver still needed"
    )
    return 0 if result.success else 1


if __name__ == "__main__":
    sys.exit(main())
