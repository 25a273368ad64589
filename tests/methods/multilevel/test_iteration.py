"""The iteration as others use it: suspended between two iterates, and as the inner solver of a given LCP."""

import threading
from contextlib import closing
from itertools import islice
from math import inf

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from meshes import elements, family
from sparsevi.methods import Multilevel
from sparsevi.methods.core.run import Run, Workspace
from sparsevi.methods.multilevel.iteration import Iteration
from sparsevi.methods.multilevel.setup import Setup, kept_setup
from sparsevi.methods.multilevel.steps import model_of
from sparsevi.problems.starts import formulate_at
from sparsevi.solving.controls import linear_algebra
from sparsevi_backends.iterative import team
from sparsevi_backends.iterative.multigrid.aggregation.modes import NO_HINTS
from sparsevi_backends.iterative.multigrid.survey import Survey
from support import assert_solves, box_residual


def run_on(problem, threads=1):
    run = Run(formulate_at(problem, None, "x0"), Workspace(linear_algebra("auto", threads)), 1e-8, inf, False)
    run.begin(None)
    return run


def cycles(result):
    return sum(row.inner for row in result.history)


@pytest.mark.parametrize("name", ["obstacle:side=60", "bratu:side=60", "ahn:n=3000", "signorini_2d"])
@pytest.mark.parametrize("releases", [False, True])
def test_others_may_use_the_run_and_the_setup_between_two_iterates(name, releases, monkeypatch):
    monkeypatch.setattr(team, "LEAST_ENTRIES", 800)  # so that a small matrix is split among threads
    problem = family(name, 4000) if name in elements.FAMILIES else sv.gallery.load(name)
    alone, threads = sv.solve(problem, method="multilevel", threads=2), set(threading.enumerate())
    run, inner = run_on(problem, threads=2), []
    with closing(Multilevel()._steps(run, None)) as steps:
        for step in islice(steps, alone.iterations + 2):
            run.record(step)
            inner.append(step.inner)
            assert set(threading.enumerate()) - threads
            if run.solved:
                break
            run.residual = None  # it would be another method's
            with closing(Multilevel()._steps(run, None)) as other:
                next(other)
            if releases:
                run.kept(Setup).release()
    assert run.solved and min(inner) > 0 and sum(inner) <= 1.2 * cycles(alone)
    assert set(threading.enumerate()) <= threads


def test_a_few_steps_solve_an_lcp_that_is_not_the_runs_own():
    lcp, run = elements.disguised(sv.gallery.load("obstacle:side=60")), run_on(sv.LCP([[1.0]], [1.0]))
    model = model_of(run, kept_setup(run, lcp.M), lcp.M, (lcp.q, lcp.lb, lcp.ub))
    start = lcp.lb.copy()
    iteration = Iteration(model, start, False, 0.1)
    for _ in range(8):
        iteration.choose()
        x = iteration.advance(1e-8).z
    assert box_residual(x, lcp.M @ x + lcp.q, lcp.lb, lcp.ub) <= 1e-8 and np.array_equal(start, lcp.lb)


@pytest.mark.parametrize(("load", "drop", "is_kept"), [(1.001, 0.0, True), (1.0, 1e-5, True), (3.0, 0.0, False)])
def test_a_start_is_kept_if_the_load_or_the_obstacle_has_moved_a_little(load, drop, is_kept):
    problem = family("signorini_2d", 4000)
    start = sv.solve(problem, method="multilevel")
    moved = sv.LCP(problem.M, load * problem.q, problem.lb - drop * np.abs(start.x).max())
    cold, warm = (sv.solve(moved, method="multilevel", x0=x0) for x0 in (None, start))
    assert_solves(moved, warm)
    assert cycles(warm) < 0.8 * cycles(cold) if is_kept else cycles(warm) == cycles(cold)


def test_a_trial_holds_only_for_the_unknowns_that_were_free_to_move():
    """A plate fails, unless it is fixed at so many points that no smooth motion is left."""
    T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(90, 90))
    plate = sv.LCP(sp.kronsum(T, T) @ sp.kronsum(T, T), np.ones(8100)).M
    every, propped = np.ones(8100, bool), (np.indices((90, 90)) % 3).any(axis=0).ravel()
    setup = Setup(Survey(plate), 1, NO_HINTS)
    assert [setup.passes_trial(rows, lambda: None) for rows in (every, propped, every)] == [False, True, False]
    assert not setup.passes_trial(every.copy(), lambda: pytest.fail("the same trial was run again"))
