"""The backend of one solver: which one it is, what it has open, and where its time goes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from weakref import WeakSet

import scipy.sparse as sp

from sparsevi_backends import Backend, Facts, Kind
from sparsevi_backends.layer import LinearSolver, Seconds, Tally
from sparsevi_backends.monitor import Monitor

from ..aliases import Vector


@dataclass
class Phases(Seconds):
    setup: float = 0.0


class LinearAlgebra:
    def __init__(self, backend: Backend | None, threads: int) -> None:
        self.named = backend
        self.threads = threads
        self.monitor = Monitor()  # the driver sets its hooks
        self.seconds = Phases()  # every solver that is opened here adds to it
        self.tally = Tally()  # and to this
        # What solved the latest linear system. A method with linear algebra of its own sets this too.
        self.latest: Facts | None = None
        self.restarts = 0  # by this a system can tell that a new solve has begun
        self._opened: WeakSet[LinearSolver] = WeakSet()

    @property
    def takes_products(self) -> bool:
        """Whether the user has named a backend on which a Jacobian may be a LinearOperator."""
        return self.named is not None and self.named.takes_products

    def open(
        self, matrix: sp.csr_array, kind: Kind, signs: Vector | None = None, preferred: Backend | None = None
    ) -> LinearSolver:
        """A solver for a canonical matrix that stores its whole diagonal. The caller closes it."""
        backend = self.named or preferred
        if backend and backend.kinds == {Kind.UNSYMMETRIC}:
            kind, signs = Kind.UNSYMMETRIC, None
        solver = LinearSolver(backend or "auto", matrix, kind, signs, self.threads, self.monitor)
        solver.seconds, solver.tally = self.seconds, self.tally
        self._opened.add(solver)
        return solver

    def close_factors(self) -> None:
        """Give back the memory of every factor, whichever system holds it. One that is needed is computed again."""
        for solver in self._opened:
            solver.close()

    def restart(self) -> None:
        """Begin a new solve, whose matrices must not pay for the trouble that earlier ones gave."""
        self.restarts += 1
        for solver in self._opened:
            solver.start_over()
        self.seconds.setup = self.seconds.analysis = self.seconds.factorization = self.seconds.solves = 0.0
        self.latest = None

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Count a stretch of work as setup, analysis, factorization or solves."""
        began = perf_counter()
        try:
            yield
        finally:
            setattr(self.seconds, phase, getattr(self.seconds, phase) + perf_counter() - began)
