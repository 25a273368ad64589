"""Refuse what a header claims before anything of that size is allocated."""

from ..errors import ProblemError
from ..memory import memory_size

# The factorisation libraries index rows with 32 bits.
MAX_UNKNOWNS = 2**31 - 1
# No solve holds fewer than eight vectors: q, both bounds, x, F, the best point, a step and the row pointers.
BYTES_PER_UNKNOWN = 64
# Asking the system for its limits takes longer than reading an array this small.
SURELY_FITS = 2**16
# Deflate packs at best 1,032 bytes into one, so a file that claims much more does not hold its data.
MAX_EXPANSION = 2000


def require_memory(size: int, what: str) -> None:
    if size > SURELY_FITS and size > (limit := memory_size()):
        raise ProblemError(f"{what} would take {size / 1e9:,.1f} GB, and there is {limit / 1e9:,.1f} GB of memory")


def require_shape(rows: int, columns: int) -> None:
    what = f"a matrix of {rows:,} by {columns:,}"
    if min(rows, columns) < 0:
        raise ProblemError(f"the header claims {what}")
    if max(rows, columns) > MAX_UNKNOWNS:
        raise ProblemError(f"the header claims {what}; the limit is {MAX_UNKNOWNS:,} rows and columns")
    require_memory(BYTES_PER_UNKNOWN * max(rows, columns), f"a problem with {what}")
