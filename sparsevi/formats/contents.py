"""Find out what a file is from its first bytes, and hand it to its reader."""

import re
from pathlib import Path
from typing import IO

from ..atomic import FilePath
from ..errors import ProblemError
from ..problems import Problem
from .archives import is_tar, main_member
from .arrays import UNNAMED, Arrays
from .fclib import read_fclib
from .hdf5 import is_hdf5
from .matlab import read_mat
from .mps import is_mps, read_mps
from .numpy_files import read_npy, read_npz
from .opening import open_input, peek, read_text, unpacked_name
from .petsc import is_petsc, read_petsc
from .text.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from .text.json_files import read_json
from .text.matrix_market import read_matrix_market
from .text.petsc_views import is_petsc_view, read_petsc_view
from .text.printed import printed_array

# A table stays text, because its reading depends on what it should hold.
Contents = Arrays | Problem | str

# Room for a title that someone has put above a Matrix Market banner.
BANNER_WITHIN = 4096
# A file with one of these suffixes that lacks its format's mark is damaged, and is not tried as a table.
MARKED_SUFFIXES = {".npz": ".npz", ".npy": ".npy", ".petsc": "PETSc binary", ".h5": "HDF5", ".hdf5": "HDF5"}
HARWELL_BOEING_SUFFIXES = (".rb", ".hb", ".rua", ".rsa", ".rza", ".pua", ".psa")


def read_contents(path: FilePath, wanted: tuple[str, ...]) -> Contents:
    """Of a file with many arrays, only those that are wanted are loaded."""
    with open_input(path) as stream:
        name, stream = main_member(stream) if is_tar(stream) else (path, stream)
        suffix = unpacked_name(Path(name)).suffix.lower()
        contents = _read_binary(stream, suffix, wanted)
        return _read_text(read_text(stream), suffix) if contents is None else contents


def _read_binary(stream: IO[bytes], suffix: str, wanted: tuple[str, ...]) -> Contents | None:
    head = peek(stream)
    if head.startswith(b"\x93NUMPY"):
        return Arrays({UNNAMED: read_npy(stream)})
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(stream, wanted)
    if is_petsc(head):
        return Arrays(read_petsc(stream))
    if suffix not in (".npz", ".npy") and _is_matlab(head, suffix):
        return read_mat(stream, wanted)
    if suffix == ".mat" and head.startswith(b"\x89HDF"):
        raise ProblemError("Octave's HDF5 format cannot be read; in Octave, save it with save('-v7', filename)")
    if is_hdf5(stream):
        return read_fclib(stream)
    if suffix in MARKED_SUFFIXES and not is_petsc_view(head.decode(errors="replace")):
        raise ProblemError(f"not a {MARKED_SUFFIXES[suffix]} file, or its beginning is damaged")
    return None


def _read_text(text: str, suffix: str) -> Contents:
    if suffix in (".mps", ".qps") or is_mps(text):
        return read_mps(text)
    if suffix == ".json" or re.match(r'\s*(\{\s*"|\[\s*(?:[-\d\[]|null))', text):
        try:
            return read_json(text)
        except ProblemError:
            if suffix == ".json" or (array := printed_array(text)) is None:
                raise
            return Arrays({UNNAMED: array})
    has_banner = re.search("(?i)% *MatrixMarket", text[:BANNER_WITHIN])
    if is_petsc_view(text) and not has_banner:
        return Arrays(read_petsc_view(text))
    if suffix == ".mtx" or has_banner:
        return Arrays({UNNAMED: read_matrix_market(text)})
    if suffix in HARWELL_BOEING_SUFFIXES or is_harwell_boeing(text):
        return Arrays({UNNAMED: read_harwell_boeing(text)})
    array = printed_array(text)
    return text if array is None else Arrays({UNNAMED: array})


def _is_matlab(head: bytes, suffix: str) -> bool:
    """Version 4 has no mark but a small integer. A .mat file with none of these came from ``save -ascii``."""
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return True
    return suffix == ".mat" and (0 in head[:4] or head.startswith((b"MATLAB", b"# Created by Octave")))
