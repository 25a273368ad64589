"""What a Solver keeps of its factorisations from one solve to the next, judged by counts."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi_backends import Backend, FactorizationError, Kind
from sparsevi_backends.registry import get_backend
from support import assert_solves

N = 3000


class Analyses(Backend):
    """``ldl``, which records the kind and the entries of each matrix that it analyses."""

    name = "analyses"
    kinds = frozenset(Kind)

    def __init__(self):
        self.seen, self.failing = [], None

    def analyse(self, matrix, kind, signs, threads):
        self.seen.append((kind, matrix.nnz))
        if kind is self.failing:
            raise FactorizationError("a pivot has the wrong sign")
        return get_backend("ldl").analyse(matrix, kind, signs, threads)


def chain(below=-1.0, above=-1.0):
    return sp.diags_array([below, 4.0, above], offsets=[-1, 0, 1], shape=(N, N), format="csr")


def links(rows, columns):
    one_side = sp.csr_array((np.full(len(rows), 0.1), (rows, columns)), (N, N))
    return one_side + one_side.T


def solved_in_turn(matrices, method="newton"):
    """For each matrix: the analyses and the factor's size of a Solver that has met all before it, and of a new one."""
    rng, backend = np.random.default_rng(0), Analyses()
    with sv.Solver(sv.LCP(matrices[0], np.ones(N)), method=method, backend=backend) as solver:
        for M in matrices:
            solver.update(M=M, q=rng.normal(size=N))
            backend.seen, own = [], Analyses()
            result, fresh = solver.solve(), sv.solve(solver.problem, method=method, backend=own)
            assert_solves(solver.problem, result)
            yield backend.seen, result.facts.factor_size, own.seen, fresh.facts.factor_size


@pytest.mark.parametrize("method", ["newton", "interior-point"])
def test_old_patterns_do_not_accumulate(method):
    orders = [np.random.default_rng(seed).permutation(N) for seed in range(4)]
    for analyses, size, fresh_analyses, fresh_size in solved_in_turn([chain()[k][:, k] for k in orders], method):
        assert (analyses, size) == (fresh_analyses, fresh_size)


def test_a_few_far_entries_that_are_gone_leave_no_fill():
    side = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(60, 60), format="csr")
    mesh = sp.csr_array(sp.kronsum(side, side[:50, :50]))
    far = links(*np.random.default_rng(0).integers(N, size=(2, 600)))
    assert far.nnz < 0.1 * mesh.nnz
    (_, filled, *_), (_, size, _, fresh_size) = solved_in_turn([mesh + far, mesh])
    assert size == fresh_size < filled / 2


def test_the_same_pattern_or_nearly_is_not_analysed_again():
    near = links(np.arange(0, N - 2, 100), np.arange(2, N, 100))
    runs = solved_in_turn([chain() + near, 2 * chain() + near, chain(), 3 * chain(), chain() - near])
    assert [len(analyses) for analyses, *_ in runs] == [1, 0, 0, 0, 0]


def test_symmetry_is_found_again_however_often_it_has_changed():
    runs = solved_in_turn(3 * [chain(), chain(above=-2.0), chain(), chain(above=1.0)])
    for analyses, _, fresh_analyses, _ in runs:
        assert analyses == fresh_analyses


def test_an_escalation_ends_with_its_solve():
    backend, b = Analyses(), np.ones(N)
    backend.failing = Kind.DEFINITE
    with sv.Solver(sv.LCP(chain(-3.0, -3.0), b, -np.inf), method="newton", backend=backend) as solver:
        assert solver.solve().success and backend.seen[-1][0] is not Kind.DEFINITE
        backend.failing = None
        solver.update(M=chain())
        assert solver.solve().success and backend.seen[-1][0] is Kind.DEFINITE


def test_a_jacobian_whose_zeros_come_and_go_is_not_analysed_at_each_step():
    halves = [links(np.arange(k, N - 2, 2), np.arange(k + 2, N, 2)) for k in (0, 1)]
    M, calls, backend = chain(), [], Analyses()

    def jacobian(x):
        calls.append(1)
        return M + sp.diags_array(3 * x**2) + 1e-9 * halves[len(calls) % 2]

    problem = sv.MCP(lambda x: M @ x + x**3 - 1, np.zeros(N), np.inf, jac=jacobian, x0=np.full(N, 30.0))
    with sv.Solver(problem, method="newton", backend=backend) as solver:
        for _ in range(2):
            backend.seen = []
            result = solver.solve(problem.x0)
            assert result.success and result.iterations >= 6 and len(backend.seen) <= 2
