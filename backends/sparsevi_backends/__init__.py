"""Linear algebra libraries behind one small interface. Nothing here knows of complementarity.

``interface`` says what a backend provides, and ``registry`` finds and chooses one among ``direct/`` and ``iterative/``.
Every solve goes through ``layer``, which checks the answer and improves it by ``refinement``. Before a long call,
``budget`` weighs its estimated cost against ``memory`` and the caller's ``monitor``. ``load`` and ``threads`` keep the
libraries to the cores that are free. ``interrupts`` keeps Ctrl-C from being lost in them.
"""

import sys as _sys

from . import interface as _interface
from .interface import Backend, BackendError, Factorization, FactorizationError, Facts, Kind
from .ranks import run_on_root
from .registry import available_backends

__all__ = [
    "Backend",
    "BackendError",
    "Factorization",
    "FactorizationError",
    "Facts",
    "Kind",
    "available_backends",
    "run_on_root",
]

# Results pickled by release 97acb8a look for Facts under this name.
_sys.modules[f"{__name__}._interface"] = _interface
