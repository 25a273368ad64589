"""A first run compiles kernels: say why it is slow, and do not end it for that."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from numba.core import event

from ..solving.progress import say
from .supervisor import tell_parent


class _Announcer(event.Listener):
    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            say("compiling kernels; later runs reuse them if a cache folder is writable")

    def on_end(self, _: object) -> None:
        pass


def announcing_compilation(wanted: bool) -> AbstractContextManager[object]:
    """Loading a kernel from the cache is not this event."""
    return event.install_listener("numba:compile", _Announcer()) if wanted else nullcontext()


class _Clock(event.Listener):
    """Stops while a kernel compiles. One that was cut short would never be cached, and every run would end there."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._depth = time.monotonic() + seconds, 0

    def on_start(self, _: object) -> None:
        self._depth += 1
        tell_parent(seconds=None)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            tell_parent(seconds=max(self._deadline - time.monotonic(), 0.0))


@contextmanager
def enforced_time_limit(seconds: float | None) -> Iterator[None]:
    """Have the supervisor end the process if this block goes on long after its limit."""
    tell_parent(seconds=seconds)
    try:
        with nullcontext() if seconds is None else event.install_listener("numba:compile", _Clock(seconds)):
            yield
    finally:
        tell_parent(seconds=None)
