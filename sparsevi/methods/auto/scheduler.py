"""A contest: the method that promises to finish with the least further work gets the next turn.

A method's promise comes from the trend of its residual. Newton's methods often wander before they converge, so one
that shows no gain is still expected to finish within a few times the work that it has had. Methods that all crawl
therefore share the effort, and none can hold the others up. Turns grow, so there are few changes.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace

from ...aliases import Vector
from ..core.method import Ending, Method, Step, Steps, joined, limited, stalled
from ..core.progress import Trend
from ..core.run import Run
from .prices import Cost, Prices

# Whatever its trend, a method is expected to need at most the first and at least the second of these multiples of the
# work that it has had.
MOST_FURTHER_WORK = 4.0
LEAST_FURTHER_WORK = 0.125
# A turn lasts until the method's work has grown by this factor.
TURN_GROWTH = 1.25
# The first method runs alone until it promises this multiple of its usual work. Choosing its rivals has a cost too.
ALONE = 2.0
# A method that was suspended must promise this many times less than the one that runs, which then loses its set-up.
COMEBACK = 2.0
# For a method that a Solver has tried in vain more than once. One failure may have been chance.
DOUBT_OF_A_LOSER = 8.0


@dataclass(frozen=True)
class Entrant:
    """``doubt`` multiplies the work that it is expected to need, until its trend says better."""

    method: Method
    why: str
    cost: Callable[[], Cost] | None = None  # only one that runs alone has none
    doubt: float = 1.0
    budget: int | None = None  # iterations; the method's own limit, if None
    objection: Callable[[], str | None] = lambda: None  # a test that is too costly to make before its turn comes
    ignores_start: bool = False
    from_best: bool = False
    trusted_at_rounding: bool = False  # its problems have one solution, so no other method would round less


@dataclass(eq=False)
class _Try:
    entrant: Entrant
    steps: Steps | None = None
    point: Vector | None = None  # from which new steps go on
    iterates: int = 0
    residual: float = math.inf
    spent: float = 0.0
    trend: Trend = field(default_factory=Trend)
    _cost: Cost | None = None

    @property
    def cost(self) -> Cost:
        assert self.entrant.cost
        self._cost = self._cost or self.entrant.cost()
        return self._cost

    def suspend(self, run: Run) -> None:
        """A generator holds on to its memory, so only the point is kept where that is enough."""
        self.residual = run.residual
        if self.steps and self.entrant.method._restarts_anywhere:
            self.steps.close()
            self.steps, self.point = None, run.latest.copy()

    def promise(self, aim: float, rivals: "list[_Try]") -> float:
        """The further work that it is expected to need. Doubts count relative to the least, if that is below 1."""
        doubt = self.entrant.doubt / min(1.0, *(each.entrant.doubt for each in rivals))
        most = doubt * max(self.cost.usual, MOST_FURTHER_WORK * self.spent)
        return max(min(self.trend.work_to(aim) / self.cost.speed_up, most), LEAST_FURTHER_WORK * self.spent)


class Scheduler:
    """``is_final`` says whether an entrant's ending also ends the whole run."""

    def __init__(
        self, run: Run, start: Vector | None, prices: Prices, is_final: Callable[[Entrant, Ending], bool]
    ) -> None:
        self._run, self._start, self._prices, self._is_final = run, start, prices, is_final
        self.is_over = False
        self._news = ""  # why the latest turn ended, for the next row of the history

    def contest(self, entrants: Iterable[Entrant]) -> Steps:
        """Until all have ended, or one has ended the run. Returns the last ending."""
        aim, waiting = self._run.force_tol, self._as_remembered(entrants)
        tries = [leader := _Try(next(waiting))]
        try:
            while True:
                ending = yield from self._turn(leader)
                if ending and self._is_final(leader.entrant, ending):
                    self.is_over = True
                    return ending
                if ending:
                    tries.remove(leader)
                    self._news = ending.reason
                elif len(tries) == 1 and leader.promise(aim, tries) <= ALONE * leader.cost.usual:
                    continue
                tries += map(_Try, waiting)
                if ending and not tries:
                    return ending
                leader = self._next_leader(tries, leader)
        finally:
            for each in tries:
                if each.steps:
                    each.steps.close()

    def _as_remembered(self, entrants: Iterable[Entrant]) -> Iterator[Entrant]:
        """If a Solver has lately tried the first one in vain, the method that worked then takes its place."""
        record = self._run.workspace.record

        def doubted(entrant: Entrant) -> Entrant:
            return (
                replace(entrant, doubt=DOUBT_OF_A_LOSER * entrant.doubt)
                if record.keeps_losing(entrant.method.name)
                else entrant
            )

        waiting = map(doubted, entrants)
        first = next(waiting)
        if record.has_lost(first.method.name):
            first, *others = sorted([first, *waiting], key=lambda each: each.method.name != record.winner)
            yield replace(first, doubt=min(first.doubt, 1.0))
            yield from others
        else:
            yield first
            yield from waiting

    def _next_leader(self, tries: list[_Try], previous: _Try) -> _Try:
        """The previous one is among the tries unless it has ended."""
        method, goes_on = previous.entrant.method, previous in tries

        def shares_memory(other: _Try) -> bool:
            return other is previous or (_factors(method) and _factors(other.entrant.method))

        def price(other: _Try) -> float:
            margin = COMEBACK if goes_on and other.iterates and other is not previous else 1.0
            set_up = 0.0 if shares_memory(other) else other.cost.set_up
            return set_up + margin * other.promise(self._run.force_tol, tries)

        best = min(tries, key=price) if len(tries) > 1 else tries[0]
        if goes_on and best is not previous:
            self._news = f"{method.name} is suspended, since {best.entrant.method.name} promises more"
            previous.suspend(self._run)
        if not shares_memory(best):
            method._release(self._run)
        return best

    def _turn(self, own: _Try) -> Generator[Step, None, Ending | None]:
        """Returns the method's ending, or None if it can go on."""
        run, entrant, method = self._run, own.entrant, own.entrant.method
        if not own.iterates:
            own.point = None if entrant.ignores_start else run.best.copy() if entrant.from_best else self._start
            self._news = joined(self._news, entrant.why)
        elif self._news:
            self._news = joined(self._news, f"{method.name} is resumed")
            run.residual = own.residual  # a method reads the residual of its own latest iterate
        if self._news:
            run.algebra.latest = None
        if not own.iterates and (objection := entrant.objection()):
            own.steps = _refused(objection)
        if own.steps is None:
            budget = (entrant.budget or method._default_max_iter) - own.iterates
            own.steps = limited(method._steps(run, own.point), budget)
        before = own.spent
        while True:
            counts = self._prices.counts()
            try:
                step = next(own.steps)
            except StopIteration as stop:
                if not own.iterates:  # so that the history shows this try too
                    yield self._noted(Step(run.best.copy()), method)
                return stop.value
            yield self._noted(step, method)
            own.iterates += 1
            if entrant.cost:
                own.spent += self._prices.spent_since(counts) + own.cost.per_iterate + step.inner * own.cost.per_inner
                own.trend.add(own.spent, run.residual)
                if own.spent >= max(TURN_GROWTH * before, own.cost.usual / MOST_FURTHER_WORK):
                    return None

    def _noted(self, step: Step, method: Method) -> Step:
        step.note, self._news = joined(self._news, step.note), ""
        step.method = step.method or method.name
        return step


def _refused(reason: str) -> Steps:
    yield from ()
    return stalled(reason)


def _factors(method: Method) -> bool:
    """Such methods take turns with one factor and one analysis."""
    return method._uses_backend and not method._restarts_anywhere
