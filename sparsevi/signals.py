"""What Ctrl-C, SIGTERM and the system's limits do to a run. Nothing heavy is imported."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# The errors that stand in for an interrupt which landed in a kernel's return, in an import, or in a thread's lock.
_DISGUISES = (SystemError, ImportError, RuntimeError)
# The kernel enforces a limit on processor time by sampling, so the time that it reports may fall a little short.
_NEAR_CPU_LIMIT = 0.9


def interruptible(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Make Ctrl-C leave a public function as KeyboardInterrupt, whichever error it was turned into on its way.

    A kernel that returns arrays in a tuple runs Python code for each, and reports an interrupt there as a SystemError.
    Undoing that here, and not at each kernel, leaves the calls of kernels as fast as they are.
    """

    @wraps(function)
    def unmasking(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        earlier = sys.exception()  # the caller may be handling an interrupt already
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            if interrupt := _interrupt_behind(error, earlier):
                raise interrupt from None
            raise

    return unmasking


def _interrupt_behind(error: BaseException, earlier: BaseException | None) -> KeyboardInterrupt | None:
    seen = {id(earlier)}
    while (reason := error.__cause__ or error.__context__) and id(reason) not in seen:
        if isinstance(reason, KeyboardInterrupt):
            return reason if type(error) in _DISGUISES else None
        seen.add(id(reason))
        error = reason
    return None


@contextmanager
def handling(numbers: Iterable[int], handler: Any, instead_of: signal.Handlers = signal.SIG_DFL) -> Iterator[None]:
    """Handle signals for a while. One that the program has set otherwise, as nohup does, is left alone."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if in_main_thread and signal.getsignal(number) == instead_of]
    try:
        for number in taken:
            signal.signal(number, handler)
        yield
    finally:
        for number in taken:
            signal.signal(number, instead_of)


def exiting_on_termination() -> AbstractContextManager[None]:
    """Turn SIGTERM and SIGHUP into SystemExit, so that they stop a batch as cleanly as Ctrl-C does."""
    return handling(TERMINATIONS, lambda number, _: sys.exit(128 + number))


def keeping_exit_codes() -> AbstractContextManager[None]:
    """A process can inherit an ignored SIGCHLD, and the system then discards how each of its children ended."""
    if sys.platform == "win32":
        return nullcontext()
    return handling([signal.SIGCHLD], signal.SIG_DFL, instead_of=signal.SIG_IGN)


def cpu_limit_reached(number: int, cpu_seconds: float) -> str | None:
    """The limit in words, if it is why a child that had used this much processor time was ended by this signal."""
    if sys.platform == "win32":
        return None
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_CPU)
    limit = soft if number == signal.SIGXCPU else hard if number == signal.SIGKILL else resource.RLIM_INFINITY
    if limit == resource.RLIM_INFINITY or cpu_seconds < _NEAR_CPU_LIMIT * limit:
        return None
    return f"the system's limit of {limit} s of processor time (ulimit -t)"
