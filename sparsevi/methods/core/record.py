"""What a Solver remembers of its earlier solves: which methods were tried in vain before another one worked."""

from collections.abc import Iterable


class Record:
    """A method that has lost makes way for the winner in the next solve.

    Its wait doubles each time that it loses again. So a method that keeps failing soon costs next to nothing, and
    one that failed by chance is soon back.
    """

    def __init__(self) -> None:
        self.winner = ""  # of the latest solve
        self._losses: dict[str, int] = {}
        self._waits: dict[str, int] = {}  # the solves for which each must still make way

    def has_lost(self, method: str) -> bool:
        return self._waits.get(method, 0) > 0

    def keeps_losing(self, method: str) -> bool:
        return self.has_lost(method) and self._losses[method] > 1

    def add(self, tried: Iterable[str], winner: str) -> None:
        self._waits = {method: wait - 1 for method, wait in self._waits.items() if wait > 1 and method != winner}
        self.winner = winner
        self._losses.pop(winner, None)
        for method in set(tried) - {winner}:
            self._losses[method] = self._losses.get(method, 0) + 1
            self._waits[method] = 2 ** (self._losses[method] - 1)

    def doubt_the_past(self) -> None:
        """New bounds or a new M may well favour another method, so each wait is halved."""
        self._waits = {method: wait // 2 for method, wait in self._waits.items()}
