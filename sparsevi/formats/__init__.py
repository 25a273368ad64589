"""Problems and solutions on disk. The package is private as a whole; ``sparsevi`` exports ``read`` and ``write``.

``problem_files`` is the entry. ``opening`` unpacks and decodes a file, and ``contents`` tells its format and calls the
reader: ``numpy_files``, ``matlab``, ``petsc``, ``mps``, ``fclib`` or one in ``text``. ``ampl`` is chosen by its suffix.
A reader returns a whole problem, or ``arrays`` that ``assembly`` makes into one, with ``vectors`` and ``names``.
Every size that a header claims passes ``limits`` first, and ``triangles`` notices half of a symmetric matrix.
``solutions`` writes results, and reads them as starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .problem_files import read, write

__all__ = ["read", "write"]


def __getattr__(name: str) -> object:
    """Load on first use, so that a process that only writes tables does not pay for scipy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".problem_files", __name__), name)
