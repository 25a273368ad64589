"""The limit on BLAS threads, which is shared by the whole process."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .interrupts import holding_ctrl_c
from .load import free_threads


class _BlasLimit:
    """Of several limits in force at once the lowest holds, and the last to end restores what the process had.

    A limit is lowered further to the number of free cores.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._modules_seen = self._applied = 0
        self._libraries: list[Any] = []
        self._original: dict[str, int] = {}

    @contextmanager
    def __call__(self, threads: int) -> Iterator[None]:
        with self._lock:
            self._limits.append(threads)
        try:
            with self._lock:
                self._apply()
            yield
        finally:
            with self._lock:
                self._limits.remove(threads)
                self._apply()

    def follow_load(self) -> None:
        """Take up a change in the number of free cores."""
        with self._lock:
            if self._limits and free_threads(min(self._limits)) != self._applied:
                self._apply()

    def _apply(self) -> None:
        self._applied = free_threads(min(self._limits)) if self._limits else 0
        # The scan takes milliseconds, and only an import can change what it finds.
        if self._modules_seen != len(sys.modules):
            from threadpoolctl import ThreadpoolController

            with holding_ctrl_c():  # the scan is a callback from C
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            self._modules_seen = len(sys.modules)
        for library in self._libraries:
            current = library.num_threads
            original = self._original.setdefault(library.filepath, current)
            if (wanted := self._applied or original) != current:
                library.set_num_threads(wanted)
        if not self._limits:
            self._original.clear()


limit_blas = _BlasLimit()
