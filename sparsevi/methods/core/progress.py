"""Whether a method is still making progress, and how much more work it will need at its present rate."""

import math
from bisect import bisect_left

import numpy as np

# A measure makes progress when it falls below this share of its record.
PROGRESS = 0.9
# A trend is fitted to at least this many residuals, if there are so many.
FEWEST_POINTS = 3


class Stall:
    """``idle`` counts the iterations since any of the measures last made progress."""

    def __init__(self, progress: float = PROGRESS) -> None:
        self._progress = progress
        self._records: list[float] = []
        self.idle = 0

    def update(self, *measures: float) -> bool:
        """Take the measures of one iteration, always in the same order. True if one made progress."""
        records = self._records or [math.inf] * len(measures)
        fell = [measure < self._progress * record for measure, record in zip(measures, records, strict=True)]
        self._records = [measures[k] if fell[k] else record for k, record in enumerate(records)]
        self.idle = 0 if any(fell) else self.idle + 1
        return any(fell)

    def rebase(self, *records: float) -> None:
        """Restate the records, after the measures have changed their units."""
        self._records = list(records)


class Trend:
    """The residual against the work done, in any unit of work."""

    def __init__(self) -> None:
        self._work: list[float] = []
        self._logs: list[float] = []

    def add(self, work: float, residual: float) -> None:
        """``work`` is all that has been done so far."""
        if 0.0 < residual < math.inf:
            self._work.append(work)
            self._logs.append(math.log(residual))

    def work_to(self, aim: float) -> float:
        """How much more is needed, at the rate of the later half of the work. It is infinite if there is no gain.

        The rate is the slope of a fitted line, so a residual that goes up and down on its way still has one.
        """
        if len(self._work) < 2 or not aim > 0.0:
            return math.inf
        first = min(bisect_left(self._work, self._work[-1] / 2), max(len(self._work) - FEWEST_POINTS, 0))
        work, logs = np.array(self._work[first:], float), np.array(self._logs[first:])
        work -= work.mean()
        gain = -float(work @ (logs - logs[0]))
        return max(self._logs[-1] - math.log(aim), 1.0) * float(work @ work) / gain if gain > 0.0 else math.inf
