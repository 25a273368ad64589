"""Progress on stderr: a table when asked for, else one changing line on a terminal once a run gets long."""

import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Literal

from ..result import Iteration

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2
# The projection methods take thousands of cheap iterations, so the table thins out after this many.
FULL_ROWS = 200
LOG_SECONDS = 30.0

# Where progress that nobody asked for may go. A library call keeps out of log files; a command does not.
Audience = Literal["nobody", "screens", "logs too"]
_audience: ContextVar[Audience] = ContextVar("audience", default="screens")


@contextmanager
def progress_for(audience: Audience) -> Iterator[None]:
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def is_watched() -> bool:
    """Whether stderr is a terminal or a notebook, where a line can be drawn again."""
    if sys.stderr is None or getattr(sys.stderr, "closed", False):
        return False
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


def say(text: str, end: str = "\n") -> None:
    """Write to stderr if that is possible. A log that is closed, full or unread must not cost the result."""
    if sys.stderr is not None:  # print would take None to mean stdout
        with suppress(OSError, ValueError):
            print(text, end=end, file=sys.stderr, flush=True)


class Progress:
    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._next_draw = QUIET_SECONDS
        self._width, self._line = 0, ""
        self._logged: set[str] = set()  # a log gets only the first analysis and the first factorisation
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

    def announce(self, work: str) -> None:
        """Say what is about to run, when it is long and will show nothing as it goes."""
        if self._verbose:
            say(f"{'':>6}  {work}")
        elif _audience.get() != "nobody" and is_watched():
            self._draw(f"{self._line}; {work}" if self._line else work)
        elif _audience.get() == "logs too" and (kind := work.split()[0]) not in self._logged:
            self._logged.add(kind)
            say(work)

    def close(self) -> None:
        if self._withheld:
            self._print_row(self._withheld)
        if self._width:
            say("\r" + " " * self._width + "\r", end="")

    def _print_row(self, row: Iteration) -> None:
        self._withheld = None
        self._next_draw = row.seconds + REDRAW_SECONDS
        if row.iteration == 1:
            say(f"{'iter':>6}  {'method':<22} {'residual':>9} {'mu':>9} {'step':>9} {'seconds':>8}")
        if row.note:
            say(f"{'':>6}  {row.method}: {row.note}")
        numbers = " ".join(
            " " * 9 if math.isnan(value) else f"{value:9.2e}" for value in (row.residual, row.mu, row.step)
        )
        say(f"{row.iteration:>6}  {row.method:<22} {numbers} {row.seconds:8.2f}")

    def _draw(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]  # a line that wraps cannot be drawn again
        self._width = max(self._width, len(line))
        say("\r" + line.ljust(self._width), end="")

    def _redraw(self, row: Iteration) -> None:
        line = f"{row.method}: iteration {row.iteration}, residual {row.residual:.1e}, {row.seconds:.0f} s"
        if _audience.get() != "nobody" and is_watched():
            self._next_draw = row.seconds + REDRAW_SECONDS
            self._line = line
            self._draw(line)
        elif _audience.get() == "logs too":
            self._next_draw = (row.seconds // LOG_SECONDS + 1) * LOG_SECONDS
            if row.seconds >= LOG_SECONDS:
                say(line)
        else:
            self._next_draw = math.inf
