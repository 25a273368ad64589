"""What the compiled readers share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Python's entry points and reference counts are most of what numba compiles for a small function.
_SAVINGS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels of its own file call, in a fraction of a kernel's time.

    It is cached as part of its caller. It has no entry from Python, and can neither make nor return an array.
    """
    options: dict[str, Any] = {name: value for name, value in _SAVINGS.items() if _numba_knows(name)}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def _numba_knows(option: str) -> bool:
    """numba does not promise these options. Without one, compiling only takes longer."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)
