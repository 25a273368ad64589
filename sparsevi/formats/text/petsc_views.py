"""What PETSc's ``MatView`` and ``VecView`` print as text, in the default format or in MATLAB's.

Each object begins with a line such as "Mat Object: 1 MPI process". The default format prints a sparse row as
"row 0: (0, 4.)  (1, -1.)". MATLAB's lists triplets between brackets, under a comment with the size.
"""

import io
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...errors import ProblemError
from ..opening import line_number
from ..petsc import COMPLEX_REMEDY, object_names
from .matrix_market import mirrored
from .triplets import from_triplets

# Room for what a program has printed before its first object.
HEAD = 4096
OBJECT = re.compile(r"\n[ \t%]*+(Mat|Vec)(?:rix|tor)?[ \u00a0]+Object:.*")
TYPE = re.compile(r"\s*type: *(\w+)")
MATLAB_SIZE = re.compile(r"% Size = (\d{1,18}) (\d{1,18})")
MATLAB_BODY = re.compile(r"\b(\w++) = \[([^\]]*+)(\]?)")
# A Vec on several ranks names each rank above its part.
RANK = re.compile(r"Process \[\d+\]")
ZERO_IMAGINARY_PART = re.compile(r" [+-] -?0\.0*(?:e\+00)? ?i\b")
IMAGINARY_PART = re.compile(r"i\b(?<=[\d. ]i)")
# Stands where a column would, to mark the start of a row.
NEW_ROW = -1
REMEDY = "view it in the default format or in MATLAB's, or with a binary viewer"


def is_petsc_view(text: str) -> bool:
    return OBJECT.search("\n" + text[:HEAD]) is not None


def read_petsc_view(text: str) -> dict[str, Any]:
    """The objects have the names that they would have in a binary file."""
    text = "\n" + text.replace("\u00a0", " ")
    headings = list(OBJECT.finditer(text))
    ends = [heading.start() for heading in headings[1:]] + [len(text)]
    # To print a block matrix for MATLAB, PETSc converts it, and prints a second heading right below the first.
    objects = [
        (heading, body)
        for heading, end in zip(headings, ends, strict=True)
        if not re.fullmatch(r"%\s*type: *\w+\s*", (body := text[heading.end() : end]).lstrip()) or end == len(text)
    ]
    arrays = {}
    for name, (heading, body) in zip(object_names([heading[1] for heading, _ in objects]), objects, strict=True):
        try:
            arrays[name] = _read_object(_real(body), heading[1] == "Mat")
        except ProblemError as error:
            raise ProblemError(f"the {heading[1]} on line {line_number(text, heading.start())}: {error}") from None
    return arrays


def _real(body: str) -> str:
    """A build for complex numbers may well hold a real problem."""
    if IMAGINARY_PART.search(body) and IMAGINARY_PART.search(body := ZERO_IMAGINARY_PART.sub("", body)):
        raise ProblemError(f"the values are complex; {COMPLEX_REMEDY}")
    return body


def _read_object(body: str, is_matrix: bool) -> Any:
    if " = [" in body[:HEAD]:
        return _from_matlab(body)
    kind = TYPE.match(body)
    body = body[kind.end() :] if kind else body
    if not is_matrix:
        return _from_entries(RANK.sub("", body))
    if not body.lstrip().startswith("row "):
        return _numbers(body)
    matrix = _from_rows(body)
    if kind and kind[1].endswith("sbaij"):
        return mirrored(sp.triu(matrix, format="coo"), "symmetric")
    return matrix


def _from_matlab(body: str) -> Any:
    found = MATLAB_BODY.search(body)
    if not (found and found[3]):
        raise ProblemError("truncated: the closing bracket is missing")
    numbers, size = _numbers(found[2]), MATLAB_SIZE.search(body, 0, found.start())
    if found[1] != "zzz" or not size:
        return numbers
    if numbers.shape[1] < 3:
        raise ProblemError(f"expected rows of i, j and a value; {REMEDY}")
    if numbers[:, 3:].any():
        raise ProblemError(f"the values are complex; {COMPLEX_REMEDY}")
    return from_triplets(numbers[:, :2], numbers[:, 2], 1, (int(size[1]), int(size[2])))


def _from_entries(body: str) -> np.ndarray:
    """A Vec has a value on each line, and in the format ASCII_INDEX its index and a colon in front."""
    numbers = _numbers(body.replace(":", " "))
    is_indexed = numbers.shape[1] == 2 and np.array_equal(numbers[:, 0], np.arange(len(numbers)))
    return numbers[:, 1] if is_indexed and ":" in body else numbers


def _from_rows(body: str) -> sp.coo_array:
    """The number of columns is not printed, so the matrix is taken to be square."""
    if body.count("(") != body.count(")"):
        raise ProblemError("truncated or damaged: the brackets do not pair up")
    pairs = _numbers(body.replace("row", str(NEW_ROW)).translate(str.maketrans(":),(", "\n\n  ")))
    starts = pairs[:, 0] == NEW_ROW
    n = int(starts.sum())
    if pairs.shape[1] != 2 or not np.array_equal(pairs[starts, 1], np.arange(n)):
        raise ProblemError(f"damaged: the rows are not numbered 0, 1, 2 and so on; {REMEDY}")
    indices = np.column_stack([np.cumsum(starts) - 1, pairs[:, 0]])[~starts]
    return from_triplets(indices, pairs[~starts, 1], 0, (n, n))


def _numbers(text: str) -> np.ndarray:
    """PETSc puts a point after a value that has no decimals, even after inf."""
    try:
        if text and not text.isspace():
            return np.loadtxt(io.BytesIO(text.encode("ascii").replace(b"inf.", b"inf")), comments=None, ndmin=2)
    except ValueError:
        pass
    raise ProblemError(f"its values are missing, or are mixed with other output; {REMEDY}, into a file of its own")
