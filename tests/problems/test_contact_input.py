"""Stating cones and contact problems, and what ``check`` says of a contact."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv

W, Q = np.eye(6), np.array([-1.0, 0, 0, -1, 2, 0])
CHAIN = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9)).toarray()
FLOATING = CHAIN - np.diag(CHAIN.sum(axis=1))
from_global = sv.FrictionalContact.from_global


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: sv.FrictionalContact(W, Q, -0.1), "mu is -0.1; it must not be negative"),
        (lambda: sv.FrictionalContact(W, Q, [0.3, -1]), r"mu\[1\] is -1"),
        (lambda: sv.FrictionalContact(W, Q, [0.3, np.nan]), r"mu\[1\] is NaN"),
        (lambda: sv.FrictionalContact(W, Q, [0.3] * 3), "mu has length 3, but there are 2 contacts of dim = 3"),
        (lambda: sv.FrictionalContact(W, Q[:5], 0.3), "q has length 5"),
        (lambda: sv.FrictionalContact(W[:4, :4], Q[:4], 0.3), "W has 4 rows, which is not a whole number of contacts"),
        (lambda: sv.FrictionalContact(W[:3], Q, 0.3), "W must be square"),
        (lambda: sv.FrictionalContact(W, Q, 0.3, dim=6), "dim must be 2 or 3"),
        (lambda: sv.FrictionalContact(W, Q, 0.3, dim="3"), "dim must be 2 or 3"),
        (lambda: sv.FrictionalContact(W, Q, 0.3).velocities(Q), "local form has no bodies"),
        (lambda: from_global(W, W[:5], Q, Q, 0.3), "a row for each of the 6 of M"),
        (lambda: from_global(W, W[:, :4], Q, 0.0, 0.3), "H has 4 columns"),
        (lambda: from_global(W, W, Q[:3], Q, 0.3), "f has length 3"),
        (lambda: from_global(W, W, Q, Q[:3], 0.3), "w has length 3"),
        (lambda: from_global(-W, W, Q, Q, 0.3), "positive diagonal"),
        (lambda: from_global(np.ones((6, 6)), W, Q, Q, 0.3), "M is singular"),
        (lambda: from_global(FLOATING, np.eye(9), 0.0, 0.0, 0.3), "M is singular"),
        (lambda: from_global(np.triu(CHAIN), np.eye(9), 0.0, 0.0, 0.3), "give both triangles"),
        (lambda: from_global(1e-300 * W, W, 1e300, 0.0, 0.3), "too large for double precision"),
        (lambda: from_global(W, 1e200 * W, Q, 0.0, 0.3), "too large for double precision"),
        (lambda: sv.SecondOrderCones([]), "sizes is empty"),
        (lambda: sv.SecondOrderCones([3, 0]), r"sizes\[1\] is 0"),
        (lambda: sv.SecondOrderCones([2.5]), "positive integer"),
        (lambda: sv.SecondOrderCones([1e18]), "add up to"),
        (lambda: sv.SecondOrderCones([3, 3], [1, -2]), r"slopes\[1\] is -2"),
        (lambda: sv.SecondOrderCones([3, 3], [1, 1, 1]), "there are 2 blocks"),
        (lambda: sv.VI(sv.Affine(W, Q), sv.SecondOrderCones([3, 2])), "add up to 5, but F or x0 has 6"),
        (lambda: sv.Solver(sv.FrictionalContact(W, Q, 0.3)).update(lb=0), "has no bounds"),
        (lambda: sv.Solver(sv.FrictionalContact(W, Q, 0.3)).update(M=np.eye(3)), "W has shape"),
        (lambda: sv.Solver(from_global(W, W, Q, Q, 0.3)).update(M=W), "global form"),
        (lambda: sv.solve(sv.FrictionalContact(W, Q, 0.3), method="gauss-seidel", backend="dense"), "backend"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(sv.ProblemError, match=words):
        build()


@pytest.mark.parametrize(
    ("r", "u", "fault"),
    [
        ([0, 0, 0], [-2, 0, 0], "penetrates at a speed of 2"),
        ([1, 0, 0], [3, 0, 0], "pushes with 1 while it opens"),
        ([-1, 0, 0], [0, 0, 0], "pulls"),
        ([1, 0, 2], [0, 0, 0], "has a friction of 2, above its limit of 0.5"),
        ([1, 0.5, 0], [0, 1, 0], "slips"),
    ],
)
def test_check_names_the_worst_contact_and_its_fault(r, u, fault):
    x, velocity = np.r_[1.0, 0, 0, r], np.r_[0.0, 0, 0, u]
    report = sv.check(sv.FrictionalContact(W, velocity - x, 0.5), x, jacobian=True)
    assert report.worst[0].name.startswith("contact[1].")
    assert f"contact[1] {fault}" in str(report) and "contact[0]" not in str(report)
