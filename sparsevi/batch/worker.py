"""A worker process as its supervisor sees it: started on demand, reused, watched, and killed when it must be.

This is a plain subprocess. multiprocessing would import the user's script again, is forbidden inside Dask workers,
and its pools lose every running job when one process crashes.
"""

import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Self

import psutil

from ..signals import cpu_limit_reached
from ..solving.threads import THREAD_VARIABLES
from . import memory
from .serve import MARK

_POLL_SECONDS = 0.05  # a job can touch some 100 MB in this time, which is how far it may pass its memory limit
# Slurm and systemd send SIGTERM to every process of a job, and a worker may get it before its supervisor does.
_SHARED_SIGNAL_SECONDS = 5.0
_KEPT_LINES = 40  # of a job's output: enough for a traceback
_KEPT_COLUMNS = 500
_LONGEST_MESSAGE = 2**20
_THREAD_VARIABLES = (*THREAD_VARIABLES, "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; from sparsevi.batch.serve import main; main()"

_Messages = queue.SimpleQueue[dict[str, Any] | None]


class Cancelled(Exception):
    """The batch was stopped. The job in hand counts as not run."""


class Died(Exception):
    """The process ended during a call. ``cause`` is crash, killed, memory_limit or time_limit."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class _OutOfCpuTime(Died):
    """The system's limit on processor time ended the process. That limit counts all of its calls together."""


class Worker:
    """One thread makes the calls, and must outlive the process (Linux ties the two). Any thread may cancel."""

    def __init__(self, threads: int = 1, cwd: str | None = None, unset: tuple[str, ...] = ()) -> None:
        """``unset`` names variables of this process that the worker must not inherit."""
        self.threads = threads
        self._cwd, self._unset = cwd, unset
        self.peak_memory_mb = 0.0  # during the latest call
        self._process: subprocess.Popen[bytes] | None = None
        # The worker says this itself: on Windows a venv's python.exe is a launcher, and the worker is its child.
        self._pid: int | None = None
        self._messages: _Messages = queue.SimpleQueue()
        self._output: deque[str] = deque(maxlen=_KEPT_LINES)
        self._lock = threading.Lock()
        self._cancelled = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def output(self) -> str:
        """The end of what the latest call printed."""
        return "\n".join(self._output.copy())

    @property
    def memory_mb(self) -> float:
        """What the process holds now."""
        pid = self._pid
        return memory.resident(pid) if pid else 0.0

    def call(self, function: Callable[..., Any], *arguments: object, memory_limit: float | None = None) -> Any:
        """Run an importable function in the process and return its answer, which travels as JSON."""
        request = pickle.dumps((function, arguments))
        if self._process is not None:
            with suppress(_OutOfCpuTime):  # earlier calls had used some of the time, so a new process tries again
                return self._exchange(request, memory_limit)
        return self._exchange(request, memory_limit)

    def _exchange(self, request: bytes, memory_limit: float | None) -> Any:
        process = self._running()
        self._output.clear()
        self.peak_memory_mb = 0.0
        measure = memory.gauge(self._pid)
        assert process.stdin is not None
        try:
            with suppress(OSError):  # a dead process is found, with its cause, by the wait
                process.stdin.write(len(request).to_bytes(8))
                process.stdin.write(request)
                process.stdin.flush()
            return self._wait(process, measure, memory_limit or math.inf)
        except BaseException:
            self.close()
            if process.returncode == -signal.SIGTERM:
                self._cancelled.wait(_SHARED_SIGNAL_SECONDS)
            if self._cancelled.is_set():
                raise Cancelled from None
            raise

    def close(self) -> None:
        """End the process and any that it started. The next call starts a new one."""
        with self._lock:
            process, self._process = self._process, None
            self._pid = None
            if process is None:
                return
            with suppress(OSError):
                if sys.platform == "win32":
                    kill_tree(process.pid)
                else:
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            with suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()

    def cancel(self) -> None:
        """End the process for good: the call in progress, and any later one, raises Cancelled."""
        self._cancelled.set()
        self.close()

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process is not None and self._process.poll() is not None:
            self.close()  # it died while idle, which is no job's fault
        with self._lock:
            if self._cancelled.is_set():
                raise Cancelled
            if self._process is None:
                inherited = {name: value for name, value in os.environ.items() if name not in self._unset}
                self._process = subprocess.Popen(
                    [sys.executable, "-u", "-c", _START, *map(os.path.abspath, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=self._cwd,
                    env=inherited | dict.fromkeys(_THREAD_VARIABLES, str(self.threads)),
                    start_new_session=True,  # Ctrl-C is for the supervisor alone, and one signal ends the group
                )
                self._messages = queue.SimpleQueue()
                streams = (self._process.stdout, self._messages, self._output)
                threading.Thread(target=_read, args=streams, daemon=True).start()
            return self._process

    def _wait(self, process: subprocess.Popen[bytes], measure: Callable[[], float], memory_limit: float) -> Any:
        phase, deadline, cpu_seconds = "starting", math.inf, 0.0
        while True:
            try:
                message = self._messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:  # a child of the job may hold the pipe open after the process has died
                cpu_seconds = max(cpu_seconds, _cpu_seconds(process.pid))
                message = {} if process.poll() is None else None
            if message is None:
                cpu_seconds = max(cpu_seconds, _cpu_seconds(process.pid))
                raise _ending(process.wait(), phase, cpu_seconds)
            if "pid" in message:
                self._pid, measure = message["pid"], memory.gauge(message["pid"])
                continue
            if "phase" in message:
                phase, deadline = message["phase"], time.monotonic() + message["seconds"]
                continue
            self.peak_memory_mb = max(self.peak_memory_mb, measure())
            if "answer" in message:
                return message["answer"]
            if self.peak_memory_mb > memory_limit:
                raise Died("memory_limit", f"passed the memory limit of {memory_limit:g} MB while {phase}")
            if time.monotonic() > deadline:
                raise Died("time_limit", f"killed well past the time limit, while {phase}")


def kill_tree(pid: int) -> None:
    """End a process and its descendants, where there are no process groups to do it."""
    family = []
    with suppress(psutil.Error):
        family = [parent := psutil.Process(pid), *parent.children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.kill()


def _read(pipe: IO[bytes], messages: _Messages, output: deque[str]) -> None:
    with pipe:
        while line := pipe.readline(_LONGEST_MESSAGE):
            printed, mark, message = line.partition(MARK)
            if printed.strip():
                output.append(printed[:_KEPT_COLUMNS].decode(errors="replace").rstrip())
            if mark:
                with suppress(ValueError):  # cut short by the death of the process
                    messages.put(json.loads(message))
    messages.put(None)


def _cpu_seconds(pid: int) -> float:
    """The processor time that a process has used. It can be read only until the process has been waited for."""
    try:
        return sum(psutil.Process(pid).cpu_times()[:2])
    except psutil.Error:
        return 0.0


def _ending(code: int, phase: str, cpu_seconds: float) -> Died:
    if code == 0 and sys.platform != "win32" and signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:
        return Died("killed", f"the process ended while {phase}; how is not known, because SIGCHLD is ignored")
    if code >= 0:
        return Died("crash", f"the process exited with code {code} while {phase}")
    if limit := cpu_limit_reached(-code, cpu_seconds):
        return _OutOfCpuTime("killed", f"killed at {limit} while {phase}")
    names = {member.value: member.name for member in signal.Signals}
    name = names.get(-code, f"signal {-code}")
    if name == "SIGKILL":
        return Died("killed", f"killed by SIGKILL while {phase}, most often because the machine ran out of memory")
    if name in ("SIGSEGV", "SIGABRT", "SIGFPE", "SIGILL"):
        return Died("crash", f"crashed with {name} ({signal.strsignal(-code)}) while {phase}")
    return Died("killed", f"killed by {name} while {phase}")
