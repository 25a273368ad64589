"""Say why a first run is slow."""

import sys
from contextlib import AbstractContextManager, nullcontext

from numba.core import event


class _Announcer(event.Listener):
    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            print("compiling kernels; later runs reuse them if a cache folder is writable", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


def announcing_compilation(wanted: bool) -> AbstractContextManager[object]:
    """Loading a kernel from the cache is not this event."""
    return event.install_listener("numba:compile", _Announcer()) if wanted else nullcontext()
