"""How auto shares its effort: first with scripted methods, then on problems where its first choice is wrong."""

import math
from dataclasses import dataclass, field
from itertools import count, groupby

import numpy as np
import pytest

import sparsevi as sv
from sparsevi.methods.auto import scheduler
from sparsevi.methods.auto.prices import Cost
from sparsevi.methods.auto.scheduler import Entrant, Scheduler
from sparsevi.methods.core.method import Method, Step, stalled
from sparsevi.methods.core.progress import Trend
from sparsevi.methods.core.record import Record
from sparsevi.systems.linear_algebra import LinearAlgebra
from sparsevi.systems.survey.survey import Survey
from support import assert_solves, data_path


@dataclass(frozen=True, kw_only=True)
class Scripted(Method):
    """On F(x) = x - 1, its k-th iterate has the residual ``script(k)``, until that is None."""

    name: str
    script: object
    events: list = field(default_factory=list)
    _uses_backend = False
    _default_max_iter = 10_000

    def _steps(self, run, start):
        try:
            for k in count():
                if (residual := self.script(k)) is None:
                    return stalled(f"{self.name} gave up")
                yield Step(np.array([1.0 + residual]))
                self.events.append(run.residual / residual)
        finally:
            self.events.append("closed")

    def _release(self, run):
        self.events.append("released")


class NoPrices:
    def counts(self):
        return None

    def spent_since(self, before):
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Contest(Method):
    """Each iterate costs 1, and each method usually needs 12."""

    name = "contest"
    _default_max_iter = 10_000
    methods: tuple

    def _steps(self, run, start):
        entrants = [Entrant(method, f"why {method.name}", lambda: Cost(12.0, 0.0, 1.0)) for method in self.methods]
        return Scheduler(run, start, NoPrices(), lambda *_: False).contest(entrants)


def contest(**scripts):
    methods = tuple(Scripted(name=name, script=script) for name, script in scripts.items())
    return sv.solve(sv.LCP([[1.0]], [-1.0]), method=Contest(methods=methods)), methods


def turns(result):
    return [(method, len(list(rows))) for method, rows in groupby(row.method for row in result.history)]


def iterates(result, method):
    return sum(row.method == method for row in result.history)


def test_a_method_on_course_is_left_alone():
    result, _ = contest(first=lambda k: 0.3**k, second=lambda k: 1e-9)
    assert result.success and turns(result) == [("first", result.iterations)]


@pytest.mark.parametrize("crawl", [lambda k: 0.5, lambda k: 0.99**k, lambda k: 1 / (k + 1), lambda k: 2e-8 + 0.1**k])
def test_no_crawl_holds_the_next_method_up(crawl):
    result, _ = contest(first=crawl, second=lambda k: 0.1**k / 2)
    assert result.success and result.method == "second" and iterates(result, "first") <= 40
    handover = next(row for row in result.history if row.method == "second")
    assert "first is suspended" in handover.note and "why second" in handover.note


def test_a_suspended_method_goes_on_from_where_it_was():
    result, (late, other) = contest(late=lambda k: 0.5 if k < 200 else 1e-9, other=lambda k: 0.25)
    assert result.success and iterates(result, "late") == 201 and iterates(result, "other") <= 3 * 201
    assert any("late is resumed" in row.note for row in result.history)
    assert late.events.count("released") == len(turns(result)) // 2 and len(turns(result)) <= 12
    assert late.events[-1] == other.events[-1] == "closed"
    assert [event for event in late.events if not isinstance(event, str)] == pytest.approx([1.0] * 200)


def test_a_try_without_an_iterate_is_in_the_history():
    result, _ = contest(first=lambda k: None, second=lambda k: 1e-9)
    assert [(row.method, row.note) for row in result.history] == [
        ("first", "why first"),
        ("second", "first gave up; why second"),
    ]


def test_the_last_ending_is_reported_when_all_give_up():
    result, _ = contest(first=lambda k: 0.5 if k < 30 else None, second=lambda k: 0.5 if k < 3 else None)
    assert result.status == "stalled" and "first gave up" in result.message
    assert (iterates(result, "first"), iterates(result, "second")) == (30, 3)


def test_the_method_that_worked_goes_before_those_that_were_never_needed():
    scripts = {"first": lambda k: None, "second": lambda k: None, "third": lambda k: 1e-9}
    method = Contest(methods=tuple(Scripted(name=name, script=script) for name, script in scripts.items()))
    with sv.Solver(sv.LCP([[1.0]], [-1.0]), method=method) as solver:
        solver._workspace.record.add(["first", "third"], "third")
        assert turns(solver.solve()) == [("third", 1)]


def test_the_trend_is_that_of_the_later_half():
    trend = Trend()
    for work, residual in enumerate([1.0, 1e-3, 1e-4, 1e-5, 1e-6], 1):
        trend.add(100 * work, residual)
    assert trend.work_to(1e-8) == pytest.approx(200)
    for work in range(6, 13):
        trend.add(100 * work, 1.0)
    assert trend.work_to(1e-8) == math.inf


def test_a_method_that_keeps_losing_waits_ever_longer():
    record, tried = Record(), []
    for _ in range(20):
        tried.append(not record.has_lost("loser"))
        record.add(["loser", "winner"] if tried[-1] else ["winner"], "winner")
    assert np.flatnonzero(tried).tolist() == [0, 2, 5, 10, 19]
    record.add(["loser"], "loser")
    assert not record.has_lost("loser")


def murty(n):
    """Lemke's path, which auto begins with, has 2ⁿ pivots."""
    return sv.LCP(np.eye(n) + 2 * np.tri(n, k=-1), -np.ones(n))


@pytest.mark.parametrize("n", [400, 1024, 1400])
def test_murtys_problem_is_not_left_to_pivoting(n):
    assert_solves(murty(n), result := sv.solve(murty(n)))
    assert sum(row.inner for row in result.history if row.method == "lemke") <= 2000


def test_a_run_can_be_repeated():
    first, second = (sv.solve(murty(400), threads=1) for _ in range(2))
    assert len(turns(first)) > 1 and turns(first) == turns(second) and np.array_equal(first.x, second.x)


def test_a_solver_begins_with_the_method_that_worked():
    with sv.Solver(murty(400)) as solver:
        first, second = solver.solve(), solver.solve(np.zeros(400))
    assert first.history[0].method == "lemke" != first.method
    assert second.success and turns(second) == [(first.method, iterates(first, first.method))]


def test_a_suspended_factor_is_freed_and_first_order_steps_go_on_from_their_point(monkeypatch):
    """Here the method that has had fewer iterates always promises more, so that the first two take turns."""
    monkeypatch.setattr(
        scheduler._Try, "promise", lambda self, aim, rivals: self.iterates + (self.entrant.doubt > 1) * 1e9
    )
    for name, value in {"COMEBACK": 1.0, "TURN_GROWTH": 1.0, "MOST_FURTHER_WORK": math.inf}.items():
        monkeypatch.setattr(scheduler, name, value)
    monkeypatch.setattr(Survey, "is_heavy", True)
    opened, open_solver, held = [], LinearAlgebra.open, []
    monkeypatch.setattr(LinearAlgebra, "open", lambda *args: opened.append(open_solver(*args)) or opened[-1])

    def watch(row):
        if row.method == "first-order":
            held.extend(solver._factorization is not None for solver in opened)

    problem = sv.gallery.load("min-cost-flow", n=2000)
    result = sv.solve(problem, callback=watch)
    assert result.success and sv.check(problem, result).success
    assert {"first-order is resumed", "interior-point is resumed"} <= {
        clause for row in result.history for clause in row.note.split("; ")
    }
    assert held and not any(held)


def test_linear_algebra_does_not_count_against_a_small_nonlinear_problems_first_method():
    """Each linearised problem takes the interior-point method many factorisations, and only one Jacobian."""
    problem = sv.read(data_path("mcp_models", "kkt_catmix.nl"))
    result = sv.solve(problem, max_iter=12)
    assert [method for method, _ in turns(result)] == ["linearised-newton"]
