"""Threads that share a kernel's rows. The kernels hold no GIL, so plain Python threads run them side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import Any, TypeVar

_Value = TypeVar("_Value")
Blocks = Sequence[tuple[int, int]]

# Waking a thread costs about as much as a pass over this many matrix entries.
LEAST_ENTRIES = 150_000


class Team:
    """The calling thread and its helpers, which start when they are first needed and end with ``close``."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def blocks(self, rows: int, entries: int) -> Blocks:
        """Ranges of rows, one for each thread that a matrix of this size can keep busy."""
        count = max(1, min(self.threads, rows, entries // LEAST_ENTRIES))
        return list(pairwise(rows * k // count for k in range(count + 1)))

    def run(self, kernel: Callable[..., _Value], blocks: Blocks, *arguments: Any) -> list[_Value]:
        """kernel(first, last, *arguments) for each block."""
        if len(blocks) == 1:
            return [kernel(*blocks[0], *arguments)]
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "sparsevi")
        others = [self._pool.submit(kernel, *block, *arguments) for block in blocks[1:]]
        try:
            return [kernel(*blocks[0], *arguments), *(other.result() for other in others)]
        except BaseException:
            wait(others)  # after Ctrl-C, no helper may still write to vectors that the next solve uses
            raise

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None
