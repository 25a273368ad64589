"""When active-set steps are stuck."""

from math import inf

from ..core.progress import Stall

STUCK = "the residual stopped falling"
PATIENCE, PATIENCE_IF_STILL = 5, 2  # steps in a row that may pass without progress, as the active set moves or not


class Watch:
    """A lower residual is progress, and so is a larger free set than ever: on an M-matrix that set only grows.

    On other symmetric matrices, a lower energy than ever counts for as long as the active set moves.
    """

    def __init__(self) -> None:
        self._residual, self._records, self._steps = Stall(), Stall(progress=1.0), 0

    def is_stuck(self, residual: float, changes: int, free: float, energy: float) -> bool:
        self._residual.update(residual)
        # The first step may free far too much.
        self._records.update(-free if self._steps else 0, energy if changes else inf)
        self._steps += 1
        return min(self._residual.idle, self._records.idle) >= (PATIENCE if changes else PATIENCE_IF_STILL)
