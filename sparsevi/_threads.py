"""How many threads a solve may use, and holding the libraries to that."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def available_cores() -> int:
    """The cores of this process's allocation: its affinity, and Slurm's share if there is one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _capped(cores, "SLURM_CPUS_PER_TASK")


def default_threads() -> int:
    """Every core of the allocation, unless the environment already holds the libraries to fewer."""
    return _capped(available_cores(), "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _capped(count: int, *variables: str) -> int:
    stated = (os.environ.get(variable, "").strip() for variable in variables)
    return min([count, *(int(text) for text in stated if text.isdecimal() and int(text) > 0)])


class _BlasLimit:
    """The limit is process-wide, so of several solves at once the first sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._modules_seen = 0
        self._controller: Any = None
        self._limiter: Any = None

    @contextmanager
    def __call__(self, threads: int) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limiter = self._libraries().limit(limits=threads, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limiter.restore_original_limits()

    def _libraries(self) -> Any:
        # The scan takes milliseconds, and only an import can change what it finds.
        if self._modules_seen != len(sys.modules):
            from threadpoolctl import ThreadpoolController

            self._controller = ThreadpoolController()
            self._modules_seen = len(sys.modules)
        return self._controller


limit_blas = _BlasLimit()
