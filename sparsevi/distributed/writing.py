"""A solution that is never gathered: each rank writes its own bytes of one file, on a shared file system."""

import io
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..atomic import FilePath, atomic_write, discarding
from ..errors import ProblemError
from ..formats.petsc import VEC_CLASS
from ..formats.solutions import csv_name, write_solution_npz
from ..result import Result
from .engine import PETSc
from .ranks import Ranks

SUFFIXES = (".petsc", ".npy", ".npz", ".csv", ".mtx", ".txt")


def write_in_parts(result: Result, path: FilePath, ranks: Ranks) -> None:
    """An existing file is replaced only by a complete one. Every rank calls this."""
    target, suffix = Path(os.path.realpath(path)), Path(path).suffix.lower()
    first, total = ranks.before(result.x.size), int(ranks.sum(result.x.size)[0])
    draft = target.with_name(ranks.comm.bcast(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp"))
    with discarding(draft):
        with ranks.agreeing():
            own = (_header(suffix, total, result) if ranks.rank == 0 else b"") + _body(suffix, first, result)
            if ranks.rank == 0:
                draft.touch(exist_ok=False)
        offset = ranks.before(len(own))
        with ranks.agreeing():
            if not draft.exists():
                raise ProblemError(f"cannot write {path}: its folder is not shared with rank 0")
            with draft.open("r+b") as stream:
                stream.seek(offset)
                stream.write(own)
                stream.flush()
                os.fsync(stream.fileno())
        with ranks.agreeing():
            if ranks.rank == 0 and suffix == ".npz":  # an archive is written in one go, from the mapped file
                with atomic_write(target) as archive:
                    write_solution_npz(archive, replace(result, x=np.load(draft, mmap_mode="r"), names=None))
            elif ranks.rank == 0:
                with suppress(OSError):  # a new file, or a file system without permissions
                    shutil.copymode(target, draft)
                draft.replace(target)


def _header(suffix: str, total: int, result: Result) -> bytes:
    if suffix == ".petsc":
        return np.array([VEC_CLASS, total], np.dtype(PETSc.IntType).newbyteorder(">")).tobytes()
    if suffix in (".npy", ".npz"):
        npy.write_array_header_1_0(header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (total,)})
        return header.getvalue()
    if suffix == ".mtx":
        comment = f"% sparsevi solution: status {result.status}, residual {result.residual:.3e}"
        return f"%%MatrixMarket matrix array real general\n{comment}\n{total} 1\n".encode()
    return b"name,x\n" if suffix == ".csv" else b""


def _body(suffix: str, first: int, result: Result) -> bytes:
    x = result.x
    if suffix in (".petsc", ".npy", ".npz"):
        return x.astype(">f8" if suffix == ".petsc" else "<f8").tobytes()
    if suffix != ".csv":
        return "".join(map("{!r}\n".format, x.tolist())).encode()
    names = map(csv_name, result.names) if result.names else range(first, first + x.size)
    return "".join(map("{},{!r}\n".format, names, x.tolist())).encode(errors="backslashreplace")
