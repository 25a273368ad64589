"""Turn what a user passes into private, canonical float64 data, or say what is wrong with it."""

from collections.abc import Iterable, Sized
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..aliases import Vector
from ..errors import ProblemError
from .foreign import native, not_an_array

INT32_LIMIT = 2**31 - 1
# From this magnitude up, a bound is no bound. PATH and HiGHS have the same rule.
NO_BOUND = 1e20


def real_array(value: Any, name: str) -> Vector:
    """A new C-ordered float64 array of any shape."""
    if value is None:
        raise ProblemError(f"{name} is None; it must hold numbers")
    if np.ma.is_masked(value):
        raise ProblemError(f"{name} has masked entries; fill them first")
    value = native(value, name)
    try:
        array = value.toarray() if sp.issparse(value) else np.asarray(value)
        if array.dtype.kind == "O":  # converting would drop an imaginary part, or read text as a number
            array = np.array(array.tolist())
        if array.dtype.kind in "biufO" or np.can_cast(array.dtype, np.float64):  # the latter for JAX's bfloat16
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        if isinstance(error, TypeError) and length_of(value) is None:
            raise not_an_array(value, name) from None
        raise ProblemError(f"{name} must be a rectangular array of real numbers: {error}") from None
    found = "complex" if array.dtype.kind == "c" else "text" if array.dtype.kind in "US" else f"of type {array.dtype}"
    raise ProblemError(f"{name} is {found}; it must hold real numbers")


def flat_vector(value: Any, name: str, n: int | None = None) -> Vector:
    """A new vector from a sequence, row or column, whatever its values."""
    value = native(value, name)
    shape = value.shape if sp.issparse(value) else (value := real_array(value, name)).shape
    if sum(side != 1 for side in shape) > 1:
        raise ProblemError(f"{name} must be a vector, but has shape {shape}")
    vector = (real_array(value, name) if sp.issparse(value) else value).reshape(-1)
    if n is not None and vector.size != n:
        raise ProblemError(f"{name} has length {vector.size}, but {n} is expected")
    return vector


def as_vector(value: Any, name: str, n: int | None = None) -> Vector:
    vector = flat_vector(value, name, n)
    if not np.isfinite(vector).all():
        i = int(np.argmin(np.isfinite(vector)))
        raise ProblemError(f"{name}[{i}] is {spell(vector[i])}; it must be finite")
    return vector


def as_number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.size != 1:
        raise ProblemError(f"{name} must be one number, but has shape {array.shape}")
    if not np.isfinite(number := array.item()):
        raise ProblemError(f"{name} is {spell(number)}; it must be finite")
    return number


def as_amount(value: Any, name: str) -> float:
    """An option that is a number from 0 to inf."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise ProblemError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def as_filled(value: Any, name: str, n: int) -> Vector:
    """A finite vector, where one number stands for all n entries."""
    value = native(value, name)
    return as_vector(value, name, n) if length_of(value) is not None else np.full(n, as_number(value, name))


def length_of(value: Any) -> int | None:
    """The number of entries in an array, or None for a single number or None."""
    try:
        if sp.issparse(value := native(value, "it")):
            return int(np.prod(value.shape))
        array = np.asarray(value)  # not np.size, which trusts an attribute that other libraries use for the shape
    except (TypeError, ValueError, RuntimeError):  # real_array then reports the cause by name
        return len(value) if isinstance(value, Sized) else None
    return array.size if array.ndim else None


def size_from(**arrays: Any) -> int | None:
    """The number of unknowns, from the first of these that is an array."""
    for name, value in arrays.items():
        if (size := length_of(native(value, name))) == 0:
            raise ProblemError(f"{name} is empty; a problem needs at least one unknown")
        if size:
            return size
    return None


def as_bounds(
    lb: Any, ub: Any, n: int, names: tuple[str, ...] | None = None, labels: tuple[str, str] = ("lb", "ub")
) -> tuple[Vector, Vector]:
    lower, upper = as_bound(lb, labels[0], n, -np.inf), as_bound(ub, labels[1], n, np.inf)
    if (lower > upper).any():
        i = int(np.argmax(lower > upper))
        where = f" at {names[i]!r}" if names else ""
        raise ProblemError(f"the bounds cross{where}: {labels[0]}[{i}] = {lower[i]} > {labels[1]}[{i}] = {upper[i]}")
    return lower, upper


def as_bound(value: Any, name: str, n: int, absent: float) -> Vector:
    """``absent`` is the infinity that means no bound. None and huge numbers become it."""
    value = without_none(native(value, name), absent)
    bound = np.full(n, real_array(value, name)) if length_of(value) is None else flat_vector(value, name, n)
    if (huge := ~(np.abs(bound) < NO_BOUND)).any():
        if (bad := huge & (np.sign(bound) != np.sign(absent))).any():
            i = int(np.argmax(bad))
            counts = f", which counts as {-absent}" if np.isfinite(bound[i]) else ""
            raise ProblemError(f"{name}[{i}] is {spell(bound[i])}{counts}; it must be a number, or {absent} for none")
        bound[huge] = absent
    return bound


def without_none(value: Any, absent: float) -> Any:
    if value is None:
        return absent
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        with suppress(ValueError):  # ragged, which real_array reports by name
            if (array := np.asarray(value)).dtype == object:
                return np.where(np.frompyfunc(lambda entry: entry is None, 1, 1)(array), absent, array)
            return array
    return value


def as_names(names: Iterable[Any] | None, n: int | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise ProblemError("names must be a sequence with one name for each unknown")
    result = tuple(map(str, names))
    if n is not None and len(result) != n:
        raise ProblemError(f"names has length {len(result)}, but {n} is expected")
    return result


def as_callable(function: Any, name: str, optional: bool = False) -> Any:
    if not callable(function) and not (optional and function is None):
        raise ProblemError(f"{name} must be a function, not {type(function).__name__}")
    return function


def as_csr(value: Any, name: str, shape: tuple[int | None, int | None] = (None, None)) -> sp.csr_array:
    """A new canonical CSR matrix of finite entries."""
    matrix = canonical_csr(value, name, shape)
    if not np.isfinite(matrix.data).all():
        k = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, k, side="right")) - 1
        raise ProblemError(f"{name}[{row}, {matrix.indices[k]}] is {spell(matrix.data[k])}; it must be finite")
    return matrix


def canonical_csr(value: Any, name: str, shape: tuple[int | None, int | None] = (None, None)) -> sp.csr_array:
    """A new CSR matrix with sorted, distinct indices, whatever its values. A vector counts as one row."""
    value = native(value, name)
    matrix = _from_sparse(value, name) if sp.issparse(value) else _from_dense(value, name, shape[1])
    expected = tuple(found if side is None else side for side, found in zip(shape, matrix.shape, strict=True))
    if matrix.shape != expected:
        raise ProblemError(f"{name} has shape {matrix.shape}, but {expected} is expected")
    return matrix


def _from_dense(value: Any, name: str, width: int | None) -> sp.csr_array:
    dense = real_array(value, name)
    if dense.ndim > 2:
        raise ProblemError(f"{name} must be a matrix, but has shape {dense.shape}")
    if dense.shape == (0,):
        raise ProblemError(f"{name} is empty; it must be a matrix")
    dense = dense.reshape(-1, 1) if dense.ndim == 1 and width == 1 else np.atleast_2d(dense)
    rows, columns = dense.nonzero()
    return _assemble(dense[rows, columns], columns, rows.searchsorted(np.arange(len(dense) + 1)), dense.shape)


def _from_sparse(value: Any, name: str) -> sp.csr_array:
    if value.dtype.kind not in "biuf":
        raise ProblemError(f"{name} is {'complex' if value.dtype.kind == 'c' else value.dtype}; it must be real")
    if value.ndim == 1:
        return _from_dense(value, name, None)
    if value.ndim > 2:
        raise ProblemError(f"{name} must be a matrix, but has shape {value.shape}")
    _check_indices(value, name)
    if value.format != "csr":
        value = value.astype(np.float64).tocsr()  # first, so that small integers do not wrap as duplicates merge
    stored = value.indptr[-1]
    # A new object, because the canonical flags of the caller's may be stale.
    matrix = _assemble(
        np.array(value.data[:stored], dtype=np.float64), value.indices[:stored], value.indptr, value.shape
    )
    matrix.sum_duplicates()
    return matrix


def _assemble(data: Vector, indices: Any, indptr: Any, shape: tuple[int, ...]) -> sp.csr_array:
    index = np.int32 if max(data.size, *shape) <= INT32_LIMIT else np.int64
    return sp.csr_array((data, indices.astype(index), indptr.astype(index)), shape=shape)


def _check_indices(matrix: Any, name: str) -> None:
    """scipy trusts these arrays, and reads outside its memory when they are wrong."""
    if matrix.format == "coo":
        ranges = list(zip(matrix.coords, matrix.shape, strict=True))
        if any(index.size != matrix.data.size for index, _ in ranges):
            raise ProblemError(f"{name} is inconsistent: its indices and values differ in number")
    elif matrix.format in ("csr", "csc", "bsr"):
        sides = np.array(matrix.shape) // getattr(matrix, "blocksize", 1)
        major, minor = sides[::-1] if matrix.format == "csc" else sides
        indptr = matrix.indptr
        stored = min(len(matrix.indices), len(matrix.data))
        if indptr.size != major + 1 or indptr[0] != 0 or indptr[-1] > stored or (indptr[1:] < indptr[:-1]).any():
            raise ProblemError(f"{name} is inconsistent: its indptr does not fit its shape and entries")
        ranges = [(matrix.indices[: indptr[-1]], minor)]
    else:
        return
    for index, limit in ranges:
        if index.size and (index.min() < 0 or index.max() >= limit):
            k = int(np.argmax((index < 0) | (index >= limit)))
            raise ProblemError(f"{name} has an index out of range: entry {k} has {index[k]}, outside 0..{limit - 1}")


def spell(number: float) -> str:
    return "NaN" if np.isnan(number) else str(number)
