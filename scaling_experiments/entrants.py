"""One timed solve by sparsevi or a peer, in the calling process. Every answer is judged by the same residual.

A time covers set-up from the matrix and vectors, and the solve. It leaves out compilation, and a peer's conversion of
the problem to its own form. A run that is short is repeated, and the fastest counts.
"""

import json
import os
import subprocess
import tempfile
import timeit
from functools import cache
from pathlib import Path
from time import perf_counter

import numpy as np
import qp_peers
from harness import DATA, peak_megabytes

import sparsevi as sv

SYSTEM_PYTHON = "/usr/bin/python3"
WARM_UP = (
    "obstacle:side=150,shuffle=1,convection_x=1",
    "obstacle:side=30",
    "min-cost-flow:n=9000",
    "ahn:n=200",
    "singular:n=200",
    "singular:n=5000",
    "dense:n=5",
)
REPEATS, REPEAT_SECONDS = 3, 8.0


def load(name):
    """A gallery entry, a file of the public data, or ``dense:n=N``: a random dense monotone LCP."""
    if name.endswith(".npz"):
        return sv.read(DATA / name)
    if name.startswith("dense:"):
        n, rng = int(name.partition("=")[2]), np.random.default_rng(0)
        A = rng.normal(size=(n, n))
        return sv.LCP(A @ A.T / n + (A - A.T) / n**0.5, rng.normal(size=n))
    return sv.gallery.load(name)


def measure(problem, entrant, tol, time_limit=None, repeats=REPEATS):
    """The seconds, peak memory and residual of an entrant, and its point."""
    family, _, setting = entrant.partition(":")
    solve = _ENTRANTS[family](problem, setting, tol, time_limit)
    runs = []
    while len(runs) < repeats and sum(run["seconds"] for run in runs) < REPEAT_SECONDS:
        began = perf_counter()
        x, facts = solve()
        runs.append({"seconds": perf_counter() - began, "megabytes": peak_megabytes(), **facts})
    best = min(runs, key=lambda run: run["seconds"])
    return best | {"residual": qp_peers.residual(problem, x), "n": problem.n}, x


def product_seconds(problem):
    """Of one product with M, the yardstick: no method can do with fewer than one."""
    x = np.ones(problem.n)
    return min(timeit.repeat(lambda: problem.M @ x, number=1, repeat=20))


def _sparsevi(problem, backend, tol, time_limit):
    def solve():
        lcp = sv.LCP(problem.M, problem.q, problem.lb, problem.ub)
        result = sv.solve(lcp, backend=backend or "auto", tol=tol, time_limit=time_limit)
        return result.x, {key: getattr(result, key) for key in ("status", "method", "backend", "iterations")}

    warm_up()
    return solve


@cache
def warm_up():
    """Load the compiled kernels and the libraries."""
    for name in WARM_UP:
        sv.solve(load(name))


def _qp_peer(name):
    def prepare(problem, form, tol, time_limit):
        qp = qp_peers.as_gap_qp(problem) if form == "lcp" else qp_peers.as_qp(problem)
        return lambda: (qp_peers.SOLVERS[name](qp, tol, time_limit), {})

    return prepare


def _quantecon(problem, setting, tol, time_limit):
    from quantecon.optimize import lcp_lemke

    M, q = problem.M.toarray(), problem.M @ problem.lb + problem.q
    lcp_lemke(np.eye(2), -np.ones(2))
    return lambda: (problem.lb + lcp_lemke(M, q).z, {})


def _petsc(problem, setting, tol, time_limit):
    installed = sorted(Path("/usr/lib/petscdir").glob("*/*-real"))
    if not (installed or "PETSC_DIR" in os.environ):
        raise RuntimeError("PETSc is not installed: apt install python3-petsc4py")
    environment = {"PETSC_DIR": str(installed[-1]) if installed else ""} | dict(os.environ)

    def solve():
        with tempfile.TemporaryDirectory() as folder:
            given, point = Path(folder, "problem.npz"), Path(folder, "x.npy")
            sv.write(problem, given)
            command = [SYSTEM_PYTHON, Path(__file__).with_name("petsc_peer.py"), given, setting, str(tol), point]
            done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
            return np.load(point), json.loads(done.stdout)

    return solve


_ENTRANTS = {
    "sparsevi": _sparsevi,
    "piqp": _qp_peer("piqp"),
    "clarabel": _qp_peer("clarabel"),
    "quantecon": _quantecon,
    "petsc": _petsc,
}
