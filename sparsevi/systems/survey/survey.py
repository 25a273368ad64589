"""The questions that methods ask of a matrix."""

from functools import cached_property

from sparsevi_backends.sparse.fill import Fill, estimate_fill

from ...problems.low_rank import factored_part
from ...problems.operators import Matrix

# A factor is heavy if it costs this many products, or this many operations for each of its entries, as a dense one
# does. A plane mesh of a million points stays below both.
HEAVY_PRODUCTS, HEAVY_FRONT = 350, 800


class Survey:
    """Each answer is worked out when it is first asked for. None depends on q or the bounds."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @cached_property
    def fill(self) -> Fill:
        return estimate_fill(factored_part(self.matrix))

    @property
    def is_heavy(self) -> bool:
        """Whether a factor costs so much that a method without one should go first."""
        fill = self.fill
        return fill.products >= HEAVY_PRODUCTS or fill.flops >= HEAVY_FRONT * fill.entries or not fill.fits
