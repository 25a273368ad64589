"""PETSc as a solver of a box LCP: petsc_peer.py PROBLEM.npz SETTING TOL POINT.npy

Debian's python3-petsc4py belongs to the system's Python, so this runs there and does not import sparsevi. PETSc stops
by sparsevi's residual, through a convergence test. It prints its seconds and memory, and saves the point.
"""

import json
import sys
import time

import numpy as np
from harness import peak_megabytes
from petsc4py import PETSc

_REDUCED_SPACE = {"snes_type": "vinewtonrsls", "snes_linesearch_type": "basic", "ksp_rtol": 1e-2}
_HYPRE = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
}
SETTINGS = {
    "rsls-cg-hypre": _REDUCED_SPACE | _HYPRE | {"ksp_type": "cg"},
    "rsls-bcgs-hypre": _REDUCED_SPACE | _HYPRE | {"ksp_type": "bcgs"},
    "rsls-cg-icc": _REDUCED_SPACE | {"ksp_type": "cg", "pc_type": "icc"},
    "rsls-lu": _REDUCED_SPACE | {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "natural"},
    "tron-cg-icc": {"tao_type": "tron"},
}
MOST_ITERATIONS = 5000


def run_snes(M, q, lb, ub, x, is_solved):
    snes = PETSc.SNES().create()
    snes.setFunction(lambda _, point, F: M.multAdd(point, q, F), q.duplicate())
    snes.setJacobian(lambda *_: None, M)
    snes.setFromOptions()
    snes.setVariableBounds(lb, ub)
    snes.setTolerances(max_it=MOST_ITERATIONS)
    snes.setConvergenceTest(lambda solver, *_: 2 * is_solved(solver.getSolution(), solver.getFunction()[0]))
    snes.solve(None, x)


def run_tao(M, q, lb, ub, x, is_solved):
    def objective_and_gradient(_, point, gradient):
        M.multAdd(point, q, gradient)
        return (point.dot(gradient) + point.dot(q)) / 2

    def test(solver):
        M.multAdd(solver.getSolution(), q, F)
        if is_solved(solver.getSolution(), F) or solver.getIterationNumber() >= MOST_ITERATIONS:
            solver.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)

    F, tao = q.duplicate(), PETSc.TAO().create()
    tao.setObjectiveGradient(objective_and_gradient, q.duplicate())
    tao.setHessian(lambda *_: None, M)
    tao.setVariableBounds(lb, ub)
    tao.setFromOptions()
    tao.getKSP().getPC().setType("icc")
    tao.setTolerances(gatol=0.0, grtol=0.0, gttol=0.0)
    tao.setConvergenceTest(test)
    tao.solve(x)


def main():
    path, setting, tol, out = sys.argv[1:]
    data = dict(np.load(path))
    for key, value in SETTINGS[setting].items():
        PETSc.Options()[key] = value
    began = time.perf_counter()
    lb, ub = data["lb"], data["ub"]

    def is_solved(x, F):
        return bool(np.abs(np.clip(F.array_r, x.array_r - ub, x.array_r - lb)).max() <= float(tol))

    M = PETSc.Mat().createAIJ(tuple(data["shape"]), csr=(data["indptr"], data["indices"], data["data"]))
    bounds = (np.clip(bound, PETSc.NINFINITY, PETSc.INFINITY) for bound in (lb, ub))
    *vectors, x = (PETSc.Vec().createWithArray(array) for array in (data["q"], *bounds, np.clip(0.0, lb, ub)))
    (run_tao if setting.startswith("tron") else run_snes)(M, *vectors, x, is_solved)
    print(json.dumps({"seconds": time.perf_counter() - began, "megabytes": peak_megabytes()}))
    np.save(out, x.array_r)


if __name__ == "__main__":
    main()
