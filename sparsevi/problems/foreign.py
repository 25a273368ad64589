"""Other libraries' arrays as numpy's or scipy's. A sparse matrix stays sparse, and an unknown object is refused.

An object is known by the package that defines its class, so none of those libraries is imported here.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError

# The types of PETSc's Mat that hold entries. Converting any other would take a product for each column.
STORED_MAT = re.compile("aij|dense|sell|diagonal|nest|transpose")
# numpy's own limit on dimensions. It also ends the look into a list that holds itself.
DEEPEST_NESTING = 64


def native(value: Any, name: str) -> Any:
    """A scipy sparse array, or else something that numpy reads or refuses at once. It may share the value's memory."""
    if isinstance(value, np.ndarray | Number | None) or sp.issparse(value):
        return value
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    read = next((_READERS[package] for package in packages if package in _READERS), _from_other)
    try:
        value = read(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ProblemError(f"{name} is a {type(value).__name__} that cannot be read: {error}") from None
    return value if sp.issparse(value) else _safe_for_numpy(value, name)


def not_an_array(value: Any, name: str) -> ProblemError:
    return ProblemError(
        f"{name} must be an array of numbers, not {type(value).__name__}; "
        "convert it to a numpy array, or to a scipy.sparse array if it is sparse"
    )


def _safe_for_numpy(value: Any, name: str, depth: int = 0) -> Any:
    """numpy walks through anything that can be indexed, which for a sparse matrix takes n² calls or never ends."""
    if isinstance(value, str | bytes) or not hasattr(type(value), "__getitem__") or _exports_array(value):
        return value
    if isinstance(value, list | tuple) or (isinstance(value, Sequence) and not hasattr(value, "shape")):
        items = value
    elif depth == 0 and _is_list_like(value):
        items = list(islice(value, len(value)))
    else:
        raise not_an_array(value, name)
    if depth < DEEPEST_NESTING:
        for item in dict(zip(map(type, items), items, strict=True)).values():  # one of each type
            _safe_for_numpy(item, name if depth else f"each item of {name}", depth + 1)
    return items


def _exports_array(value: Any) -> bool:
    if any(hasattr(value, protocol) for protocol in ("__array__", "__array_interface__", "__array_struct__")):
        return True
    with suppress(TypeError), memoryview(value):
        return True
    return False


def _is_list_like(value: Any) -> bool:
    """Such as a wrapped C++ vector: it has a length, does not claim to be a matrix, and is indexed by position."""
    with suppress(TypeError, LookupError, NotImplementedError):
        if not isinstance(value, Mapping) and len(getattr(value, "shape", ())) < 2:
            return len(value) == 0 or type(value[0]) is not type(value)
    return False


def _from_entries(values: Any, coordinates: Any, shape: Sequence[int]) -> Any:
    """``coordinates`` has a row for each sparse axis. Any further axes of ``values`` are dense."""
    values, coordinates = np.asarray(values), np.asarray(coordinates)
    values = values if values.dtype.kind == "c" else values.astype(np.float64)  # scipy has no half precision
    if not shape:
        return values.sum()
    if values.ndim > 1:
        entry, *within = places = values.nonzero()
        values, coordinates = values[places], [*coordinates[:, entry], *within]
    return sp.coo_array((values, tuple(coordinates)), shape=tuple(shape))


def _from_casadi(value: Any) -> Any:
    if type(value).__name__ == "Sparsity":
        return _from_entries(np.ones(value.nnz()), value.get_triplet(), value.shape)
    return value.tocsc() if hasattr(value, "tocsc") and not value.is_dense() else value


def _from_cvxopt(value: Any) -> Any:
    if not hasattr(value, "V"):
        return value
    return _from_entries(np.ravel(value.V), [np.ravel(value.I), np.ravel(value.J)], value.size)


def _from_jax(value: Any) -> Any:
    if not hasattr(value, "nse"):  # the number of stored entries, which only a sparse array has
        return value
    if hasattr(value, "row"):
        return _from_entries(value.data, [value.row, value.col], value.shape)
    if hasattr(value, "to_bcoo"):
        value = value.to_bcoo()
    elif hasattr(value, "indptr"):
        layout = sp.csc_array if type(value).__name__ == "CSC" else sp.csr_array
        return layout((np.asarray(value.data), np.asarray(value.indices), np.asarray(value.indptr)), value.shape)
    value = value.update_layout(n_batch=0) if value.n_batch else value
    indices = np.asarray(value.indices)
    stored = (indices < value.shape[: value.n_sparse]).all(axis=1)  # JAX pads with indices that are out of range
    return _from_entries(np.asarray(value.data)[stored], indices[stored].T, value.shape)


def _from_pandas(value: Any) -> Any:
    """pandas marks the absent entries of a sparse frame with 0 or NaN, depending on its version."""
    if getattr(value, "ndim", 0) != 2 or not any(map(_is_sparse_column, set(value.dtypes))):
        return value
    rows, values = [], []
    for _, column in value.items():
        if _is_sparse_column(column.dtype):
            rows.append(column.array.sp_index.indices)
            values.append(column.array.sp_values)
        else:
            dense = column.to_numpy()
            rows.append(np.flatnonzero(dense != 0))
            values.append(dense[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    return sp.csc_array((np.concatenate(values), np.concatenate(rows), starts), value.shape)


def _is_sparse_column(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return isinstance(fill, Number | np.bool_) and (fill == 0 or fill != fill)


def _from_petsc(value: Any) -> Any:
    if not hasattr(value, "getValuesCSR"):
        return value
    if not value or not value.getType() or not value.isAssembled():
        raise ValueError("it is not assembled; call its assemble() first")
    if value.getComm().getSize() > 1:
        raise ValueError("it is spread over several ranks; use sparsevi.distributed.solve")
    if not STORED_MAT.search(value.getType()):
        raise ValueError(f"the type {value.getType()!r} holds no entries; wrap its mult in a scipy LinearOperator")
    # A symmetric type stores one triangle, and the conversion fills in the other. Without a target it is in place.
    general = value if value.getType() == "seqaij" else value.convert("aij", type(value)())
    return sp.csr_array(general.getValuesCSR()[::-1], value.getSize())


def _from_pydata(value: Any) -> Any:
    if not hasattr(value, "fill_value"):
        return value
    if value.fill_value == 0:
        entries = value.asformat("coo")
        return _from_entries(entries.data, entries.coords, entries.shape)
    if value.ndim > 1:
        raise ValueError(f"its fill_value is {value.fill_value}; that of a sparse matrix must be 0")
    return value.todense()


def _from_torch(value: Any) -> Any:
    if not hasattr(value, "layout"):
        return value
    tensor = value.detach().cpu()
    if tensor.is_floating_point():  # numpy has no bfloat16
        tensor = tensor.double()
    if str(tensor.layout) == "torch.strided":
        return tensor.numpy(force=True)
    entries = tensor.to_sparse_coo()
    # The public indices() would have torch add up duplicates first, and small integers wrap when it does.
    return _from_entries(entries._values().numpy(force=True), entries._indices().numpy(), entries.shape)


def _from_xarray(value: Any) -> Any:
    return entries if sp.issparse(entries := native(getattr(value, "data", None), "its data")) else value


def _from_other(value: Any) -> Any:
    """Many libraries' matrices convert themselves under one of these names."""
    for method in ("tocsr", "tocsc", "tocoo", "to_scipy", "to_scipy_sparse"):
        if callable(convert := getattr(value, method, None)) and sp.issparse(matrix := convert()):
            return matrix
    return value


_READERS: dict[str, Callable[[Any], Any]] = {
    "casadi": _from_casadi,
    "cvxopt": _from_cvxopt,
    "jax": _from_jax,
    "pandas": _from_pandas,
    "petsc4py": _from_petsc,
    "sparse": _from_pydata,
    "torch": _from_torch,
    "xarray": _from_xarray,
}
