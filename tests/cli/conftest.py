from dataclasses import dataclass

import numpy as np
import pytest

import sparsevi as sv
from sparsevi.cli import main
from support import mixed_bounds, monotone_matrix


@dataclass
class Ended:
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sparsevi(capsys):
    """Run a command line in this process."""

    def run(line):
        code = main(line.split())
        return Ended(code, *capsys.readouterr())

    return run


@pytest.fixture
def problem():
    """An LCP with bounds of every kind, stored as p.npz. It is too large for pivoting to be tried first."""
    rng, n = np.random.default_rng(0), 200
    problem = sv.LCP(monotone_matrix(rng, n), rng.normal(size=n), *mixed_bounds(rng, n))
    sv.write(problem, "p.npz")
    return problem
