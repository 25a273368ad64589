"""The cases that test_on_ranks.py runs on three ranks. Each leaves its outcome in the file CASE.RANK.

A case gathers what the ranks found before it asserts, so that a failure ends it on all of them.
"""

import io
import os
import signal
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import fields
from itertools import count, product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc

import sparsevi as sv
from sparsevi.cli import main
from sparsevi.distributed import solve
from sparsevi.distributed.engine import from_rows
from sparsevi.distributed.ranks import Ranks
from sparsevi.formats.solutions import read_start
from sparsevi.methods import Auto, FirstOrder, Multilevel
from support import ROOT, box_residual, mixed_bounds, monotone_matrix

WORLD = MPI.COMM_WORLD
RANK = WORLD.rank
UNEVEN, NONE_FIRST, NONE_BETWEEN, ALL_FIRST = (0.2, 0.7), (0, 0.5), (0.5, 0.5), (1, 1)


def own(n, cuts=UNEVEN):
    ends = [0, *(int(cut * n) for cut in cuts), n]
    return slice(ends[RANK], ends[RANK + 1])


def parts(problem, cuts=UNEVEN):
    rows = own(problem.n, cuts)
    return [problem.M[rows], problem.q[rows], problem.lb[rows], problem.ub[rows]]


def whole_x(result):
    """Also checks that every rank came to the same ending."""
    endings = WORLD.allgather((result.status, result.residual, result.iterations, result.message, result.method))
    x = np.concatenate(WORLD.allgather(result.x))
    assert len(set(endings)) == 1, endings
    return x


def residual(problem, x):
    return box_residual(x, problem.M @ x + problem.q, problem.lb, problem.ub)


def solved(problem, cuts=UNEVEN, M=None, **options):
    given = parts(problem, cuts)
    result = solve(given[0] if M is None else M, *given[1:], time_limit=200, **options)
    x = whole_x(result)
    assert result.success and residual(problem, x) <= 1e-8, result.message
    return result


def raised(*arguments, **options):
    """The one error that every rank got."""
    try:
        solve(*arguments, **options)
        error = "nothing"
    except BaseException as caught:
        error = f"{type(caught).__name__}: {caught}"
    errors = WORLD.allgather(error)
    assert len(set(errors)) == 1, errors
    return error


def obstacle(side=30):
    return sv.gallery.load("obstacle", side=side)


def elastic_block(side):
    """Springs between the neighbours in a cube, which hangs from its top and sags onto a dome."""
    nodes = np.array(list(product(range(side), repeat=3)))
    pairs = np.argwhere(np.triu(np.abs(nodes[:, None] - nodes).max(axis=2) == 1))
    along = nodes[pairs[:, 1]] - nodes[pairs[:, 0]]
    ends = sp.csr_array((np.tile([-1.0, 1.0], len(pairs)), (np.repeat(np.arange(len(pairs)), 2), pairs.ravel())))
    stretch = sum(sp.kron(sp.diags_array(1.0 * along[:, k]) @ ends, np.eye(3)[[k]]) for k in range(3))
    kept, vertical = np.repeat(nodes[:, 2] < side - 1, 3), np.arange(nodes.size) % 3 == 2
    dome = np.repeat(-0.3 * ((nodes[:, :2] / side - 0.5) ** 2).sum(axis=1), 3)
    lb = np.where(vertical & np.repeat(nodes[:, 2] == 0, 3), dome, -np.inf)
    return sv.LCP(sp.csr_array(stretch.T @ stretch)[kept][:, kept], 0.02 * vertical[kept], lb[kept]), nodes[
        nodes[:, 2] < side - 1
    ]


def case_the_steps_do_not_grow_with_the_mesh_or_depend_on_the_division():
    for side, cuts in ((40, NONE_FIRST), (40, ALL_FIRST), (80, NONE_BETWEEN), (160, UNEVEN)):
        result = solved(obstacle(side), cuts)
        assert result.method == "multilevel" and result.iterations <= 6
        assert sum(row.inner for row in result.history) <= 25


def case_other_elliptic_problems():
    for entry in (
        "torsion:side=40",
        "obstacle:side=14,dim=3",
        "obstacle:side=50,convection_x=60,contrast=100,shuffle=true",
    ):
        result = solved(sv.gallery.load(entry))
        assert result.method == "multilevel" and result.iterations <= 10, entry


def case_unknowns_in_mixed_units():
    problem = obstacle(50)
    unit = 10 ** np.random.default_rng(0).uniform(-2, 2, problem.n)
    D = sp.diags_array(unit)
    result = solved(sv.LCP(D @ problem.M @ D, unit * problem.q, problem.lb / unit))
    assert result.method == "multilevel" and result.iterations <= 8


def case_elasticity_with_nodes_split_between_ranks():
    problem, nodes = elastic_block(8)
    cuts = (0.301, 0.301)
    assert int(0.301 * problem.n) % 3
    plain = solved(problem, cuts)
    assert (plain.method, plain.backend) == ("multilevel", "gamg") and plain.iterations <= 12
    assert sum(row.inner for row in plain.history) <= 80  # four times as many if the nodes are not found
    rows = own(len(nodes), UNEVEN)
    M = from_rows(problem.M[3 * rows.start : 3 * rows.stop], WORLD)
    coordinates = PETSc.Vec().createWithArray(1.0 * nodes[rows].ravel(), bsize=3, comm=WORLD)
    M.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
    result = solve(M, *(vector[3 * rows.start : 3 * rows.stop] for vector in (problem.q, problem.lb)))
    assert residual(problem, whole_x(result)) <= 1e-8 and result.backend == "gamg"


def case_problems_with_no_hierarchy():
    rng, n = np.random.default_rng(1), 1500
    A = sp.random_array((2 * n, n), density=4 / n, rng=rng, data_sampler=rng.normal)
    C = sp.random_array((n // 3, n), density=4 / n, rng=rng, data_sampler=rng.normal)
    P = A.T @ A + 0.1 * sp.eye_array(n)
    kkt = sp.block_array([[P, C.T], [-C, None]]), np.r_[rng.normal(size=n), rng.random(n // 3)]
    for problem, cuts in (
        (sv.LCP(P, rng.normal(size=n)), NONE_FIRST),
        (sv.LCP(monotone_matrix(rng, n, 0.1), rng.normal(size=n), *mixed_bounds(rng, n)), NONE_BETWEEN),
        (sv.LCP(*kkt, np.r_[np.full(n, -np.inf), np.zeros(n // 3)]), UNEVEN),
    ):
        assert solved(problem, cuts).method == "first-order"


def case_fewer_unknowns_than_ranks():
    for problem, method in product(
        (sv.LCP([[2.0]], [-1.0]), sv.LCP([[2, -1], [-1, 2]], [-1, 3])), ("multilevel", "auto")
    ):
        solved(problem, method=method)


def case_petscs_own_objects_are_taken_and_left_unchanged():
    problem = obstacle()
    rows, q, lb, _ = parts(problem)
    M = from_rows(rows, WORLD)
    before, ub = M.copy(), M.createVecLeft()
    ub.set(PETSc.INFINITY)
    vectors = [PETSc.Vec().createWithArray(vector.copy(), comm=WORLD) for vector in (q, lb)]

    class Shell:
        def mult(self, _, x, y):
            M.mult(x, y)

    shell = PETSc.Mat().createPython(M.getSizes(), Shell(), comm=WORLD)
    shell.setUp()
    for matrix, method in ((M, "multilevel"), (M.convert("baij", PETSc.Mat()), "multilevel"), (shell, "first-order")):
        result = solve(matrix, *vectors, ub)
        assert residual(problem, whole_x(result)) <= 1e-8 and result.method == method
    assert M.equal(before) and WORLD.allreduce(np.array_equal(vectors[1].array, lb)) == WORLD.size
    assert not any(key.startswith("sparsevi") for key in PETSc.Options().getAll())


def case_the_manuals_example():
    page = (ROOT / "docs/distributed.md").read_text(encoding="utf-8")
    exec(page.partition("```python")[2].partition("```")[0], namespace := {})
    x = whole_x(namespace["result"])
    assert x.min() == -5.0 < x.max()


def case_groups_of_ranks_solve_their_own_problems():
    group, problem = WORLD.Split(RANK // 2), obstacle(20 + RANK // 2)
    rows = np.array_split(np.arange(problem.n), group.size)[group.rank]
    result = solve(problem.M[rows], 1.0, problem.lb[rows], comm=group)
    assert max(WORLD.allgather(residual(problem, np.concatenate(group.allgather(result.x))))) <= 1e-8


def case_a_result_is_a_start():
    first = solved(obstacle(), NONE_FIRST)
    assert solved(obstacle(), NONE_FIRST, x0=first if RANK else None).iterations == 0
    nearby = obstacle()
    assert solved(sv.LCP(nearby.M, 1.001 * nearby.q, nearby.lb), NONE_FIRST, x0=first).iterations <= first.iterations


def case_a_far_start_costs_no_more_cycles_than_none():
    # The smaller block is too small for auto to take it for a mesh.
    for problem, method in (obstacle(60), "auto"), (elastic_block(8)[0], "auto"), (elastic_block(6)[0], "multilevel"):
        far = np.full(problem.n, 1e4)[own(problem.n)]
        results = [solved(problem, x0=x0, method=method) for x0 in (None, far)]
        assert all(result.method == "multilevel" for result in results)
        cold, warm = (sum(row.inner for row in result.history) for result in results)
        assert warm <= cold + 1


def case_every_setting_of_a_method_is_used_or_refused():
    settings = {field.name for kind in (Auto, FirstOrder, Multilevel) for field in fields(kind)}
    assert settings == {"patience", "reduction", "coordinates", "modes"}
    unsolvable = parts(sv.LCP(sp.diags_array([1.0, 0.0, 1.0, 1.0]), -np.ones(4)))
    hasty, patient = (solve(*unsolvable, method=FirstOrder(patience=patience)) for patience in (1, 1000))
    assert hasty.status == patient.status == "stalled" and 4 * hasty.iterations < patient.iterations
    rough, fine = (solved(obstacle(60), method=Multilevel(reduction=reduction)) for reduction in (0.9, 1e-4))
    assert rough.history[0].inner < fine.history[0].inner
    for hint in ("coordinates", "modes"):
        assert "near null space" in raised(*parts(obstacle(10)), method=Multilevel(**{hint: np.ones((100, 2))}))


def case_a_breakdown_ends_every_rank_alike():
    problem = obstacle()
    indefinite = sv.LCP(problem.M - 0.2 * sp.diags_array(problem.M.diagonal()), problem.q, -np.inf)
    result = solve(*parts(indefinite, NONE_BETWEEN), method="multilevel")
    whole_x(result)
    assert result.status == "stalled" and "not positive definite" in result.message


def case_a_failure_names_the_worst_rows_of_all_ranks():
    problem = sv.LCP(sp.eye_array(10), -np.array([9.0, 1, 2, 8, 3, 4, 5, 6, 10, 0]))
    for cuts in (UNEVEN, NONE_FIRST):
        result = solve(*parts(problem, cuts), max_iter=0)
        whole_x(result)
        assert result.message == sv.solve(problem, max_iter=0).message and "Worst of 9 rows: x[8]" in result.message


def case_repeated_solves_leave_no_matrices_behind():
    given, process, sizes = parts(obstacle(100)), psutil.Process(), []
    for _ in range(8):
        solve(*given, max_iter=1)
        sizes.append(process.memory_info().rss)
    assert WORLD.allreduce(sizes[-1] - sizes[2]) < 10e6  # one solve's hierarchy is 5 MB


def case_rounding_rtol_and_tiny_data():
    problem = obstacle()
    stiff = sv.LCP(1e11 * problem.M, 1e11 * problem.q, problem.lb)
    result = solve(*parts(stiff), method="multilevel")
    whole_x(result)
    assert result.status == "inaccurate" and "rtol" in result.message
    for scaled, options in ((stiff, {"rtol": 1e-10}), (sv.LCP(1e-12 * problem.M, 1e-12 * problem.q, problem.lb), {})):
        result = solve(*parts(scaled), **options)
        assert residual(problem, whole_x(result)) <= 1e-6 and result.success


def case_tiny_rows_are_not_solved_by_a_run_that_is_cut_short():
    problem = obstacle()
    tiny = sv.LCP(1e-15 * problem.M, 1e-15 * problem.q, problem.lb)
    for limits, status in (
        ({"time_limit": 0}, "time_limit"),
        ({"max_iter": 0}, "iteration_limit"),
        ({"method": "first-order", "callback": lambda row: True}, "stopped"),
    ):
        result = solve(*parts(tiny, NONE_FIRST), **limits)
        assert result.status == status and "its own size" in result.message and result.residual <= 1e-8


def case_a_penalty_does_not_excuse_the_other_rows():
    problem = obstacle()
    penalty = 1e14 * (np.arange(problem.n) % 7 == 0)
    stiff = sv.LCP(problem.M + sp.diags_array(penalty), problem.q - penalty * (problem.lb + 0.1), problem.lb)
    result = solve(*parts(stiff), rtol=1e-10)
    assert result.success and np.allclose(whole_x(result), sv.solve(stiff, rtol=1e-12).x, rtol=0, atol=1e-6)


def case_a_problem_with_no_solution_is_not_solved():
    problem = sv.LCP(-sp.eye_array(6), -np.ones(6))
    result = solve(*parts(problem, NONE_FIRST), time_limit=200)
    assert residual(problem, whole_x(result)) == result.residual >= 1 and result.status == "stalled"
    assert "x[0]" in result.message


def case_limits_end_every_rank_alike():
    given = parts(obstacle())
    for status, options in (
        ("iteration_limit", {"max_iter": 1}),
        ("time_limit", {"time_limit": 0}),
        ("stopped", {"callback": (lambda row: True) if RANK == 2 else None}),
        (
            "time_limit",
            {"time_limit": 0.3, "method": "first-order", "callback": lambda _: time.sleep(0.3 * (RANK == 1))},
        ),
    ):
        result = solve(*given, **options)
        found = residual(obstacle(), whole_x(result))
        assert result.status == status and np.isclose(result.residual, found)


def case_time_may_run_out_at_any_look_at_the_clock():
    """In the set-up, in the coarse start, and inside PETSc's Krylov method."""
    given, poll = parts(obstacle(24)), Ranks.poll
    for last in count():
        looks = count()

        def late(ranks, flag=False, looks=looks, last=last):
            return poll(ranks, RANK == 1 and next(looks) >= last)

        with patch.object(Ranks, "poll", late):
            result = solve(*given)
        whole_x(result)
        if result.success:
            break
        assert result.status == "time_limit" and "the time limit was reached" in result.message
    assert last > 2 * result.iterations


def case_ctrl_c_or_a_callbacks_error_on_one_rank_reaches_all():
    given = parts(obstacle())
    for method in ("multilevel", "first-order"):
        error = raised(*given, method=method, callback=lambda _: RANK == 1 and os.kill(os.getpid(), signal.SIGINT))
        assert error == "KeyboardInterrupt: " and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert raised(*given, callback=lambda _: 1 / (RANK - 2) > 1) == "ZeroDivisionError: division by zero"


def case_bad_input_on_one_rank_is_refused_on_all():
    def spoiled(place, change):
        given = parts(obstacle(10))
        return [change(item) if (k, RANK) == (place, 1) else item for k, item in enumerate(given)]

    good = parts(obstacle(10))
    with_nan = spoiled(0, lambda M: M * np.nan)
    for arguments, options, complaint in (
        (with_nan, {}, "rank 1: M[20, 10] is NaN"),
        ([from_rows(with_nan[0], WORLD), *good[1:]], {}, "rank 1: M[20, 10] is NaN"),
        (spoiled(0, lambda M: M[:, :50]), {}, "rank 1: M has 50 columns, and the ranks have 100 rows"),
        (spoiled(0, lambda M: None), {}, "rank 1: M is None"),
        (spoiled(0, lambda M: PETSc.Mat()), {}, "on some ranks only"),
        (spoiled(1, lambda q: q[1:]), {}, "rank 1: q has length 49, but 50"),
        (spoiled(1, lambda q: q * np.inf), {}, "rank 1: q[20] is inf"),
        (spoiled(3, lambda ub: -1e9), {}, "the bounds cross: lb[20]"),
        ([obstacle(10).M, 1.0], {}, "give each rank its own block of rows"),
        ([PETSc.Mat().createAIJ(9, comm=WORLD), 1.0], {}, "not assembled"),
        (good, {"tol": -1 if RANK == 2 else 1e-8}, "rank 2: tol must be"),
        (good, {"max_iter": 5 + (RANK == 2)}, "rank 2: max_iter is 6, but 5 on rank 0"),
        (good, {"x0": 0.0 if RANK else None}, "rank 0: x0 is given on other ranks only"),
        (good, {"method": "lemke"}, "does not run across ranks"),
        (good, {"backend": "superlu"}, "cannot use backend 'superlu'"),
        (good, {"comm": "world"}, "comm must be"),
    ):
        error = raised(*arguments, **options)
        assert error.startswith("ProblemError") and complaint in error, error
    solved(obstacle(10))


def command(line):
    """The exit code, which all ranks share, and what they printed together."""
    WORLD.barrier()
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        code = main(["solve", "--distributed", *line.split()])
    codes, texts = zip(*WORLD.allgather((code, printed.getvalue())), strict=True)
    assert len(set(codes)) == 1 and not any(texts[1:]), (codes, texts)
    return code, texts[0]


def viewed(name, *objects):
    viewer = PETSc.Viewer().createBinary(name, "w", comm=WORLD)
    for item in objects:
        (from_rows(item, WORLD) if sp.issparse(item) else PETSc.Vec().createWithArray(item, comm=WORLD)).view(viewer)
    viewer.destroy()


def case_the_command_reads_petscs_files_and_writes_each_format():
    problem = sv.gallery.load("torsion:side=20")
    M, q, lb, ub = parts(problem)
    viewed("all.petsc", M, q, lb, ub)
    for suffix in ("petsc", "npy", "npz", "csv", "mtx", "txt"):
        code, text = command(f"all.petsc --out x.{suffix}")
        assert code == 0 and "400" in text
        start = read_start(f"x.{suffix}", problem.n, None)
        assert residual(problem, getattr(start, "x", start)) <= 1e-8
    loaded = PETSc.Vec().load(PETSc.Viewer().createBinary("x.petsc", "r", comm=WORLD))
    assert residual(problem, np.concatenate(WORLD.allgather(loaded.array))) <= 1e-8
    for name, item in zip(("M", "lb", "ub"), (M, lb, ub), strict=True):
        viewed(f"{name}.dat", item)
    assert command("M.dat --q -5 --lb lb.dat --ub ub.dat --x0 x.petsc --max-iter 0")[0] == 0
    assert command("all.petsc --max-iter 1")[0] == 1 and not list(Path().glob(".*.tmp"))


def case_the_command_reads_any_other_file_whole_and_says_so():
    if RANK == 0:
        sv.write(sv.LCP([[2, 1], [1, 2]], [-5, 6], names=["corn", "rye"]), "named.npz")
    code, text = command("named.npz")
    assert code == 0 and "each rank loads all of named.npz" in text and "corn        2.5" in text
    assert command("named.npz --out named.csv")[0] == 0 and Path("named.csv").read_text().endswith("rye,0.0\n")


def case_the_command_reports_bad_input_once_and_overwrites_nothing():
    M, q, _, _ = parts(obstacle(10))
    viewed("bad.petsc", M, q * (np.nan if RANK == 2 else 1))
    viewed("matrix.petsc", M)
    if RANK == 0:
        Path("cut.petsc").write_bytes(Path("bad.petsc").read_bytes()[:-9])
        Path("kept.npy").write_text("kept")
    for line, complaint in (
        ("bad.petsc --out kept.npy", "q[70] is NaN"),
        ("cut.petsc", "truncated"),
        ("matrix.petsc", "no q"),
        ("absent.petsc", "absent.petsc"),
        ("bad.petsc --out bad.petsc", "one of the input files"),
        ("obstacle --out x.json", "must end in one of"),
    ):
        code, text = command(line)
        assert code == 2 and complaint in text and len(text.splitlines()) == 1, text
    assert Path("kept.npy").read_text() == "kept"


if __name__ == "__main__":
    for name, case in list(globals().items()):
        if name.startswith("case_") and all(word in name for word in sys.argv[1:]):
            try:
                case()
                outcome = "passed"
            except Exception:
                outcome = traceback.format_exc()
            Path(f"{name.removeprefix('case_')}.{RANK}").write_text(outcome)
