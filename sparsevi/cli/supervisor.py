"""End ``sparsevi solve`` promptly, whatever it is doing.

Python sees neither Ctrl-C nor a clock while a library's call holds its lock, and nothing at all once the kernel has
killed it for its memory. So the command forks before it loads anything heavy. The child does the work, and as a rule
ends by itself. The parent only waits, and speaks for the child if it does not.
"""

import ctypes
import json
import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from ..atomic import remove_drafts
from ..diagnosis.ending import MEMORY_ADVICE
from ..result import Status
from ..signals import TERMINATIONS, cpu_limit_reached, keeping_exit_codes
from ..solving.progress import say

# Seconds that the child has to end by itself, with its best point: after a signal, and after its time limit.
SIGNAL_GRACE, LIMIT_GRACE = 0.5, 2.5
POLL_SECONDS = 0.05
PR_SET_PDEATHSIG = 1
# A rank that MPI's launcher started must stay the process that it knows.
LAUNCHER_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK")

_INTERRUPTED = "sparsevi: interrupted"

_to_parent: int | None = None


def supervised(work: Callable[[], int]) -> int:
    """The exit code of ``work``. It is simply called where forking is impossible, or unsafe because threads may run."""
    if not hasattr(os, "fork") or "numpy" in sys.modules or any(name in os.environ for name in LAUNCHER_VARIABLES):
        return work()
    news, to_parent = os.pipe()
    stops = [number for number in (signal.SIGINT, *TERMINATIONS) if signal.getsignal(number) != signal.SIG_IGN]
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)  # until each side has its handlers
    with keeping_exit_codes():
        if child := os.fork():
            os.close(to_parent)
            return _Parent(child, news).wait(stops)
    os.close(news)
    _work_as_child(work, to_parent, stops)


def tell_parent(**news: Any) -> None:
    """Pass on what the parent needs if it has to speak for the child.

    ``seconds`` is the time that the solve has left, or None. ``summary`` starts the JSON of an ending. ``outputs`` are
    the files about to be written.
    """
    if _to_parent is not None:
        os.write(_to_parent, json.dumps(news).encode() + b"\n")


def _work_as_child(work: Callable[[], int], to_parent: int, stops: list[signal.Signals]) -> NoReturn:
    global _to_parent
    _to_parent, code = to_parent, 1

    def interrupt_once(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C comes a second time, from the parent
        raise KeyboardInterrupt

    try:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)  # never outlive the parent
        if signal.SIGINT in stops:
            signal.signal(signal.SIGINT, interrupt_once)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
        code = work()
    except KeyboardInterrupt:
        say(_INTERRUPTED)
        code = 128 + signal.SIGINT
    except Exception:
        if signal.SIGINT in stops and signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            say(_INTERRUPTED)  # a library that was being imported has put an error of its own in the interrupt's place
            code = 128 + signal.SIGINT
        else:
            say(traceback.format_exc(), end="")
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        os._exit(code)  # without waiting for a factorisation that was abandoned on another thread


class _Parent:
    def __init__(self, child: int, news: int) -> None:
        self._child, self._news, self._unread = child, news, b""
        self._summary: dict[str, Any] | None = None
        self._deadline = float("inf")
        self._signal = 0
        self._outputs: list[str] = []

    def wait(self, stops: list[signal.Signals]) -> int:
        for number in stops:
            signal.signal(number, self._pass_on)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
        overdue = False
        while not overdue and self._listen():
            overdue = time.monotonic() > self._deadline
        for number in stops:
            signal.signal(number, signal.SIG_IGN)  # the child's id is about to be given up
        if overdue:
            os.kill(self._child, signal.SIGKILL)
        _, status, usage = os.wait4(self._child, 0)
        if (code := os.waitstatus_to_exitcode(status)) >= 0:
            return code
        for output in self._outputs:
            remove_drafts(output, self._child)
        if self._signal:
            if self._signal == signal.SIGINT:
                say(_INTERRUPTED)
            return 128 + self._signal
        if overdue:
            return self._report(Status.TIME_LIMIT, "the time limit was reached inside a call that cannot be cut short.")
        if limit := cpu_limit_reached(-code, usage.ru_utime + usage.ru_stime):
            return self._report(Status.TIME_LIMIT, f"{limit} was reached. Raise it, or set a --time-limit within it.")
        if -code == signal.SIGKILL:
            return self._report(
                Status.MEMORY_LIMIT, f"the system ended the run, most likely for memory. {MEMORY_ADVICE}"
            )
        say(f"sparsevi: error: ended by {signal.Signals(-code).name}")
        return 128 - code

    def _pass_on(self, number: int, _: object) -> None:
        if not self._signal:
            self._signal, self._deadline = number, time.monotonic() + SIGNAL_GRACE
            os.kill(self._child, number)

    def _listen(self) -> bool:
        """Take the child's news. False once it has ended."""
        if not select.select([self._news], [], [], POLL_SECONDS)[0]:
            return True
        received = os.read(self._news, 65536)
        *lines, self._unread = (self._unread + received).split(b"\n")
        for news in map(json.loads, lines):
            self._summary = news.get("summary", self._summary)
            self._outputs = news.get("outputs", self._outputs)
            if "seconds" in news and not self._signal:
                seconds = float("inf") if news["seconds"] is None else news["seconds"]
                self._deadline = time.monotonic() + seconds + LIMIT_GRACE
        return bool(received)

    def _report(self, status: Status, message: str) -> int:
        message += " No point was kept."
        if self._summary is None:
            print(f"status      {status}\nmessage     {message}")
        else:
            print(json.dumps(self._summary | {"status": status, "message": message}))
        return 1
