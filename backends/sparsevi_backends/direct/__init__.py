"""Backends that factor: a file for each library, whose ``load`` returns its ``Backend``.

``mkl`` drives PARDISO's phases, ``scikit_sparse`` both versions of CHOLMOD's binding, ``mumps_ranks`` the other MPI
ranks, and ``banded`` LAPACK for ``superlu``. ``embedding`` lets a library that factors only symmetric matrices take
every kind. ``block_lu`` is built in, and serves only callers that ask for it by its class.
"""
