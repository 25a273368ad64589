"""Newton's method on models in which most unknowns are flows that their own row defines."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from sparsevi.systems.solvers import condensed_system
from sparsevi.systems.survey.survey import Survey
from support import assert_solves

TOWNS = 60
FLOWS = TOWNS**2


@pytest.fixture(autouse=True)
def every_factor_is_heavy(monkeypatch):
    monkeypatch.setattr(Survey, "is_heavy", True)


def commuting(seed=0):
    """Commuters go where wages are high, from where rents are low. Wages and rents then clear their markets."""
    rng, n = np.random.default_rng(seed), FLOWS + 2 * TOWNS
    home, work = np.indices((TOWNS, TOWNS)).reshape(2, -1)
    ease, jobs, houses = rng.lognormal(0, 1, FLOWS) / TOWNS, *rng.uniform(0.5, 2, (2, TOWNS))
    flow, wage, rent = np.arange(FLOWS), FLOWS + work, FLOWS + TOWNS + home
    prices = np.arange(FLOWS, n)

    def F(z):
        f, w, r = np.split(z, [FLOWS, FLOWS + TOWNS])
        wanted = ease * w[work] ** 2 / r[home]
        return np.concatenate([f - wanted, np.bincount(work, f) - jobs / w, houses * r - np.bincount(home, f)])

    def jac(z):
        wanted, ones = ease * z[wage] ** 2 / z[rent], np.ones(FLOWS)
        slopes = [ones, -2 * wanted / z[wage], wanted / z[rent], ones, -ones, jobs / z[prices[:TOWNS]] ** 2, houses]
        rows, columns = [flow, flow, flow, wage, rent, prices], [flow, wage, rent, flow, flow, prices]
        return sp.csr_array((np.concatenate(slopes), (np.concatenate(rows), np.concatenate(columns))), (n, n))

    return sv.MCP(F, np.repeat([0.0, 1e-3], [FLOWS, 2 * TOWNS]), np.inf, jac=jac, x0=np.r_[ease, np.ones(2 * TOWNS)])


@pytest.fixture
def ample_budget(monkeypatch):
    """The factor of so small a model is not really heavy, and would pay for few GMRES steps."""
    monkeypatch.setattr(condensed_system, "product_seconds", lambda n, stored: 1e-9)


@pytest.mark.parametrize("threads", [1, 2, 32])
@pytest.mark.parametrize("method", ["auto", "newton", "linearised-newton"])
def test_nothing_is_factored(method, threads, ample_budget):
    result = sv.solve(commuting(), method=method, threads=threads)
    assert_solves(commuting(), result)
    assert result.backend == "krylov" and result.iterations <= 10


def test_in_other_units_and_shuffled(ample_budget):
    given, rng = commuting(1), np.random.default_rng(0)
    order, (rows, units) = rng.permutation(given.n), 10 ** rng.uniform(-1, 1, (2, given.n))
    back = np.argsort(order)
    problem = sv.MCP(
        lambda z: (rows * given.F(units * z[back]))[order],
        (given.lb / units)[order],
        np.inf,
        jac=lambda z: (sp.diags_array(rows) @ given.jac(units * z[back]) @ sp.diags_array(units))[order][:, order],
        x0=(given.x0 / units)[order],
    )
    assert_solves(problem, result := sv.solve(problem))
    assert result.backend == "krylov"


def test_a_solve_that_fails_is_factored_after_all(monkeypatch):
    monkeypatch.setattr(condensed_system, "product_seconds", lambda n, stored: np.inf)
    assert_solves(commuting(), result := sv.solve(commuting(), method="newton"))
    assert result.backend != "krylov"


def test_a_named_backend_is_used():
    assert sv.solve(commuting(), backend="superlu").backend == "superlu"
