"""The most memory that this process could ever hold, so that input which is surely too large is refused at once."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def memory_size() -> int:
    """Bytes that this process could hold at most: the least of the machine's, its container's and its own limit."""
    limits = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)
