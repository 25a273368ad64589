"""How well multigrid suits a matrix, as far as its entries show."""

from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sparsevi_backends.iterative.probes import Part, sums_vanish

if TYPE_CHECKING:
    from sparsevi_backends.iterative.multigrid.survey import Survey as Entries

    from .survey import Survey

# Up to this size a factorisation is quick even in three dimensions, so only dominant matrices gain from a hierarchy.
QUICK_TO_FACTOR = 2000
# Where a factorisation costs fewer products than this, a trial alone is a fifth of an interior-point run.
THIN_FACTOR = 100
# Positive couplings over negative ones: granular contact has 0.7, and scalar finite elements under 0.4.
MIXED = 0.5
SAMPLED_ROWS = 500  # enough for a share to within a few per cent, and far cheaper than a pass over a large matrix


class Fit(Enum):
    DOMINANT = auto()  # or nearly: sweeps or classical multigrid will work
    NODAL = auto()  # a symmetric mesh with several unknowns at each node: aggregation is likely to work
    TRIAL = auto()  # a mesh that only a trial can judge
    LATER = auto()  # it may suit, but is unlike a mesh, so a closer look should wait behind first-order steps
    NO = auto()


class Suitability(NamedTuple):
    fit: Fit
    reason: str  # for the history


def is_unlike_a_mesh(entries: "Entries") -> bool:
    """Whether sampled rows have couplings of both signs, and sums far from zero, with one unknown at each node.

    Then smooth errors are not the slow ones. On a small matrix a closer look costs too little to be put off.
    """
    M, n = entries.matrix, entries.matrix.shape[0]
    if n <= QUICK_TO_FACTOR:
        return False
    rows = np.random.default_rng(0).integers(n, size=SAMPLED_ROWS)
    sample = M[rows].tocoo()
    diagonal, sums = M[rows, rows], sample.sum(axis=1)
    if not diagonal.min() > 0.0 or sums_vanish(sums, diagonal, Part(SAMPLED_ROWS)):
        return False
    couplings = (sample.data / diagonal[sample.row])[sample.col != rows[sample.row]]
    return couplings[couplings > 0.0].sum() > -MIXED * couplings[couplings < 0.0].sum() and entries.node_size == 1


def closer_look(survey: "Survey") -> Suitability:
    # Only now, to keep the import of sparsevi quick.
    from sparsevi_backends.direct.banded import is_narrow
    from sparsevi_backends.iterative.multigrid.survey import Plan

    if not survey.is_plain or not (entries := survey.entries).has_positive_diagonal:
        return Suitability(Fit.NO, "multigrid needs a sparse matrix with a positive diagonal")
    if entries.plan is not Plan.SWEEPS and entries.has_mixed_signs and is_narrow(entries.matrix):
        return Suitability(Fit.NO, "the factor of a narrow band costs no more than a cycle")
    if entries.plan in (Plan.SWEEPS, Plan.CLASSICAL):
        return Suitability(Fit.DOMINANT, "the matrix is diagonally dominant, or nearly, in suitable units")
    if entries.matrix.shape[0] <= QUICK_TO_FACTOR or not entries.is_local:
        return Suitability(Fit.NO, "the matrix is neither dominant nor that of a large mesh problem")
    if entries.plan is Plan.NODES:
        return Suitability(Fit.NODAL, f"a symmetric mesh problem with {entries.node_size} unknowns at each node")
    if survey.fill.products < THIN_FACTOR:
        return Suitability(Fit.NO, "the factor is too thin to be worth a trial of multigrid")
    return Suitability(Fit.TRIAL, "a mesh problem")
