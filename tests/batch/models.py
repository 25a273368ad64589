"""Functions that build a problem, or misbehave in one way, inside a worker."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np

import sparsevi as sv

_calls = []


def small(seed=0, n=6):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n))
    return sv.LCP(A @ A.T + np.eye(n), rng.normal(size=n))


def logged(seed, log, pause=0.0):
    """Leaves a line in ``log`` for each time that it runs: the seed, its process and that process's parent."""
    with Path(log).open("a") as file:
        file.write(f"{seed} {os.getpid()} {os.getppid()}\n")
    time.sleep(pause)
    return small(seed)


def held(seed, log, gate):
    """Waits until the file ``gate`` exists."""
    problem = logged(seed, log)
    while not Path(gate).exists():
        time.sleep(0.02)
    return problem


def segfault():
    print("last words")
    ctypes.string_at(0)


def killed():
    os.kill(os.getpid(), signal.SIGKILL)


def exits():
    os._exit(3)


def raises():
    raise KeyError("no such market")


def not_a_problem():
    return 42


def large(megabytes, pause=0.0):
    block = np.ones(megabytes * 2**17)
    time.sleep(pause)
    del block
    return small()


def stuck(log=os.devnull):
    """F enters C code that holds the GIL, with signals blocked, as a long factorisation does."""

    def F(x):
        logged(0, log)
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while True:
            ctypes.PyDLL(None).sleep(600)

    return sv.MCP(F, np.zeros(2), np.inf)


def threads():
    """The problem's size is the number of threads that BLAS was given."""
    from threadpoolctl import threadpool_info

    print("\x1e noise without a newline", end="")
    return small(n=max(pool["num_threads"] for pool in threadpool_info()))


def sized_by(variable):
    """It has 3 unknowns if the variable is set in the worker, and else 2."""
    return small(n=2 + (variable in os.environ))


def projected():
    return sv.VI(lambda x: x - 2, sv.Projection(lambda x: np.clip(x, 0, 1)), x0=np.zeros(2))


def busy(limit):
    """Computes until ``ulimit -t limit`` ends it."""
    import resource

    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    while True:
        pass


def fits_only_alone():
    """The limit on processor time ends it, unless it is the first call of its process."""
    _calls.append(None)
    return os.getpid() if len(_calls) == 1 else busy(1)
