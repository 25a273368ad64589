"""The one layer above all backends: it regularises, refines against the true matrix, and checks.

Every library can return a wrong vector without an error, so nothing that an adapter returns is trusted.
"""

import math
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from .budget import Budget
from .interface import Backend, BackendError, Factorization, FactorizationError, Facts, Kind, Products, Vector
from .iterative.dots import max_norm
from .monitor import Monitor
from .refinement import Candidate, Measure, against_matrix, against_product, refine
from .registry import choose, get_backend
from .sparse.pattern import checked_pattern
from .threads import limit_blas

# Raised shifts are relative to the largest entry off the diagonal: an interior-point diagonal says nothing of scale.
FIRST_SHIFT = 1e-10  # well above the rounding that turns a zero pivot negative
LAST_SHIFT = 1e-4  # beyond this the factor is of another matrix, and refinement cannot make up for it
SHIFT_GROWTH = 100.0
MAX_RAISES = 3
POOR = 1e-6  # a relative residual above this after refinement puts the factor under suspicion
STABILITY_STEPS = 2  # a sound factor solves the matrix that it was given within this many plain steps
MAX_FUTILE_ESCALATIONS = 2  # after so many that did not help, the matrix is to blame

_State = tuple[Factorization | None, Kind, float, bool, bool]  # what an escalation that does not help must put back


@dataclass
class Seconds:
    """Time spent so far in each phase."""

    analysis: float = 0.0
    factorization: float = 0.0
    solves: float = 0.0


@dataclass
class Tally:
    """The calls of a backend so far. Unlike their times, these are the same in every run."""

    factorizations: int = 0
    solves: int = 0
    iterative_solves: int = 0


class LinearSolver:
    """Solve systems on one pattern, with one backend, for one thread at a time.

    ``matrix`` is canonical CSR with both triangles and every diagonal entry stored; its index arrays are referenced.
    ``backend`` is an instance, a name or "auto". The pattern is analysed at the first ``factor``.

    ``kind`` is the assumed structure, with a fallback: where the matrix proves it wrong the solver escalates, until
    ``start_over``, to a sturdier factorisation of the same backend. Set ``escalates`` to False to have that only on
    ``escalate``.

    ``factor`` raises MemoryError for a factor that cannot fit. Any call may raise what the monitor's hooks raise, and
    the solver can be used again afterwards.
    """

    def __init__(
        self,
        backend: Backend | str,
        matrix: sp.csr_array,
        kind: Kind,
        signs: Vector | None = None,
        threads: int = 1,
        monitor: Monitor | None = None,
    ) -> None:
        self._indptr, self._indices, self._diagonal = checked_pattern(matrix)
        self.n = len(self._diagonal)
        self.kind = self._first_kind = Kind(kind)
        self.backend = choose(matrix, self.kind) if backend == "auto" else get_backend(backend)
        if self.kind not in self.backend.kinds:
            raise BackendError(
                f"backend {self.backend.name!r} cannot take a matrix that is {self.kind}; use 'superlu' or 'auto'"
            )
        self._signs = np.ones(self.n) if signs is None else _vector(signs, self.n, "signs")
        if signs is not None and not (np.abs(self._signs) == 1.0).all():
            raise ValueError("signs must be +1 or -1")
        self._is_direct = self.backend.direct is not False
        self._threads = max(1, int(threads))
        self._monitor = monitor or Monitor()
        thin = backend == "auto" and self.backend.name == "ldl"  # which is chosen only for a thin envelope
        self._budget = Budget(self.backend, self._threads, self._monitor, thin)
        self._products: Products | None = None
        self._factorization: Factorization | None = None
        self._facts = Facts(self.backend.name, "", self._threads, 0)
        self._values = self._shifted = self._buffer = np.empty(0)
        self._regularization = 0.0
        self._factored = False
        self._is_put_away = False  # ``close`` has freed a factor that the next solve must compute again
        self._has_escalated = False
        self._futile_escalations = 0
        self.escalates = True
        self.shift = 0.0
        self.error = math.inf
        self.seconds, self.tally = Seconds(), Tally()

    def factor(self, values: Vector, regularization: float = 0.0, products: Products | None = None) -> None:
        """Factor ``values`` + shift·diag(signs), with a shift of at least ``regularization``, kept in ``shift``.

        ``values`` is referenced, not copied: leave it unchanged until the last solve with this factor. With
        ``products``, which the backend must take, those are the true matrix and ``values`` only preconditions it.
        """
        if products and not self.backend.takes_products:
            raise BackendError(f"backend {self.backend.name!r} needs the entries of the matrix; use 'krylov'")
        self._factored, self._is_put_away, self._products = False, False, products
        self._values = _vector(values, len(self._indices), "values")
        self._regularization = regularization
        if max_norm(self._values) == math.inf or not math.isfinite(regularization):
            raise FactorizationError("the matrix has an entry that is not finite")
        self._factor_or_escalate(self.escalates)

    def solve(self, b: Vector, *, transpose: bool = False, tolerance: float = 1e-12, max_steps: int = 20) -> Vector:
        """Return the best finite x found for the true matrix, and set ``error`` to max |b − Ax| / max |b|.

        Refinement ends at ``tolerance``, at rounding level, when it stops gaining, or after ``max_steps`` further
        solves. If no finite vector was found, x is zero and ``error`` is infinite.
        """
        if self._is_put_away:
            self._factor_or_escalate(True)  # the factor that was freed may have been a sturdier one
            self._is_put_away = False
        if not self._factored:
            raise FactorizationError("there is no factorisation to solve with")
        b = _vector(b, self.n, "b")
        size = max_norm(b)
        if not 0.0 < size < math.inf:
            self.error = size
            return np.zeros(self.n)
        transpose = bool(transpose)
        self.tally.iterative_solves += not self._is_direct
        best = self._refine(self._values, b, transpose, tolerance, size, max_steps)
        if best.excess > max(POOR, tolerance) * size and not self.backend.takes_products:  # it has tried all it has
            best = self._recover(best, b, transpose, tolerance, size, max_steps)
        self.error = best.norm / size
        return best.x if best.norm < math.inf else np.zeros(self.n)

    def escalate(self) -> bool:
        """Move to the backend's next sturdier factorisation, refactoring the current matrix if there is one.

        Return False, with nothing changed, if there is none or it cannot factor this matrix.
        """
        previous = self._state()
        if not self._move_on():
            return False
        _close(previous[0])
        return True

    def start_over(self) -> None:
        """Undo every escalation, since the values to come may not need it. The analysis stays if there was none."""
        if self._has_escalated:
            self.close()
        self.kind, self._has_escalated, self._futile_escalations = self._first_kind, False, 0

    def facts(self) -> Facts:
        """Describe the latest factorisation, also after ``close``."""
        if self._factored and self._factorization is not None:
            self._facts = self._factorization.facts()
        return self._facts

    def close(self) -> None:
        """Free the library's memory. A later ``factor`` analyses again, and a later ``solve`` factors again."""
        self.facts()
        self._is_put_away |= self._factored
        _close(self._factorization)
        self._factorization, self._factored = None, False

    def _factor_or_escalate(self, escalates: bool) -> None:
        while self.n:
            try:
                return self._factor_from(self._regularization)
            except FactorizationError:
                if not (escalates and self.escalate()):
                    raise
        self._factored = True

    def _factor_from(self, shift: float) -> None:
        """Factor with this shift, or with the first larger one that works."""
        self._factored = False
        for raises_left in range(MAX_RAISES, -1, -1):
            self._set_shift(shift)
            try:
                self._factor_shifted()
                self._factored = True
                return
            except FactorizationError:
                shift = self._raised_shift()
                if not raises_left or shift == math.inf:
                    raise

    def _factor_shifted(self) -> None:
        if self._threads > 1:
            limit_blas.follow_load()
        if self._factorization is None:
            start = perf_counter()
            matrix = self._matrix()
            try:
                work = partial(self.backend.analyse, matrix, self.kind, self._signs, self._threads)
                self._factorization = self._budget.analyse(matrix, self.kind, work)
            finally:
                self.seconds.analysis += perf_counter() - start
        start, analysed = perf_counter(), self._factorization
        self.tally.factorizations += self._is_direct
        analysed.check_time = self._monitor.poll
        try:
            self._budget.factor(analysed, partial(analysed.factor, self._shifted), self._abandon)
        finally:
            self.seconds.factorization += perf_counter() - start
        if products := self._products:
            shift, (plain, transposed) = self.shift * self._signs, products
            shifted = Products(lambda x: plain(x) + shift * x, lambda x: transposed(x) + shift * x)
            analysed.use_products(shifted if self.shift else products)

    def _abandon(self) -> None:
        """Another thread is still inside the library, which frees its memory when that thread lets go."""
        self._factorization, self._factored = None, False

    def _measure(self, values: Vector, transpose: bool) -> Measure:
        if self._products:
            return against_product(self._products[transpose])
        return against_matrix(self._indptr, self._indices, values, transpose)

    def _set_shift(self, shift: float) -> None:
        self.shift, self._shifted = shift, self._values
        if shift:
            if len(self._buffer) != len(self._values):
                self._buffer = np.empty(len(self._values))
            self._shifted = self._buffer
            self._shifted[:] = self._values
            self._shifted[self._diagonal] += shift * self._signs

    def _raised_shift(self) -> float:
        """Return the next shift to try, or infinity."""
        off_diagonal = self._values.copy()
        off_diagonal[self._diagonal] = 0.0
        scale = max_norm(off_diagonal) or min(max_norm(self._values), 1.0) or 1.0
        if self.shift >= 0.5 * LAST_SHIFT * scale:
            return math.inf
        return min(max(SHIFT_GROWTH * self.shift, FIRST_SHIFT * scale), LAST_SHIFT * scale)

    def _matrix(self) -> sp.csr_array:
        return sp.csr_array((self._shifted, self._indices, self._indptr), shape=(self.n, self.n))

    def _refine(
        self, values: Vector, b: Vector, transpose: bool, tolerance: float, size: float, steps: int, krylov: bool = True
    ) -> Candidate:
        start = perf_counter()
        factorization = self._factorization
        assert factorization is not None
        measure = self._measure(values, transpose)

        def solve(v: Vector, enough: float) -> Vector:
            factorization.tolerance = enough
            self.tally.solves += self._is_direct
            return _vector(factorization.solve(v, transpose), self.n, "the backend's solution")

        try:
            return refine(measure, b, size, solve, tolerance, steps, krylov and not self.backend.takes_products)
        except FactorizationError:
            return measure(b, np.full(self.n, np.nan))
        finally:
            self.seconds.solves += perf_counter() - start

    def _recover(
        self, best: Candidate, b: Vector, transpose: bool, tolerance: float, size: float, max_steps: int
    ) -> Candidate:
        """Improve on a poor solve: shift more while it is not finite, and escalate while the factor is to blame."""
        for _ in range(MAX_RAISES):
            if best.norm < math.inf or (shift := self._raised_shift()) == math.inf:
                break
            previous_shift = self.shift
            try:
                self._factor_from(shift)
            except FactorizationError:
                self._factor_from(previous_shift)
                break
            best = self._refine(self._values, b, transpose, tolerance, size, max_steps)
        if self.escalates and self.kind is not Kind.UNSYMMETRIC and self._is_unsymmetric(b):
            while self.kind is not Kind.UNSYMMETRIC and self.escalate():
                pass
            best = self._refine(self._values, b, transpose, tolerance, size, max_steps)
        poor = max(POOR, tolerance) * size
        while self.escalates and best.excess > poor and self._futile_escalations < MAX_FUTILE_ESCALATIONS:
            # If the factor solves the shifted matrix, the true one is close to singular and no pivoting would help.
            if self._refine(self._shifted, b, transpose, POOR, size, STABILITY_STEPS, krylov=False).excess <= poor:
                break
            previous = self._state()
            if not self._move_on():
                break
            trial = self._refine(self._values, b, transpose, tolerance, size, max_steps)
            if not trial.norm < 0.5 * best.norm:
                self._futile_escalations += 1
                self._restore(previous)
                break
            _close(previous[0])
            best = trial
        return best

    def _is_unsymmetric(self, probe: Vector) -> bool:
        """The symmetric codes read one triangle, and raise nothing."""
        zero = np.zeros(self.n)
        own, mirrored = (self._measure(self._values, transpose)(zero, probe) for transpose in (False, True))
        return max_norm(own.residual - mirrored.residual) > POOR * own.norm

    def _move_on(self) -> bool:
        """Replace the factorisation by a sturdier one, leaving the old one open for the caller to close or restore."""
        previous = self._state()
        refactor = self._factored
        while self.n:
            current = self._factorization
            sturdier = self._sturdier()
            if sturdier is None:
                if (kind := self.backend.more_general(self.kind)) is None:
                    break
                self.kind = kind
            if current is not previous[0]:
                _close(current)
            self._factorization = sturdier
            try:
                if refactor:
                    self._factor_from(self._regularization)
                self._has_escalated = True
                return True
            except FactorizationError:
                continue
            except (BackendError, MemoryError):  # pivoting needs more memory, and the old factor is still there
                break
        self._restore(previous)
        return False

    def _sturdier(self) -> Factorization | None:
        if self._factorization is None:
            return None
        self._set_shift(self._regularization)
        start = perf_counter()
        try:
            matrix, current = self._matrix(), self._factorization
            return self._budget.reanalyse(partial(current.sturdier, matrix), self._abandon)
        except (FactorizationError, MemoryError):  # matching rows to columns can find the matrix singular
            return None
        finally:
            self.seconds.analysis += perf_counter() - start

    def _state(self) -> _State:
        return self._factorization, self.kind, self.shift, self._factored, self._has_escalated

    def _restore(self, state: _State) -> None:
        if self._factorization is not state[0]:
            _close(self._factorization)
        self._factorization, self.kind, shift, self._factored, self._has_escalated = state
        self._set_shift(shift)


def _close(factorization: Factorization | None) -> None:
    if factorization is not None:
        factorization.close()


def _vector(array: Vector, length: int, name: str) -> Vector:
    vector = np.ascontiguousarray(array, dtype=np.float64)
    if vector.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},), not {vector.shape}")
    return vector
