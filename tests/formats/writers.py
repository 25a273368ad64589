"""Small files in each format, written by the format's own rules and with none of the readers' code."""

import importlib.util
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from support import require

M = np.array([[4.0, -1, 0, 0], [-2, 4, -1, 0], [0, -2, 4, -1], [0, 0, -2, 4]])
Q = np.array([-1, 2, -3, -4.5])
V73_HEADER = b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM"

QPS = """NAME          SMALL
* a comment
ROWS
 N  COST
 L  LAND
 G  DEMAND
 E  BALANCE
COLUMNS
    CORN      COST               1.5   LAND                1.
    CORN      DEMAND              1.
    RYE       COST               -2.   LAND                2.
    RYE       BALANCE            -1.
    OATS      BALANCE             1.
RHS
    RHS       LAND                4.   DEMAND              1.
    RHS       COST              -10.
RANGES
    RNG       LAND               2.5
BOUNDS
 UP BND       CORN                4.
 MI BND       RYE
 FR BND       OATS
QUADOBJ
    CORN      CORN                8.
    CORN      RYE                 2.
    RYE       RYE                10.
ENDATA
"""

PETSC_ROWS = """Mat Object: 1 MPI process
  type: seqaij
row 0: (0, 4.)  (1, -0.5)
row 1: (0, -1.)  (1, 3.)
row 2:
"""
PETSC_MATLAB = """%Mat Object: 1 MPI process
%  type: seqaij
% Size = 3 3
% Nonzeros = 4
zzz = zeros(4,3);
zzz = [
1 1  4.0e+00
1 2  -0.5e+00
2 1  -1.0e+00
2 2  3.0e+00
];
 Mat_0 = spconvert(zzz);
"""


def save(folder, name, contents):
    (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return folder / name


def peak_memory_of_refusal(path, complaint):
    read = sv.read  # the readers are imported here, and not while memory is traced
    tracemalloc.start()
    try:
        with pytest.raises(sv.ProblemError, match=complaint):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def import_h5py():
    require(importlib.util.find_spec("h5py"), "h5py")
    import h5py

    return h5py


def petsc_bytes(*objects, index=">i4", value=">f8"):
    parts = []
    for item in objects:
        if np.ndim(item) == 1:
            parts += [np.array([1211214, len(item)], index), np.array(item, value)]
        elif sp.issparse(item):
            integers = [[1211216, *item.shape, item.nnz], np.diff(item.indptr), item.indices]
            parts += [np.concatenate(integers).astype(index), item.data.astype(value)]
        else:
            parts += [np.array([1211216, *item.shape, -1], index), item.astype(value)]
    return b"".join(part.tobytes() for part in parts)


def harwell_boeing(matrix, kind="RUA", layout="(3E16.8)", spell="{:16.8E}".format, sides=False):
    matrix = sp.csc_array(matrix)

    def cards(fields, per_line):
        return ["".join(fields[k : k + per_line]) for k in range(0, len(fields), per_line)]

    pointers = cards([f"{k + 1:2}" for k in matrix.indptr], 4)
    indices = cards([f"{k + 1:1}" for k in matrix.indices], 8)
    values = [] if kind[0] in "Pp" else cards([spell(entry) for entry in matrix.data], 3)
    right = cards([spell(1.0)] * matrix.shape[0], 3) if sides else []
    counts = [len(part) for part in (pointers, indices, values, right)]
    header = [
        "A small matrix".ljust(72) + "SMALL",
        "".join(f"{count:14}" for count in [sum(counts), *counts[: 3 + sides]]),
        kind.ljust(14) + "".join(f"{size:14}" for size in (*matrix.shape, matrix.nnz, 0)),
        "(4I2)".ljust(16) + "(8I1)".ljust(16) + layout.ljust(20) * (bool(values) + sides),
        *["F".ljust(14) + f"{1:14}{0:14}"] * sides,
    ]
    return "\n".join(header + pointers + indices + values + right) + "\n"


def save_v73(path, variables, then=None):
    """``then`` may change the open file."""
    h5py = import_h5py()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(h5py, file, name, value)
        if then:
            then(file)
    with path.open("r+b") as stream:
        stream.write(V73_HEADER)
    return path


def _store(h5py, group, name, value):
    matlab_class, marks = "double", {}
    if isinstance(value, dict):
        item, matlab_class = group.create_group(name), "struct"
        for field, inner in value.items():
            _store(h5py, item, field, inner)
    elif sp.issparse(value):
        item, value, marks = group.create_group(name), sp.csc_array(value), {"MATLAB_sparse": value.shape[0]}
        item["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            item["data"], item["ir"] = value.data, value.indices.astype(np.uint64)
    elif np.size(value) == 0:
        item, marks = group.create_dataset(name, data=np.zeros(2, np.uint64)), {"MATLAB_empty": 1}
    elif isinstance(value, str):
        item, matlab_class = (
            group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "u2")[:, None]),
            "char",
        )
    elif isinstance(value, tuple):
        cells = group.file.require_group("#refs#")
        references = [_store(h5py, cells, f"{name}{k}", cell).ref for k, cell in enumerate(value)]
        item, matlab_class = group.create_dataset(name, data=[references], dtype=h5py.ref_dtype), "cell"
    else:
        item = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
    item.attrs.update(marks | {"MATLAB_class": np.bytes_(matlab_class)})
    return item
