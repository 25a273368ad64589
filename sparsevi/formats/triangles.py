"""Notice a symmetric matrix of which only one triangle was saved, in a format that has no mark for that."""

from collections.abc import Iterable

from ..aliases import Indices
from ..problems.doubts import warn

# PETSc's SBAIJ stores its diagonal blocks in full. A block holds the unknowns of one node, which are seldom more.
LARGEST_BLOCK = 64


def doubt_one_triangle(pieces: Iterable[tuple[Indices, Indices]], n: int) -> None:
    """Warn if, outside diagonal blocks of some size, all entries lie on one side of the diagonal.

    ``pieces`` yields the entries' rows and columns. For most matrices the first piece settles the question.
    """
    sizes = {size for size in range(1, LARGEST_BLOCK + 1) if n % size == 0 and size < n}
    # The block sizes for which an entry has been seen above the diagonal blocks, and below them.
    above: set[int] = set()
    below: set[int] = set()
    for rows, columns in pieces:
        above |= _crossed(rows, columns, sizes - above)
        below |= _crossed(columns, rows, sizes - below)
        if above == below == sizes:
            return
    size = min(sizes - (above & below), default=1)
    if (size in above) != (size in below):
        blocks = f" and its diagonal blocks of {size} by {size}" if size > 1 else ""
        warn(
            f"the entries fill only one triangle of the matrix{blocks}, and were not mirrored; "
            "a symmetric matrix needs both (in PETSc, convert SBAIJ to AIJ before saving)"
        )


def _crossed(first: Indices, second: Indices, sizes: set[int]) -> set[int]:
    """The block sizes for which some entry's first index lies in an earlier block than its second."""
    if not sizes:
        return sizes
    ordered = first < second
    first, second = first[ordered], second[ordered]
    return {size for size in sizes if (first // size < second // size).any()}
