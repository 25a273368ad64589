"""Fourth-order problems, whose solutions are far from a local guess, and degenerate ones, whose factor can shrink."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.methods.interior_point import settled
from sparsevi_backends import Backend, Factorization
from sparsevi_backends.registry import get_backend
from support import assert_solves


class Counting(Backend):
    """SuperLU, which records the order of each matrix that it factors."""

    name = "counting"
    kinds = get_backend("superlu").kinds

    def __init__(self):
        self.orders = []

    def analyse(self, matrix, kind, signs, threads):
        inner, orders = get_backend("superlu").analyse(matrix, kind, signs, threads), self.orders

        class Counted(Factorization):
            solve, facts = staticmethod(inner.solve), staticmethod(inner.facts)

            def factor(self, values):
                orders.append(matrix.shape[0])
                inner.factor(values)

        return Counted()


def fourth_order(form, side, dimension):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    L = line if dimension == 1 else sp.kronsum(line, line)
    x = (np.indices([side] * dimension).reshape(dimension, -1) + 1) / (side + 1)
    M, dome = sp.csr_array(1e4 * (L @ L)), 1 - 8 * ((x - 0.45) ** 2).sum(axis=0)
    units = 10 ** np.random.default_rng(0).uniform(-1, 1, dome.size)
    return {
        "dome": lambda: sv.LCP(M, 0 * dome, dome),
        "gaps": lambda: sv.LCP(M, M @ dome),
        "ceiling": lambda: sv.LCP(M, 0 * dome, -np.inf, -dome),
        "channel": lambda: sv.LCP(M, 0 * dome, dome, dome + 1 + 3 * x[0]),
        "load": lambda: sv.LCP(M, -1e8 / side**4 * np.sin(5 * x[0] + 1)),
        "units": lambda: sv.LCP(M * units * units[:, None], 0 * dome, dome / units),
    }[form]()


@pytest.mark.parametrize(("side", "dimension"), [(50, 2), (600, 1)])
@pytest.mark.parametrize("form", ["dome", "gaps", "ceiling", "channel", "load", "units"])
def test_plates_and_beams_take_few_factorisations(form, side, dimension):
    problem, backend = fourth_order(form, side, dimension), Counting()
    assert_solves(problem, sv.solve(problem, method="interior-point", backend=backend))
    assert 0 < len(backend.orders) <= 35


def test_a_floating_membrane_in_balance_stays_near():
    n = 500
    D = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    problem = sv.LCP(D.T @ D, D.T @ np.sin(np.arange(n - 1)))
    assert_solves(problem, sv.solve(problem, method="interior-point"))


def test_a_floating_ring_does_not_start_where_rounding_would_spoil_it():
    n = 500
    D = sp.eye_array(n) - sp.eye_array(n, k=1) - sp.eye_array(n, k=1 - n)
    problem = sv.LCP(D.T @ D, D.T @ (100 * np.sin(np.arange(n) / 25)))
    result = sv.solve(problem, method="interior-point")
    assert_solves(problem, result)
    assert result.x.max() < 1e6


@pytest.mark.parametrize("side", [1, -1])
def test_settled_unknowns_leave_the_factor(side):
    singular, backend = sv.gallery.load("singular", n=6000), Counting()
    problem = singular if side > 0 else sv.LCP(singular.M, -singular.q, -np.inf, 0.0)
    assert_solves(problem, sv.solve(problem, method="interior-point", backend=backend))
    assert np.median(backend.orders) < 0.8 * problem.n


def test_unknowns_that_were_wrongly_left_out_come_back(monkeypatch):
    monkeypatch.setattr(settled, "SETTLED", 0.01)
    problem, backend = sv.gallery.load("singular", n=6000), Counting()
    result = sv.solve(problem, method="interior-point", backend=backend)
    assert_solves(problem, result)
    assert result.iterations <= 45
