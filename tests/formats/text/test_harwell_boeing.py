import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import hb_write

import sparsevi as sv
from formats.writers import M, harwell_boeing, peak_memory_of_refusal, save

CLEAN = harwell_boeing(M)
LOWER = np.tril(M, -1)


def read(folder, contents, name="M.dat"):
    return sv.read(save(folder, name, contents), q=1).M.toarray()


FORMS = {
    "indices that touch": (CLEAN, M),
    "windows": (CLEAN.replace("\n", "\r\n"), M),
    "no last newline": (CLEAN.rstrip(), M),
    "lower case": (CLEAN.lower(), M),
    "no title": (CLEAN.partition("\n")[2], M),
    "values that touch": (harwell_boeing(M, layout="(3F4.1)", spell="{:4.1f}".format), M),
    "double precision": (harwell_boeing(M, layout="(1P,3D12.4)", spell=lambda v: f"{v:12.4E}".replace("E", "D")), M),
    "a scale factor": (harwell_boeing(M, layout="(1P3F8.1)", spell=lambda v: f"{10 * v:8.1f}"), M),
    "a blank for a plus": (CLEAN.replace("E+", "E "), M),
    "wide exponents": (CLEAN.replace("E+00", "-100"), M * 1e-100),
    "integers": (harwell_boeing(M, "iua", "(3I3)", "{:3.0f}".format), M),
    "symmetric": (harwell_boeing(np.tril(M), "RSA"), np.tril(M) + LOWER.T),
    "skew": (harwell_boeing(LOWER, "RZA"), LOWER - LOWER.T),
    "a pattern": (harwell_boeing(np.tril(M), "psa"), M != 0),
    "no entries": (harwell_boeing(0 * M, "pua"), 0 * M),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert np.array_equal(read(tmp_path, FORMS[form][0]), FORMS[form][1])


def test_what_scipy_writes(tmp_path, monkeypatch):
    monkeypatch.setattr("sparsevi.formats.text.harwell_boeing.BLOCK", 7)
    matrix = sp.random_array((150, 150), density=0.05, rng=0, format="csc") - sp.eye_array(150)
    hb_write(tmp_path / "M.rb", sp.csc_array(matrix))
    assert (matrix != sv.read(tmp_path / "M.rb", q=1).M).nnz == 0


def test_right_hand_sides_are_announced(tmp_path):
    with pytest.warns(UserWarning, match="right-hand sides"):
        assert np.array_equal(read(tmp_path, harwell_boeing(M, sides=True)), M)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("RUA", "CUA", "complex"),
        ("RUA", "RUE", "finite elements"),
        ("RUA", "RSA", "count twice"),
        ("RUA", "XYZ", "no Harwell-Boeing header"),
        ("(3E16.8)", "(free)", "line 4: expected 3 Fortran formats"),
        ("            10", "            11", "claims 11 row indices, and 10 follow"),
        ("   4             4", "   4 3000000000", "the limit is"),
        ("12123", "12129", "out of the range"),
        ("12123", "02123", "count from 1"),
        ("-1.00000000E+00", "-1.0000O000E+00", "among the values is not a number"),
    ],
)
def test_refusals(tmp_path, old, new, complaint):
    with pytest.raises(sv.ProblemError, match=complaint):
        read(tmp_path, CLEAN.replace(old, new), "M.rb")


@pytest.mark.parametrize("first", ["1", "1" + " " * 50_000 + "1"], ids=["short lines", "one long line"])
def test_a_wide_format_takes_no_more_memory_than_the_lines(tmp_path, first):
    header = "Wide\n16002 16000 1 1\nRUA 4 4 1 0\n(999I99) (1I1) (1E9.2)\n"
    path = save(tmp_path, "M.rb", header + first + "\n1" * 16001 + "\n")
    assert peak_memory_of_refusal(path, "claims 5 column pointers") < 10**8


def test_a_cut_file_is_refused(tmp_path):
    text = harwell_boeing(M * 1e15)
    for length in range(1, len(text) - 1):
        with pytest.raises(sv.ProblemError):
            read(tmp_path, text[:length], "M.rb")
