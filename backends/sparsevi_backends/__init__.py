"""Linear algebra libraries behind one small interface. Nothing here knows of complementarity."""

from ._interface import Backend, BackendError, Factorization, FactorizationError, Facts, Kind
from ._mumps_ranks import run_on_root
from ._registry import available_backends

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
