"""Digests of Python objects: problems, the parameters of a function, and functions themselves.

Data is digested by its values, with no word of the modules that hold it, so that an upgrade of sparsevi, numpy or scipy
changes nothing. Code has no such form, so it is pickled, with the data in it replaced by digests.
"""

import hashlib
import math
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .fingerprint import of_value

# Releases that made a LowRank's sparse factors dense digested them so. Their records are still found up to this many
# entries, where such a solve took several gigabytes. Beyond it, hashing every zero would take too long.
MOST_DENSE_ENTRIES = 10**8
ENTRIES_AT_ONCE = 10**6


def object_digest(value: object) -> str:
    """Equal functions may differ here (a set of strings has no fixed order), which only costs solving again."""
    return _Digests().of(value)


def our_class(value: object) -> type | None:
    """The class in this package of a problem, a region or a matrix. Its attributes are its data."""
    ours = (kind for kind in type(value).__mro__ if kind.__module__.startswith("sparsevi."))
    kind = next(ours, None)
    return kind if kind and hasattr(value, "__dict__") else None  # asking gives a partial a dict, and another pickle


def stated_attributes(value: object) -> dict[str, Any]:
    """Without caches, nor what is at its class's default, so that an attribute added later changes no digest."""
    stated = {}
    for name, item in vars(value).items():
        default = getattr(type(value), name, None)
        is_default = item is default or (type(item) is type(default) in (str, float, int, tuple) and item == default)
        if not is_default and not isinstance(default, cached_property):
            stated[name] = item
    return stated


class PlacelessPickler(cloudpickle.Pickler):
    """Leaves out where code was typed, since a notebook gives each cell a new file name in every session."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self._hash.update))

    def digest(self, value: object) -> str:
        self.dump(value)
        return self._hash.hexdigest()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ((value.co_code, value.co_consts, value.co_names, value.co_varnames),)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and isinstance(reduced, tuple):
            # Left out too: __file__, and the list of submodules that happen to be imported by now.
            state = [{key: item for key, item in part.items() if "cloudpickle" not in key} for part in reduced[2]]
            return tuple, ((value.__code__,),), state
        return reduced


class _Digests:
    def __init__(self) -> None:
        self._open: list[int] = []  # the objects being digested: a model may hold the problem that holds its methods

    def of(self, value: Any) -> str:
        if id(value) in self._open:
            return f"itself {self._open.index(id(value))}"
        self._open.append(id(value))
        try:
            return of_value(list(self._parts(value)))
        finally:
            self._open.pop()

    def _parts(self, value: Any) -> Iterator[object]:
        if value is None or type(value) in (str, int, float, bool):
            yield value
        elif type(value) in (tuple, list):
            yield type(value).__name__
            yield from (item if type(item) in (str, int, float) else [self.of(item)] for item in value)
        elif type(value) is dict:
            yield from ("dict", self.of(list(value.items())))
        elif _is_array(value):
            array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
            yield from (
                "array",
                array.dtype.str,
                value.shape,
                hashlib.sha256(array.ravel().view(np.uint8).data).hexdigest(),
            )
        elif isinstance(value, _AsDense):
            yield from ("array", "<f8", value.matrix.shape, value.hexdigest())
        elif sp.issparse(value):
            matrix = sp.csr_array(value, copy=True)
            matrix.sum_duplicates()
            arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
            yield from ("sparse", sp.isspmatrix(value), [int(side) for side in matrix.shape], *map(self.of, arrays))
        elif _is_scipy_operator(value):
            # scipy keeps a user's functions under private names, which are left out. ``args`` has a sum's terms.
            held = [item for item in vars(value).values() if callable(item)] + list(getattr(value, "args", ()))
            yield from ("operator", type(value).__name__.strip("_"), [int(side) for side in value.shape], self.of(held))
        elif kind := our_class(value):
            yield kind.__name__ if kind is type(value) else self.of(type(value))  # a user's subclass is code
            yield self.of(sorted(_data_of(value, kind.__name__).items()))
        else:
            yield from ("code", _CodePickler(self).digest(value))


def _data_of(value: Any, kind: str) -> dict[str, Any]:
    """The attributes that say which problem it is. What was computed from them may round differently elsewhere."""
    data = stated_attributes(value)
    if kind == "Delassus":
        return {"mass": value.mass, "contacts": value.contacts}
    if kind == "FrictionalContact" and (form := value._global):
        del data["W"], data["q"]
        data["_global"] = form.M, form.H, form.f, form.w
    for name in ("U", "V") if kind == "LowRank" else ():
        if sp.issparse(data[name]) and math.prod(data[name].shape) <= MOST_DENSE_ENTRIES:
            data[name] = _AsDense(data[name])
    return data


class _AsDense(NamedTuple):
    """A sparse matrix that gets the digest of its dense form, which is never held whole."""

    matrix: sp.csr_array

    def hexdigest(self) -> str:
        (rows, columns), digest = self.matrix.shape, hashlib.sha256()
        step = ENTRIES_AT_ONCE // max(columns, 1) + 1
        for first in range(0, rows, step):
            digest.update(np.ascontiguousarray(self.matrix[first : first + step].toarray(), "<f8").tobytes())
        return digest.hexdigest()


class _CodePickler(PlacelessPickler):
    def __init__(self, digests: _Digests) -> None:
        super().__init__()
        self._digests = digests

    def reducer_override(self, value: Any) -> Any:
        if _is_array(value) or sp.issparse(value) or _is_scipy_operator(value) or our_class(value):
            return str, (self._digests.of(value),)
        return super().reducer_override(value)


def _is_array(value: object) -> bool:
    return (type(value) is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufc"


def _is_scipy_operator(value: object) -> bool:
    return isinstance(value, LinearOperator) and type(value).__module__.startswith("scipy.")
