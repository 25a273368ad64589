"""F and its Jacobian behind one interface, whether the user gave a matrix or functions."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..aliases import Vector
from ..errors import ProblemError
from ..kernels.sparse import affine
from .calls import call_user
from .differences import Differences
from .foreign import native
from .matrix_free import MatrixFree
from .operators import LowRank, Matrix, Operator
from .rounding import EPSILON
from .validation import canonical_csr, flat_vector

# Stands for an infinite derivative, as of √x at 0: a Newton step then leaves the point, a little.
STEEPEST_SLOPE = 1e8
BESIDE = 1e-10
# How the math module refuses an argument, up to Python 3.13 and from 3.14.
DOMAIN_ERROR = re.compile(
    r"math domain error"
    r"|expected a (positive input|nonnegative input|finite input|noninteger or positive integer"
    r"|number (in range from -1 up to 1|between -1 and 1))(, got \S+)?"
    r"|expected argument value (not less than 1|> -1), got \S+"
)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
SHORT_BITS = 20  # a number with no more bits than these, such as 0.75, says nothing of how it was computed
MOST_NAN_SLOPES = 10  # that are kept for a diagnosis


class Map(ABC):
    @abstractmethod
    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        """F(x), in ``out`` or in a new vector. It may hold NaN or inf."""

    @abstractmethod
    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        """F'(x), canonical and finite, not to be changed. F is F(x), if the caller has it."""

    @property
    def matrix_free(self) -> bool:
        """True if the Jacobian is known only by its products."""
        return False

    @property
    def epsilon(self) -> float:
        """The relative rounding in a value."""
        return EPSILON

    @property
    def is_differenced(self) -> bool:
        """True if some of the Jacobian comes from finite differences."""
        return False

    @property
    def units(self) -> Vector | float:
        """The sizes of the unknowns that the steps of differences are relative to, where x is smaller."""
        return 1.0

    def difference_in(self, units: Vector) -> None:  # noqa: B027 (most maps have nothing to do)
        """Set ``units``."""

    @property
    def linear_constraints(self) -> "AffineMap | None":
        """The g of a KKT form whose constraints are linear, though its map is not."""
        return None


class AffineMap(Map):
    def __init__(self, M: Operator, q: Vector) -> None:
        self.M, self.q = M, q

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        out = np.empty_like(self.q) if out is None else out
        if isinstance(self.M, sp.csr_array):
            affine(self.M.indptr, self.M.indices, self.M.data, x, self.q, out)
            return out
        # A user's matvec may work in place.
        product = call_user(self.M.dot, x.copy()) if isinstance(self.M, LinearOperator) else self.M @ x
        if np.iscomplexobj(product):
            raise ProblemError("the LinearOperator returned a complex product; it must be real")
        return np.add(product, self.q, out=out)

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        return self._probed if self.matrix_free else self.M

    @cached_property
    def _probed(self) -> MatrixFree:
        return MatrixFree(self.M)

    @property
    def matrix_free(self) -> bool:
        return isinstance(self.M, LinearOperator)


class FunctionMap(Map):
    """A user's function from the box [lb, ub] to vectors of length ``size``, with its results checked."""

    central = False

    def __init__(
        self,
        function: Callable[[Vector], Any],
        jac: Callable[[Vector], Any] | None,
        sparsity: sp.csr_array | None,
        lb: Vector,
        ub: Vector,
        size: int,
        labels: tuple[str, str] = ("F(x)", "jac(x)"),
    ) -> None:
        self.function, self.jac, self.size, self.labels = function, jac, size, labels
        self.differences = Differences(self.value, lb, ub, sparsity, central=self.central)
        # Where the latest jac(x) was NaN, as 0/0 is at a kink. A step takes 0 there, and a diagnosis says NaN.
        self.nan_slopes: list[tuple[int, int]] = []
        self._has_returned = False
        self._is_single = False
        self._may_be_single = True

    @property
    def epsilon(self) -> float:
        return SINGLE_EPSILON if self._is_single else EPSILON

    @property
    def is_differenced(self) -> bool:
        return self.jac is None

    @property
    def units(self) -> Vector | float:
        return self.differences.units

    def difference_in(self, units: Vector) -> None:
        self.differences.units = units

    def value(self, x: Vector, out: Vector | None = None) -> Vector:
        try:
            returned = call_user(self.function, x.copy())
        except (ArithmeticError, ValueError, TypeError) as error:
            if not (_stands_for_nan(error) or (_met_complex(error) and self._is_real_somewhere(x))):
                raise
            if isinstance(error, ZeroDivisionError):
                self._require_pole(x)
            value = np.full(self.size, np.nan)
        else:
            value = self._checked(returned, x)
        if out is None:
            return value
        out[:] = value
        return out

    def jacobian(self, x: Vector, F: Vector | None = None) -> Matrix:
        if self.jac is None:
            return self.differences.jacobian(x, self.value(x) if F is None else F)
        return self.derivative(self.jac, x, self.labels[1], (self.size, x.size))

    def derivative(self, given: Callable[[Vector], Any], x: Vector, name: str, shape: tuple[int, int]) -> Matrix:
        """What a user's derivative returns at x, or beside it if the slope there is infinite, as of √x at 0."""
        try:
            matrix = call_user(given, x.copy())
        except (ArithmeticError, ValueError) as error:
            # A ProblemError is how a LowRank refuses an infinite entry. Any other mistake raises again below.
            if not (_stands_for_nan(error) or isinstance(error, ProblemError)):
                raise
            if not np.isfinite(self.value(x)).all():  # outside the function's domain, where no slope is used
                return sp.csr_array(shape)
            matrix = call_user(given, self._beside(x))
        matrix = _as_derivative(matrix, name, shape)
        self.nan_slopes = []
        if isinstance(matrix, sp.csr_array) and not np.isfinite(matrix.data).all():
            places = np.flatnonzero(np.isnan(matrix.data))[:MOST_NAN_SLOPES]
            rows = np.searchsorted(matrix.indptr, places, "right") - 1
            self.nan_slopes = list(zip(rows.tolist(), matrix.indices[places].tolist(), strict=True))
            np.nan_to_num(matrix.data, copy=False, posinf=STEEPEST_SLOPE, neginf=-STEEPEST_SLOPE)
        return matrix

    def _checked(self, returned: Any, x: Vector) -> Vector:
        try:
            value = flat_vector(returned, self.labels[0], self.size)
        except ProblemError:
            # Python gives a complex power of a negative float, where numpy gives NaN.
            if not (_is_complex(returned) and self._is_real_somewhere(x)):
                raise
            parts = np.asarray(returned)
            return flat_vector(np.where(parts.imag == 0.0, parts.real, np.nan), self.labels[0], self.size)
        self._has_returned = True
        if self._may_be_single:
            self._note_precision(returned, value, x)
        return value

    def _note_precision(self, returned: Any, value: Vector, x: Vector) -> None:
        """Single precision shows in the type, or else in values that fill a float32 and never need more."""
        value = value[np.isfinite(value)]
        self._may_be_single = bool((value.astype(np.float32) == value).all())
        fills = (np.frexp(value)[0] * 2**SHORT_BITS % 1.0).any() and (x.astype(np.float32) != x).any()
        declared = getattr(returned, "dtype", None) == np.float32
        self._is_single = self._may_be_single and bool(self._is_single or declared or fills)
        self.differences.epsilon = self.epsilon

    def _is_real_somewhere(self, x: Vector) -> bool:
        """Tells a start that is outside the domain of a power from a function that is complex by mistake."""
        lb, ub = self.differences.lb, self.differences.ub
        for place in () if self._has_returned else (np.abs(x) + 1.0, 0.5, 100.0, -1.0):
            with suppress(ArithmeticError, ValueError, TypeError):
                if not _is_complex(call_user(self.function, np.clip(place, lb, ub))):
                    return True
        return self._has_returned

    def _require_pole(self, x: Vector) -> None:
        """Until the function has returned once, a division by zero may be a mistake, which then raises again here."""
        if not self._has_returned:
            call_user(self.function, self._beside(x))

    def _beside(self, x: Vector) -> Vector:
        return self.differences.moved(x, BESIDE * np.linspace(1.0, 2.0, x.size))


class ConstraintMap(FunctionMap):
    """The g of a ConvexSet. Its gradients are part of the residual, which forward differences would blur at 1e-8."""

    central = True


def count_constraints(g: Callable[[Vector], Any], x: Vector) -> int:
    try:
        value = g(x.copy())
    except (ArithmeticError, ValueError) as error:
        if not _stands_for_nan(error):
            raise
        raise ProblemError(f"g(x) is undefined at the start ({error}); give x0 as an array in its domain") from error
    size = flat_vector(value := native(value, "g(x)"), "g(x)").size
    if np.asarray(value).dtype == bool:  # False would count as a constraint that holds
        raise ProblemError("g(x) is true or false; it must be a number that is at most 0 in the region")
    return size


def _stands_for_nan(error: Exception) -> bool:
    """Python's floats and the math module raise where numpy returns NaN or inf."""
    return isinstance(error, OverflowError | ZeroDivisionError) or bool(DOMAIN_ERROR.fullmatch(str(error)))


def _met_complex(error: Exception) -> bool:
    """Whether Python refused a complex number, in a comparison or where a float is needed."""
    return isinstance(error, TypeError) and bool(re.search(r"'complex'|not complex$|convert complex", str(error)))


def _is_complex(value: Any) -> bool:
    try:
        return np.iscomplexobj(native(value, "F(x)"))
    except ValueError:  # a ragged list, or an object that is no array
        return False


def _as_derivative(value: Any, name: str, shape: tuple[int, int]) -> Matrix:
    if isinstance(value, LinearOperator):
        raise ProblemError(f"{name} is a LinearOperator; return a matrix, or use method='projection-contraction'")
    if isinstance(value, LowRank):
        if value.shape != shape:
            raise ProblemError(f"{name} has shape {value.shape}, but {shape} is expected")
        return value
    return canonical_csr(value, name, shape)
