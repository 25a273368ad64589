"""The method for problems whose factor would be heavy. It needs products, or values of F, and no linear solver.

``method`` picks an iteration, and ``stretches`` runs it. There are three: ``conjugate_gradients`` for a symmetric
matrix, ``sweep`` on the ``splitting`` of an unsymmetric one, and ``extragradient`` for any map and set. ``anderson``
accelerates the last two. The first two solve a ``correction``, in the units that the survey finds. A sparse
matrix is cut down to a ``submatrix`` on a ``working_set``, while ``operators`` serves one that is known by its
products. ``low_rank`` makes a LowRank sparse, and ``josephy`` turns a nonlinear problem into a series of affine ones.
``local_solves`` removes slow errors that sit in a few rows. Every loop over a vector goes through ``passes``, which
spreads it over threads or ranks.
"""
