"""Whatever is done to a file, a parser of ours gives a problem or a ProblemError, and nothing else."""

import os
import random
import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import sparsevi as sv
from formats.writers import PETSC_MATLAB, PETSC_ROWS, QPS, M, Q, harwell_boeing, petsc_bytes, save

# For a longer search, raise SPARSEVI_FUZZ_CASES.
CASES = int(os.environ.get("SPARSEVI_FUZZ_CASES", 200))
TRIPLETS = "".join(f"{i + 1} {j + 1} {M[i, j]}\n" for i, j in zip(*M.nonzero(), strict=True))
MATRICES = {
    "p.qps": QPS,
    "free.mps": re.sub(" +", " ", QPS),
    "M.rb": harwell_boeing(M),
    "M.rsa": harwell_boeing(np.tril(M), "RSA", "(1P3F8.1)", "{:8.1f}".format, sides=True),
    "p.petsc": petsc_bytes(sp.csr_array(M), Q),
    "wide.petsc": petsc_bytes(sp.csr_array(M), Q, Q, Q, index=">i8"),
    "rows.txt": PETSC_ROWS,
    "view.m": PETSC_MATLAB,
    "M.dat": TRIPLETS,
    "K.mtx": TRIPLETS,
    "scipy.txt": str(sp.coo_array(M)),
    "factor.txt": "M = 2×2\n10³ ×\n 2.0 1.0\n 1.0 2.0\n",
    "nodes.csv": "node,2,1\n1,1,2\n2,3,4\n",
    "titled.csv": "row,col,value\n" + TRIPLETS.replace(" ", ","),
    "M.mtx": "%%MatrixMarket matrix coordinate real general\n4 4 10\n" + TRIPLETS.replace(" ", ".0 "),
    "named.csv": ",10,20\n10,1,2\n20,3,4\n",
    "display.txt": "M =\n 1.0e+03 *\n Columns 1 through 2\n 1 2\n 3 4\n 5 6\n Column 3\n 7\n 8\n 9\n",
    "print.txt": repr(M),
    "p.json": '{"P": [[1, 0], [0, 1]], "q": [1, 2], "r": 3, "ub": [null, 1], "names": ["a", "b"], "w": [1, 2]}',
}
BOUNDS = {
    "table.csv": "name;q;ub\na;1;None\nb;2;1,5\nc;3;4\nd;4;inf\n",
    "r.txt": "[1] 1 2\n[3] 3 4\n",
    "np.txt": str(-Q),
}
PIECES = [bytes([byte]) for byte in b"\n\n  \t,;.-+e019()[]*'\"$\0\x7f\xff"]
PIECES += [
    b"nan",
    b"inf",
    b"1e999",
    b"-1e308",
    b"9" * 25,
    b"None",
    "²٣".encode(),
    b"\nRHS\n",
    b" 'MARKER' ",
    b"\xff" * 4,
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        separator = rng.choice([None, None, b" ", b"\n"])
        parts = data.split(separator) if separator else [data[k : k + 1] for k in range(len(data))] or [b""]
        k, piece = rng.randrange(len(parts)), rng.choice(PIECES)
        parts[k : k + 1] = rng.choice([[], [piece], [piece], [piece, parts[k]], [parts[k], rng.choice(parts)]])
        data = (separator or b"").join(parts if rng.random() < 0.95 else parts[:k])
    return data


@pytest.mark.parametrize("name", [*MATRICES, *BOUNDS])
def test_only_problem_errors(tmp_path, monkeypatch, name):
    monkeypatch.setattr("sparsevi.formats.limits.memory_size", lambda: 10**7)
    np.save(tmp_path / "M.npy", M)
    whole, rng, refused = save(tmp_path, name, (MATRICES | BOUNDS)[name]).read_bytes(), random.Random(name), 0
    for _ in range(CASES):
        path = save(tmp_path, name, data := mutated(whole, rng))
        try:
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", UserWarning)
                sv.read(path, q=1) if name in MATRICES else sv.read(tmp_path / "M.npy", q=1, ub=path)
        except sv.ProblemError as error:
            assert "\n" not in str(error) and len(str(error)) < 600, data
            refused += 1
        except Exception as error:
            pytest.fail(f"{error!r} on {data!r}")
    assert 0 < refused < CASES
