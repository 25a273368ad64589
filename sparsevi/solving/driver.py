"""The one loop that every method runs under. It owns the limits, the history, progress and the final check."""

from dataclasses import replace
from time import perf_counter

from sparsevi_backends import Facts
from sparsevi_backends.monitor import Monitor

from ..aliases import Vector
from ..diagnosis.message import describe_success, explain
from ..methods.core.method import Ending, Step, Steps
from ..methods.core.run import OutOfTime, Run
from ..problems.calls import with_time_check
from ..result import Iteration, Result, Status, Timings
from .controls import Controls
from .presolving import presolve_first
from .progress import Progress
from .relaxation import on_relaxation

_MET = Ending(Status.SOLVED, "the residual is within tol")


class Driver:
    _memory_errors: tuple[type[Exception], ...] = (MemoryError,)  # those that end a run with a status

    def __init__(self, run: Run, controls: Controls, began: float) -> None:
        self._run, self._controls, self._began = run, controls, began
        self._history: list[Iteration] = []
        self._progress = Progress(controls.verbose)
        self._best_method = controls.method.name
        self._best_facts: Facts | None = None

    def drive(self, start: Vector | None) -> Result:
        run, method = self._run, self._controls.method
        run.begin(start)
        if run.solved and not method._stops_by_own_test:
            return self._result(_MET)
        monitor, idle = run.algebra.monitor, Monitor()
        monitor.announce, monitor.check_time = self._progress.announce, run.check_time
        steps = self._steps(start)
        try:
            ending = self._iterate(steps)
        except OutOfTime:
            early = "the next factorisation would not end within the time limit"
            ending = Ending(Status.TIME_LIMIT, early if run.seconds_left > 0 else "the time limit was reached")
        except self._memory_errors as error:
            ending = Ending(Status.MEMORY_LIMIT, f"memory ran out ({error})" if str(error) else "memory ran out")
        finally:
            steps.close()
            self._progress.close()
            monitor.announce, monitor.check_time = idle.announce, idle.check_time  # or it would keep the run alive
        if ending.status == Status.MEMORY_LIMIT:
            run.workspace.close()  # so that there is room to build the result
        return self._result(ending)

    def _steps(self, start: Vector | None) -> Steps:
        method, run = self._controls.method, self._run
        yield from on_relaxation(method, run, start)
        return (yield from presolve_first(method, run, start))

    def _iterate(self, steps: Steps) -> Ending:
        run, controls = self._run, self._controls
        while run.iterations < controls.max_iter:
            run.check_time()
            try:
                step = with_time_check(run.check_time, next, steps)
            except StopIteration as stop:
                return stop.value
            row = self._record(step)
            self._progress.show(row)
            if controls.callback and controls.callback(replace(row, x=run.latest[: run.problem.n].copy())):
                return Ending(Status.STOPPED, "the callback stopped the run")
            if run.solved and step.final and not controls.method._stops_by_own_test:
                return _MET
        return Ending(Status.ITERATION_LIMIT, f"the limit of {controls.max_iter} iterations was reached")

    def _record(self, step: Step) -> Iteration:
        run = self._run
        method = step.method or self._controls.method.name
        if run.record(step):
            self._best_method, self._best_facts = method, step.facts or run.algebra.latest
        seconds = perf_counter() - self._began
        row = Iteration(run.iterations, method, run.residual, seconds, step.mu, step.step, step.inner, step.note)
        self._history.append(row)
        return row

    def _verdict(self, ending: Ending) -> tuple[Ending, str]:
        run = self._run
        assert run.criterion
        run.problem.judged.forget_start()
        if run.solved:
            return _MET, describe_success(run.criterion, run.best, run.best_residual, run.verdict)
        assert ending.status != Status.SOLVED
        return explain(run.criterion, run.best, run.verdict, self._controls.method._remedy, ending)

    def _result(self, ending: Ending) -> Result:
        run, problem = self._run, self._run.problem
        ending, message = self._verdict(ending)
        total = perf_counter() - self._began
        timings = Timings(evaluation=problem.stopwatch.seconds, total=total, **vars(run.algebra.seconds))
        facts = self._best_facts
        return Result(
            x=run.best[: problem.n].copy(),
            status=ending.status,
            message=message,
            residual=float(run.best_residual),
            iterations=run.iterations,
            method=self._best_method,
            backend=facts.name if facts else "none",
            multipliers=problem.multipliers(run.best),
            certificate=None if ending.certificate is None else problem.certificate(ending.certificate),
            history=self._history,
            timings=timings,
            facts=facts,
            names=problem.names,
        )
