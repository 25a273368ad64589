"""Progress on stderr: a table when asked for, else one changing line on a terminal once a run gets long."""

import math
import sys

from .result import Iteration

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2
# The projection methods take thousands of cheap iterations, so the table thins out after this many.
FULL_ROWS = 200


class Progress:
    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._next_draw = QUIET_SECONDS
        self._width = 0
        self._withheld: Iteration | None = None

    def show(self, row: Iteration) -> None:
        due = row.seconds >= self._next_draw
        if not self._verbose:
            if due:
                self._redraw(row)
        elif due or row.note or row.iteration <= FULL_ROWS:
            self._print_row(row)
        else:
            self._withheld = row

    def close(self) -> None:
        if self._withheld:
            self._print_row(self._withheld)
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)

    def _print_row(self, row: Iteration) -> None:
        self._withheld = None
        self._next_draw = row.seconds + REDRAW_SECONDS
        if row.iteration == 1:
            print(f"{'iter':>6}  {'method':<22} {'residual':>9} {'mu':>9} {'step':>9} {'seconds':>8}", file=sys.stderr)
        if row.note:
            print(f"{'':>6}  {row.method}: {row.note}", file=sys.stderr)
        numbers = " ".join(
            " " * 9 if math.isnan(value) else f"{value:9.2e}" for value in (row.residual, row.mu, row.step)
        )
        print(f"{row.iteration:>6}  {row.method:<22} {numbers} {row.seconds:8.2f}", file=sys.stderr, flush=True)

    def _redraw(self, row: Iteration) -> None:
        if not (sys.stderr and sys.stderr.isatty()):
            self._next_draw = math.inf
            return
        self._next_draw = row.seconds + REDRAW_SECONDS
        line = f"{row.method}: iteration {row.iteration}, residual {row.residual:.1e}, {row.seconds:.0f} s"
        self._width = max(self._width, len(line))
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
