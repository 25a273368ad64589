"""The decorators for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .interrupts import holding_ctrl_c

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call, without the GIL, with numpy's rules for division, and cached where a folder allows."""
    return _compiled(function, False)


def summing_kernel(function: _Function) -> _Function:
    """A ``kernel`` that may add in any order, so that its inner products are vectorised."""
    return _compiled(function, {"reassoc"})


def _compiled(function: _Function, fastmath: set[str] | bool) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        compiled = numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:  # no writable cache folder, as in a read-only container
        compiled = numba.njit(**options)(function)  # type: ignore[call-overload]
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        # LLVM calls back into Python, and a compiler that is stopped while it loads its tables stays broken.
        compiled.compile = holding_ctrl_c()(compiled.compile)
    return cast(_Function, compiled)
