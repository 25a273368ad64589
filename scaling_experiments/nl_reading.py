"""Time Pyomo's writing of a nonlinear .nl model against our reading of it, then solve it.

The model is an obstacle problem with an exponential reaction term, on a grid of just over 100,000 nodes. Pyomo's time
is that of its writer alone, without building or transforming the model. Ours is that of ``sv.read``, which includes
removing the auxiliaries, and of a first F and Jacobian. It is taken three ways, each in a process of its own.
"""

import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from harness import Table, arguments, run_apart

SIDE, QUICK_SIDE = 317, 40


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


def timed(work):
    """Seconds on the clock, and of the CPU, which other programs disturb less."""
    began = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - began[0], time.process_time() - began[1]


def read(path):
    import sparsevi as sv

    problem = sv.read(path)
    problem.F(problem.x0), problem.jac(problem.x0)
    return problem


def reading_times(path, cache):
    """The times of a first reading in a new process, and of a second one in the same process."""
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)):
        times = run_apart(__file__, path)
    if "failure" in times:
        sys.exit(f"reading failed: {times['failure']}")
    return times["first"], times["second"]


def main():
    args = arguments(__doc__, "a small model, to see that the script runs").parse_args()
    if args.run:
        print(json.dumps({turn: timed(lambda: read(args.run[0])) for turn in ("first", "second")}))
        return 0
    import sparsevi as sv

    side = QUICK_SIDE if args.quick else SIDE
    with tempfile.TemporaryDirectory() as folder:
        path, cache = Path(folder, "model.nl"), Path(folder, "cache")
        model = build(side)
        writing = timed(lambda: model.write(str(path)))
        print(f"{side**2:,} pairs, {path.stat().st_size / 1e6:.1f} MB")
        compiling, _ = reading_times(path, cache)
        starting, reading = reading_times(path, cache)
        problem = read(path)
    table = Table(args.out / "nl_reading.md", "Step", "Seconds", "CPU seconds", "CPU against writing")
    for step, (seconds, cpu) in {
        "Pyomo writes": writing,
        "read, without start-up or compilation": reading,
        "read, with imports and loading of the compiled kernels, as in every call from Pyomo": starting,
        "read, with imports and compilation, as once after installing": compiling,
    }.items():
        table.add(step, f"{seconds:.2f}", f"{cpu:.2f}", f"{cpu / writing[1]:.2f}")
    result = sv.solve(problem)
    print(
        f"\n{result.status}: residual {result.residual:.1e} after {result.iterations} iterations of {result.method}, "
        f"in {result.timings.total:.2f} s with any compilation that the solver still needed"
    )
    return 0 if result.success else 1


if __name__ == "__main__":
    sys.exit(main())
