"""PETSc's binary files, as ``MatView`` and ``VecView`` write them: objects one after another, all big-endian.

    Mat   1211216, rows, columns, entries; each row's length; the column indices; the values
          (a dense Mat has -1 for its entries, and then all values by rows)
    Vec   1211214, length; the values

The file does not say how wide its numbers are. The first integer shows the width of all integers, and the width of a
value is the one with which the objects fill the file exactly. ``read_headers`` reads only a sample of the data, so that
each MPI rank can go on to read its own rows alone.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from ..aliases import Indices, Vector
from ..errors import ProblemError
from ..problems.doubts import warn
from .limits import require_memory, require_shape
from .triangles import doubt_one_triangle

MAT_CLASS, VEC_CLASS = 1211216, 1211214
# Index sets, bags, grids and solvers have their marks in this range too.
CLASSES = range(1211211, 1211226)
DENSE = -1
# Double, single, and complex or quadruple precision.
VALUE_WIDTHS = (8, 4, 16)
COMPLEX_REMEDY = "only real data can be solved, so save the problem from a PETSc build with real doubles"
# A whole problem is M followed by Vecs in this order.
VECTORS = ("q", "lb", "ub")
CONTENTS = "a problem is one Mat, and then the Vecs q, lb and ub"
# A file with more objects is a series of snapshots, and not one problem.
MAX_OBJECTS = 1000
# Row lengths outside the wanted range are summed in pieces of this many.
PIECE = 2**20
# The search for a missing triangle reads this many rows at a time, so that it can stop early.
PATTERN_ROWS = 2**12
# So many values of each object are looked at, to tell pairs of singles from doubles.
SAMPLE = 2**10
# Read as a single, the second half of a double falls in this range one time in six.
ORDINARY_SINGLES = (2.0**-20, 2.0**20)
# So this many different second halves all do so less than once in a million files.
TELLING_HALVES = 8


@dataclass(frozen=True)
class PetscHeader:
    """One Mat or Vec. A Vec has one column."""

    is_matrix: bool
    rows: int
    columns: int
    entries: int
    offset: int  # of the first byte after the header
    index_width: int
    value_width: int

    @property
    def count(self) -> int:
        """The number of stored values, which come last."""
        return self.rows * self.columns if self.entries == DENSE else self.entries

    @property
    def end(self) -> int:
        indices = 0 if self.entries == DENSE else self.rows + self.entries
        return self.offset + indices * self.index_width + self.count * self.value_width


def is_petsc(head: bytes) -> bool:
    return _index_width(head) is not None


def read_headers(stream: IO[bytes]) -> dict[str, PetscHeader]:
    """The file's objects, under the names that ``object_names`` gives them."""
    headers = _all_headers(stream)
    return dict(zip(object_names(["Mat" if header.is_matrix else "Vec" for header in headers]), headers, strict=True))


def object_names(kinds: list[str]) -> tuple[str, ...]:
    """A file's Mat and Vecs are "M", "q", "lb" and "ub" by their order. A lone Vec, which may be any vector, is ""."""
    if kinds == ["Vec"]:
        return ("",)
    names = ("M", *VECTORS) if kinds[0] == "Mat" else VECTORS
    if len(kinds) > len(names) or "Mat" in kinds[1:]:
        raise ProblemError(f"the file holds {', '.join(kinds[:8])}; {CONTENTS}")
    if len(kinds) == len(names) - 1:  # PETSc's own examples store a right-hand side and then a start
        warn("the two Vecs of a PETSc file were read as q and lb; add ub as a third to confirm")
    return names[: len(kinds)]


def read_petsc(stream: IO[bytes]) -> dict[str, Any]:
    contents: dict[str, Any] = {}
    for name, header in read_headers(stream).items():
        if header.is_matrix:
            require_shape(header.rows, header.columns)
        contents[name] = (read_rows if header.is_matrix else read_entries)(stream, header, 0, header.rows)
    return contents


def read_entries(stream: IO[bytes], vec: PetscHeader, start: int, stop: int) -> Vector:
    """Entries ``start`` to ``stop`` - 1 of a Vec."""
    return _read(stream, vec.offset, f">f{vec.value_width}", start, stop).astype(np.float64, copy=False)


def read_rows(stream: IO[bytes], mat: PetscHeader, start: int, stop: int) -> sp.csr_array:
    """Rows ``start`` to ``stop`` - 1 of a Mat, with all its columns. Nothing of the whole matrix's size is held.

    Whoever reads row 0 also checks that the Mat has both triangles, because the file of an SBAIJ Mat has no mark.
    """
    shape = stop - start, mat.columns
    if mat.entries == DENSE:
        return sp.csr_array(read_entries(stream, mat, start * mat.columns, stop * mat.columns).reshape(shape))
    indptr = np.zeros(stop - start + 1, np.int64)
    np.cumsum(_row_lengths(stream, mat, start, stop), out=indptr[1:])
    first = _entries_in(stream, mat, 0, start)
    last = first + int(indptr[-1])
    if (total := last + _entries_in(stream, mat, stop, mat.rows)) != mat.entries:
        raise ProblemError(f"damaged PETSc file: its header claims {mat.entries:,} entries, and its rows {total:,}")
    indices_at = mat.offset + mat.rows * mat.index_width
    indices = _read(stream, indices_at, f">i{mat.index_width}", first, last)
    if indices.size and not 0 <= indices.min() <= indices.max() < mat.columns:
        raise ProblemError(f"damaged PETSc file: a column index is out of the range 0 to {mat.columns - 1}")
    values = _read(stream, indices_at + mat.entries * mat.index_width, f">f{mat.value_width}", first, last)
    if start == 0 and mat.rows == mat.columns:
        doubt_one_triangle(_pattern(stream, mat), mat.rows)
    if max(mat.entries, *shape) < 2**31:
        indices, indptr = indices.astype(np.int32, copy=False), indptr.astype(np.int32)
    return sp.csr_array((values.astype(np.float64, copy=False), indices, indptr), shape=shape)


def write_vec(stream: IO[bytes], values: Vector) -> None:
    """For PETSc's default build: 32-bit indices and double precision."""
    stream.write(np.array([VEC_CLASS, values.size], ">i4").tobytes())
    stream.write(values.astype(">f8").tobytes())


def _index_width(head: bytes) -> int | None:
    return next((width for width in (4, 8) if int.from_bytes(head[:width]) in CLASSES), None)


def _all_headers(stream: IO[bytes]) -> list[PetscHeader]:
    size = stream.seek(0, 2)
    stream.seek(0)
    if (index_width := _index_width(stream.read(8))) is None:
        raise ProblemError("not a PETSc binary file: it starts with neither a Mat nor a Vec")
    complaints = []
    for value_width in VALUE_WIDTHS:
        try:
            headers = _walk(stream, size, index_width, value_width)
        except ProblemError as error:
            complaints.append(error)
            continue
        if value_width == 16:
            raise ProblemError(f"the values are complex or in quadruple precision; {COMPLEX_REMEDY}")
        if value_width == 4:  # nothing else tells this from doubles that were cut in the middle
            warn("a PETSc file was read as single precision; if it holds doubles, it is cut")
        elif any(_seems_complex(stream, header) for header in headers):
            warn(f"a PETSc file was read as doubles, but looks like complex single precision; {COMPLEX_REMEDY}")
        return headers
    if _fills_with_mixed_widths(stream, size, index_width):
        raise ProblemError(f"the values of some objects are complex, or differ in precision; {COMPLEX_REMEDY}")
    raise complaints[0]


def _fills_with_mixed_widths(stream: IO[bytes], size: int, index_width: int) -> bool:
    """PETSc's writer for MATLAB decides for each object whether its values are complex."""
    starts = {0}
    for _ in ("M", *VECTORS):
        ends = set()
        for start, value_width in product(starts, VALUE_WIDTHS):
            with suppress(ProblemError):
                ends.add(_header_at(stream, start, size, index_width, value_width).end)
        if size in (starts := ends):
            return True
    return False


def _seems_complex(stream: IO[bytes], header: PetscHeader) -> bool:
    """A complex number in single precision is as wide as a double, and only its bits can give it away."""
    halves = _read(stream, header.end - 8 * header.count, ">f4", 0, 2 * min(header.count, SAMPLE)).reshape(-1, 2)
    halves = np.abs(halves[halves.view(np.uint32)[:, 1] != 0])
    if not halves.size or not np.all((halves[:, 1] > ORDINARY_SINGLES[0]) & (halves[:, 1] < ORDINARY_SINGLES[1])):
        return False
    # Round numbers such as 1 and 0.5 end in zero bytes. In a double, hardly ever do both halves.
    are_round = not halves.view(np.uint32).astype(np.uint16).any()
    return are_round or len(np.unique(halves[:, 1])) >= TELLING_HALVES


def _walk(stream: IO[bytes], size: int, index_width: int, value_width: int) -> list[PetscHeader]:
    headers: list[PetscHeader] = []
    position = 0
    while position < size:
        headers.append(_header_at(stream, position, size, index_width, value_width))
        if len(headers) > MAX_OBJECTS:
            raise ProblemError(f"the file holds more than {MAX_OBJECTS:,} objects; a problem has at most four")
        position = headers[-1].end
    return headers


def _header_at(stream: IO[bytes], position: int, size: int, index_width: int, value_width: int) -> PetscHeader:
    stream.seek(position)
    words = [int.from_bytes(stream.read(index_width), signed=True) for _ in range(4)]
    if words[0] == MAT_CLASS:
        header = PetscHeader(True, words[1], words[2], words[3], position + 4 * index_width, index_width, value_width)
    elif words[0] == VEC_CLASS:
        header = PetscHeader(False, words[1], 1, DENSE, position + 2 * index_width, index_width, value_width)
    elif words[0] in CLASSES:
        raise ProblemError(f"byte {position:,} starts another kind of PETSc object, such as an IS or a DM; {CONTENTS}")
    else:
        raise ProblemError(f"truncated or damaged PETSc file: byte {position:,} starts neither a Mat nor a Vec")
    if min(header.rows, header.columns) < 0 or header.entries < DENSE:
        raise ProblemError(f"damaged PETSc file: the header at byte {position:,} has a negative size")
    if header.end > size:
        raise ProblemError(f"truncated PETSc file: it has {size:,} bytes, and its headers claim {header.end:,}")
    return header


def _pattern(stream: IO[bytes], mat: PetscHeader) -> Iterator[tuple[Indices, Indices]]:
    """The rows and columns of a sparse Mat's entries, in pieces."""
    last = 0
    for start in range(0, mat.rows, PATTERN_ROWS):
        lengths = _row_lengths(stream, mat, start, min(start + PATTERN_ROWS, mat.rows))
        first, last = last, last + int(lengths.sum(dtype=np.int64))
        columns = _read(stream, mat.offset + mat.rows * mat.index_width, f">i{mat.index_width}", first, last)
        yield np.repeat(np.arange(start, start + len(lengths), dtype=columns.dtype), lengths), columns


def _row_lengths(stream: IO[bytes], mat: PetscHeader, start: int, stop: int) -> np.ndarray:
    lengths = _read(stream, mat.offset, f">i{mat.index_width}", start, stop)
    if lengths.size and not 0 <= lengths.min() <= lengths.max() <= mat.entries:
        raise ProblemError(f"damaged PETSc file: a row's length is out of the range 0 to {mat.entries:,}")
    return lengths


def _entries_in(stream: IO[bytes], mat: PetscHeader, start: int, stop: int) -> int:
    pieces = (_row_lengths(stream, mat, k, min(k + PIECE, stop)) for k in range(start, stop, PIECE))
    return sum(int(lengths.sum(dtype=np.int64)) for lengths in pieces)


def _read(stream: Any, offset: int, code: str, start: int, stop: int) -> np.ndarray:
    """Part of the array at ``offset``, in this machine's byte order."""
    dtype = np.dtype(code)
    require_memory(8 * (stop - start), f"an array of {stop - start:,} numbers")
    array = np.empty(stop - start, dtype)
    stream.seek(offset + start * dtype.itemsize)
    if stream.readinto(array.view(np.uint8)) != array.nbytes:
        raise ProblemError("truncated PETSc file")
    return array if dtype.isnative else array.byteswap(inplace=True).view(dtype.newbyteorder())
