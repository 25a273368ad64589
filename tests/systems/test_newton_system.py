"""Newton systems against dense algebra, and the structure that is found in a bare matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsevi as sv
from sparsevi.systems.linear_algebra import LinearAlgebra
from sparsevi.systems.solvers.newton import NewtonSystem
from sparsevi_backends.registry import get_backend
from support import monotone_matrix

N = 200


def matrices(rng):
    unsymmetric = monotone_matrix(rng, N)
    definite = sp.csr_array(unsymmetric + unsymmetric.T)
    A, order = unsymmetric[: N // 2, : N // 2], rng.permutation(N)
    kkt = sp.block_array([[definite[: N // 2, : N // 2], -A.T], [A, None]], format="csr")[order][:, order]
    named = {"unsymmetric": unsymmetric, "definite": definite, "kkt": kkt}
    return {kind: sv.LCP(M, np.ones(N)).M for kind, M in named.items()}  # in canonical form


@pytest.mark.parametrize("kind", ["unsymmetric", "definite", "kkt"])
@pytest.mark.parametrize("apart", [True, False])
@pytest.mark.parametrize("transpose", [True, False])
def test_solves_with_any_mix_of_p_and_s(kind, apart, transpose):
    rng = np.random.default_rng(0)
    J, system = matrices(rng)[kind], NewtonSystem(LinearAlgebra(None, 1))
    s = (rng.random(N) < 0.8) * (10 ** rng.uniform(-12, 0, N) if apart else 1.0)
    p, r = 10 ** rng.uniform(-2, 4, N), rng.normal(size=N)
    assert system.factor(J, p, s, apart=apart)
    full = np.diag(p) + s[:, None] * J.toarray()
    expected = np.linalg.solve(full.T if transpose else full, r)
    np.testing.assert_allclose(system.solve(r, transpose=transpose), expected, rtol=1e-7, atol=1e-10)


def test_a_shuffled_kkt_matrix_is_found_to_be_symmetric_after_signs():
    found = {
        kind: (J, NewtonSystem(LinearAlgebra(None, 1)).signs(J))
        for kind, J in matrices(np.random.default_rng(1)).items()
    }
    assert found["unsymmetric"][1] is None and (found["definite"][1] == 1).all()
    signed = sp.diags_array(found["kkt"][1]) @ found["kkt"][0]
    assert abs(signed - signed.T).max() == 0


@pytest.mark.parametrize("kind", ["unsymmetric", "definite", "kkt"])
@pytest.mark.parametrize(("form", "backend"), [("low rank", None), ("low rank", "krylov"), ("operator", "krylov")])
@pytest.mark.parametrize("transpose", [True, False])
def test_a_low_rank_and_an_operator_are_solved_as_their_matrix_is(kind, form, backend, transpose):
    rng = np.random.default_rng(0)
    S, U = matrices(rng)[kind], rng.normal(size=(N, 3)) / 5
    J = S.toarray() + U @ U.T
    s, p, r = (rng.random(N) < 0.8) * 10 ** rng.uniform(-6, 0, N), 10 ** rng.uniform(-2, 2, N), rng.normal(size=N)
    system = NewtonSystem(LinearAlgebra(None, 1), backend)
    assert system.factor(sv.LowRank(S, U, U) if form == "low rank" else aslinearoperator(J), p, s)
    full = np.diag(p) + s[:, None] * J
    expected = np.linalg.solve(full.T if transpose else full, r)
    np.testing.assert_allclose(system.solve(r, transpose=transpose), expected, rtol=1e-7, atol=1e-8)
    assert system.error < 1e-10


def test_an_iterative_system_does_only_the_work_that_is_asked():
    J, products = matrices(np.random.default_rng(0))["definite"], []
    system = NewtonSystem(LinearAlgebra(None, 1), "krylov")
    assert system.iterative
    system.factor(LinearOperator(J.shape, lambda x: products.append(1) or J @ x, dtype=float), np.zeros(N))
    counts = []
    for tolerance in (1e-2, 1e-10):
        products.clear()
        system.solve(np.ones(N), tolerance=tolerance)
        assert system.error <= tolerance
        counts.append(len(products))
    assert 2 * counts[0] < counts[1]


def test_a_backend_that_the_user_names_wins_over_the_preferred_one():
    algebra = LinearAlgebra(get_backend("superlu"), 1)
    system = NewtonSystem(algebra, "krylov")
    assert system.factor(matrices(np.random.default_rng(0))["definite"], np.ones(N))
    assert algebra.latest.name == "superlu" and not system.iterative


def test_an_entry_that_becomes_zero_costs_no_new_analysis():
    """scipy's sums drop zeros, so a Jacobian's pattern drifts."""
    J, system = matrices(np.random.default_rng(0))["unsymmetric"], NewtonSystem(LinearAlgebra(None, 1))
    thinner = J - sp.triu(J, 150, format="csr")
    assert thinner.nnz < J.nnz and system.factor(J, np.ones(N))
    solver = system._solver
    assert system.factor(thinner, np.ones(N)) and system._solver is solver
    x = system.solve(np.ones(N))
    np.testing.assert_allclose(x + thinner @ x, 1.0)


@pytest.mark.parametrize("kind", ["unsymmetric", "definite", "kkt"])
@pytest.mark.parametrize("low_rank", [False, True])
def test_a_system_that_was_closed_solves_and_factors_again(kind, low_rank):
    rng = np.random.default_rng(0)
    J, U, system = matrices(rng)[kind], rng.normal(size=(N, 2)) / 5, NewtonSystem(LinearAlgebra(None, 1))
    J = sv.LowRank(J, U, U) if low_rank else J
    for p in (1.0, 3.0):
        assert system.factor(J, np.full(N, p))
        system.close()
        x = system.solve(np.ones(N))
        np.testing.assert_allclose(p * x + J @ x, 1.0)
        system.close()


@pytest.mark.parametrize("new_solve", [False, True])
def test_matrices_of_other_sizes_and_kinds_may_follow_each_other(new_solve):
    system = NewtonSystem(algebra := LinearAlgebra(None, 1))
    for n, whole in zip((N, 50, 170, N, 170, 50), 2 * list(matrices(np.random.default_rng(0)).values()), strict=True):
        if new_solve:
            algebra.restart()
        J = whole[:n, :n]
        assert system.factor(J, np.ones(n))
        x = system.solve(np.ones(n))
        np.testing.assert_allclose(x + J @ x, 1.0)
    assert system.signs(J) is not None
