"""Holding Ctrl-C back during work that would lose it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Deliver Ctrl-C when the block ends, or at once if it is pressed again.

    An exception in a Python function that C has called back is printed and dropped, and C goes on without its answer.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    presses = 0

    def hold(number: int, frame: FrameType | None) -> None:
        nonlocal presses
        presses += 1
        if presses > 1:
            handler(number, frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is hold:  # the program's handler may have set another
            signal.signal(signal.SIGINT, handler)
        if presses:
            handler(signal.SIGINT, None)
