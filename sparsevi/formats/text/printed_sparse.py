"""Sparse matrices as MATLAB, Octave and scipy print them: "(1,1) 4", "(1, 1) -> 4" and "(0, 0) 4"."""

import re

import numpy as np
import scipy.sparse as sp

from ...errors import ProblemError
from .delimiters import SPACES
from .tables import split_table
from .triplets import HEAD, doubted, from_triplets

ENTRY = re.compile(r"(?m)^[ \t]*\((\d+), ?(\d+)\)(?: ->)?(?=\s)")
# scipy counts from 0. Its older versions print no heading, and are known by a space after the comma and then a tab.
SCIPY = re.compile(r"stored elements|\(\d+, \d+\)\t")
# What scipy, Octave and MATLAB say above the entries.
STATED_SHAPE = re.compile(
    r"(?:\) and shape \(|elements and shape \(|Sparse \(rows = |\b(?=\d+[×x]\d+ sparse))"
    r"(\d{1,18})(?:, |, cols = |[×x])(\d{1,18})"
)
# scipy's count for a matrix stored by diagonals includes zeros that are not printed, so it is not matched.
STATED_COUNT = re.compile(r"(?:nnz = |\b(?=\d+ (?:stored elements (?!\(\d+ diag)|nonzeros?\))))(\d{1,18})")
OMISSION = re.compile(r"\n[ \t]*[:⋮]")


def states_sparse_shape(text: str) -> bool:
    """scipy prints its heading alone for a matrix of zeros, and as the ``repr`` of any other."""
    return bool(STATED_SHAPE.search(text, 0, HEAD) and (has_printed_entries(text) or SCIPY.search(text, 0, HEAD)))


def has_printed_entries(text: str) -> bool:
    """With no heading, these are a matrix only where one is wanted. In a vector, (1,2) may be a name."""
    return ENTRY.search(text, 0, HEAD) is not None


def printed_sparse(text: str) -> sp.coo_array:
    first = ENTRY.search(text)
    start = first.start() if first else len(text)
    shape, count = STATED_SHAPE.search(text, 0, start), STATED_COUNT.search(text, 0, start)
    entries = np.empty((0, 3))
    if first and not OMISSION.search(text, start):
        # Blank lines stand in for the heading, so that a complaint has the file's line number.
        entries = split_table("\n" * text.count("\n", 0, start) + ENTRY.sub(r"\1 \2", text[start:]), SPACES).numbers()
    if entries.shape[1] != 3:
        raise ProblemError("each entry of a printed sparse matrix must be (i, j) and one real number")
    is_complete = len(entries) == int(count[1]) if count else len(entries) > 0
    if not is_complete:
        raise ProblemError("not all entries were printed, or copied; save the matrix as .npz, .mat or Matrix Market")
    base = 0 if SCIPY.search(text, 0, start + HEAD) else int(entries[:, :2].min(initial=1))
    stated = (int(shape[1]), int(shape[2])) if shape else None
    return doubted(from_triplets(entries[:, :2], entries[:, 2], base, stated))
