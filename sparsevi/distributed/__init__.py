"""One LCP across MPI ranks, each of which holds a block of its rows. PETSc does the linear algebra.

``solving`` has the input pass ``validation``, and runs the usual ``driver`` on a ``problem`` whose measures are reduced
over the ``ranks``. ``methods`` chooses between ``multilevel`` and ``factor_free``, from a ``survey`` of the matrix.
Both run the serial iterations. ``multilevel`` puts the matrix in multigrid's ``layout``, and builds each ``level`` of a
``classical`` hierarchy from ``coarsening``, or of PETSc's ``aggregation``. ``krylov`` reduces the sums of a linear
solve, and ``point`` those of the diagnosis. ``engine`` loads PETSc and wraps its vectors and options, and ``reading``
and ``writing`` handle parts of files.

Every rank must make the same collective calls in the same order. So no branch may rest on a number that has not been
reduced, and work that can fail on one rank alone is done inside ``Ranks.agreeing``.
"""

from .solving import solve

__all__ = ["solve"]
