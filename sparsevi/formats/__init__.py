"""Problems and solutions on disk. The package is private as a whole; ``sparsevi`` exports ``read`` and ``write``."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .problem_files import read, write
    from .solutions import write_solution

__all__ = ["read", "write", "write_solution"]

# Loaded on first use, so that a process that only writes tables does not pay for scipy.
_HOMES = {"read": ".problem_files", "write": ".problem_files", "write_solution": ".solutions"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
