"""Options, codes and the .sol file, with the command run in this process."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, complements

import sparsevi as sv
from formats.ampl import pyomo_models as models
from formats.ampl.nl_files import nl_bytes
from sparsevi.cli import main
from sparsevi.formats.ampl.model import read_model
from sparsevi.formats.ampl.options import parse_options
from support import box_residual, data_path


def run(path, *options):
    """The message, values and code of the .sol file."""
    assert main([str(path), "-AMPL", *options]) == 0
    message, rest = path.with_suffix(".sol").read_text().split("\n\nOptions\n")
    *numbers, last = rest.splitlines()
    assert numbers[0] == "3" and numbers[5] == "0" and int(numbers[6]) == int(numbers[7]) == len(numbers) - 8
    return message, np.array(numbers[8:], float), int(last.removeprefix("objno 0 "))


def assert_solves_file(path, x):
    model = read_model(path)
    rows, is_pair = model.rows_at(x), model.partner >= 0
    paired = model.partner[is_pair]
    assert (model.lb <= x).all() and (x <= model.ub).all()
    assert abs(rows[model.is_equality]).max(initial=0) <= 1e-8
    assert box_residual(x[paired], rows[is_pair], model.lb[paired], model.ub[paired]) <= 1e-8


@pytest.fixture
def cournot(tmp_path):
    return models.write_pyomo(models.cournot(), tmp_path / "five.firms.nl")


def test_options_in_every_spelling():
    options = parse_options(
        'con_tol 1e-3 time_limit = 5 logfile="my log" version Output=no nms_memory_size=3 method newton',
        ["tol=1e-6", "maj_ite_lim=1e3", "method.level=2", "logfile=my log", "threads", "2", "cra_met=none"],
    )
    expected = {"tol": 1e-6, "time_limit": 5, "verbose": False, "method": "newton", "max_iter": 1000, "threads": 2}
    assert options.values == expected and options.settings == {"level": "2"}
    assert options.ignored == ["logfile", "version", "nms_memory_size", "cra_met"]


@pytest.mark.parametrize("quote", ["'", '"'])
def test_quoted_values(cournot, quote):
    words = [word.replace("'", quote) for word in ("method='newton'", "tol", "'1e-9'", "method.note='it''s so'")]
    for options in (parse_options(" ".join([*words, "logfile=o'brien"]), []), parse_options("", words)):
        assert options.values == {"method": "newton", "tol": 1e-9} and options.settings == {"note": f"it{quote}s so"}
    message, _, code = run(cournot, words[0])
    assert code == 0 and "of newton" in message


def test_a_point_that_misses_tol_has_no_code_that_means_solved(tmp_path):
    """No double has a square within 2e-16 of 2."""
    path = tmp_path / "root.nl"
    path.write_bytes(nl_bytes(1, ["o77 v0"], ranges=[("4", 2.0)], start=[1]))
    message, x, code = run(path, "tol=1e-16", "method=newton")
    assert code == 404 and "inaccurate" in message
    assert_allclose(x, 2**0.5)


@pytest.mark.parametrize("rows", [1, 2])
def test_rtol(tmp_path, rows):
    """1e12·x² = 2e12 cannot be met to 1e-8. A second row repeats it, and is dropped and checked."""
    path = tmp_path / "large.nl"
    path.write_bytes(nl_bytes(1, ["o2 n1e12 o77 v0"] * rows, ranges=[("4", 2e12)] * rows, start=[1]))
    assert run(path, "method=newton")[2] >= 400
    message, x, code = run(path, "rtol=1e-10")
    assert code == 0 and "solved to rtol" in message
    assert_allclose(x, 2**0.5, rtol=1e-10)


@pytest.mark.parametrize("rows", [1, 2])
def test_tiny_rows_do_not_pass_at_the_start(tmp_path, rows):
    """1e-12·x² = 2e-12 is within tol at the start, where x is 1."""
    path = tmp_path / "tiny.nl"
    path.write_bytes(nl_bytes(1, ["o2 n1e-12 o77 v0"] * rows, ranges=[("4", 2e-12)] * rows, start=[1]))
    assert run(path, "max_iter=0")[2] == 400
    _, x, code = run(path)
    assert code == 0
    assert_allclose(x, 2**0.5, rtol=1e-6)


def test_huge_bounds_are_no_bounds(read):
    ranges = [("4", 1.0), ("5", 3, 2), ("0", -1e20, 1e30)]
    problem = read(2, ["v0", "v1", "v0"], ranges=ranges, bounds=[("0", -1e20, 1e20), ("0", -9e19, 1e308)])
    assert problem.lb.tolist() == [-np.inf, -9e19] and problem.ub.tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("convergence_tolerence=1", "did you mean convergence_tolerance"),
        ("zzz=1", "the options are"),
        ("tol=small", "needs a number"),
        ("max_iter=1.5", "whole number"),
        ("output=maybe", "yes or no"),
        ("tol", "needs a number"),
        ("method='newton", "never closed"),
        ("tol=-1", "tol"),
        ("method=newtn", "newtn"),
        ("backend=nothing", "nothing"),
    ],
)
def test_a_bad_option_is_one_line_and_no_file(cournot, capsys, option, message):
    assert main([str(cournot), "-AMPL", option]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not cournot.with_suffix(".sol").exists()


def test_a_stub_with_options_from_the_environment(cournot, monkeypatch, capsys):
    monkeypatch.setenv("sparsevi_options", "method=interior-point method.level=2 output=no")
    assert main([str(cournot.with_suffix("")), "-AMPL"]) == 0
    printed = capsys.readouterr()
    assert "solved" in printed.out and "interior-point" in printed.out and printed.err == ""
    assert cournot.with_suffix(".sol").read_text().endswith("objno 0 0\n")


@pytest.mark.parametrize(("option", "expected"), [("major_iteration_limit=1", 400), ("time_limit=0", 401)])
def test_limits(cournot, option, expected):
    message, x, code = run(cournot, option)
    assert code == expected and "margin[" in message and np.isfinite(x).all()


def test_a_start_outside_the_domain(tmp_path):
    path = models.write_pyomo(models.cournot(start=None), tmp_path / "model.nl")
    _, x, code = run(path)
    assert code == 0
    assert_solves_file(path, x)


def test_an_exchange_economy_whose_numeraire_has_equal_bounds(tmp_path):
    shares = [0.2, 0.3, 0.5]
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), initialize=1, bounds=lambda m, i: (1, 1) if i == 0 else (0, None))
    m.income = pyo.Var(initialize=1)
    m.budget = pyo.Constraint(expr=m.income == sum(m.p.values()))
    m.market = Complementarity(range(3), rule=lambda m, i: complements(m.p[i] >= 0, shares[i] * m.income / m.p[i] <= 1))
    _, x, code = run(models.write_pyomo(m, tmp_path / "model.nl"))
    by_name = dict(zip((tmp_path / "model.col").read_text().split(), x, strict=True))
    assert code == 0
    assert_allclose([by_name[name] for name in ("p[0]", "p[1]", "p[2]", "income")], [1, 1.5, 2.5, 5], atol=1e-6)


def test_the_starting_point_chooses_among_solutions(tmp_path):
    path = tmp_path / "roots.nl"
    for start in (-3, 3):
        path.write_bytes(nl_bytes(1, ["o77 v0"], ranges=[("4", 4.0)], start=[start]))
        assert_allclose(run(path)[1], 2 * np.sign(start))


def test_equalities_on_bounded_variables(tmp_path):
    path = models.write_pyomo(models.market(pyo.NonNegativeReals), tmp_path / "market.nl")
    _, x, code = run(path)
    assert code == 0
    assert_solves_file(path, x)


@pytest.mark.parametrize(("expression", "expected"), [("v0", 200), ("o44 v0", 500)])
def test_a_bound_does_not_excuse_an_equality(tmp_path, expression, expected):
    path = tmp_path / "none.nl"
    path.write_bytes(nl_bytes(1, [expression], ranges=[("4", -1.0)], bounds=[("2", 0.0)]))
    assert run(path)[2] == expected


def test_a_false_solution_at_a_bound_is_passed_over(tmp_path):
    """The origin solves x ⟂ h but not h = 0."""
    path = tmp_path / "corner.nl"
    linear = {0: {0: 2, 1: -1.9, 2: -1.9}, 1: {0: -1.9, 1: 2, 2: -1.9}, 2: {0: -1.9, 1: -1.9, 2: 2}}
    path.write_bytes(nl_bytes(3, ["n0"] * 3, linear=linear, ranges=[("4", -1.8)] * 3, bounds=[("2", 0.0)] * 3))
    _, x, code = run(path)
    assert code == 0
    assert_allclose(x, 1)


def test_a_public_system_with_bounds(tmp_path):
    path = tmp_path / "chemrctb.nl"
    path.write_bytes(data_path("ampl_nl", "chemrctb.nl").read_bytes())
    _, x, code = run(path)
    assert code == 0
    assert_solves_file(path, x)


@pytest.mark.parametrize("seed", range(20))
def test_random_monotone_models_in_random_forms(tmp_path, seed):
    rng, n = np.random.default_rng(seed), 7
    B = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    M, q = B @ B.T + B - B.T + np.eye(n), rng.normal(size=n)
    m = pyo.ConcreteModel()
    m.x, m.w, m.slacks = pyo.Var(range(n)), pyo.Var(range(n)), pyo.ConstraintList()

    def condition(m, i):
        F = sum(float(M[i, j]) * m.x[j] for j in range(n) if M[i, j]) + float(q[i]) + int(seed % 2) * m.x[i] ** 3
        if rng.random() < 0.3:
            m.slacks.add(2 * m.w[i] == F)
            F = m.w[i]
        side, bound = int(rng.choice([-1, 1])), rng.normal()
        gap = [m.x[i] >= bound if side > 0 else m.x[i] <= bound, 3 * side * (m.x[i] - bound) + 1 >= 1][rng.integers(2)]
        sign = [side * F >= 0, 2 - side * F <= 2, F >= 0 if side > 0 else F <= 0][rng.integers(3)]
        return [complements(gap, sign), complements(sign, gap), complements(F == 0, m.x[i])][rng.integers(3)]

    m.c = Complementarity(range(n), rule=condition)
    path = models.write_pyomo(m, tmp_path / "random.nl")
    _, x, code = run(path, "tol=1e-10")
    assert code == 0
    assert_solves_file(path, x)
    result, by_name = sv.solve(sv.read(path)), dict(zip(path.with_suffix(".col").read_text().split(), x, strict=True))
    assert result.success
    assert_allclose(result.x, [by_name[name] for name in result.names], atol=1e-6)
