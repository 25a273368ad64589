"""Solves without a factor: the Krylov methods, and the multigrid that preconditions them.

``krylov`` has the methods, which work on a product and a preconditioner from ``products``. ``backend`` offers them as
the backend ``krylov``, and ``multigrid/`` adds a hierarchy. ``team`` shares rows among threads, and ``rows``, ``dots``
and ``krylov_kernels`` are the loops. ``probes`` and ``lanczos`` learn about a matrix from its products.
"""
