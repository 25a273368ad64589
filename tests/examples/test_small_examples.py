"""The short examples, run as a user would at a small size, and held to the answers that they check against."""

import runpy
import sys
from importlib.util import find_spec

import pytest

from support import ROOT, require


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run an example with a plot, and return the figures that it prints as "name: value"."""
    require(find_spec("matplotlib"), "matplotlib")

    def figures(script, *arguments):
        picture = tmp_path / "plot.png"
        monkeypatch.setattr(sys, "argv", [script, *arguments, "--plot", str(picture)])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        assert picture.read_bytes().startswith(b"\x89PNG")
        pairs = (line.split(":") for line in capsys.readouterr().out.splitlines() if ":" in line)
        return {name: float(value) for name, value in pairs}

    return figures


def test_the_american_put_matches_a_binomial_tree(run):
    printed = run("american_put.py", "--points", "600", "--steps", "100")
    assert printed["finite differences"] == pytest.approx(printed["binomial tree"], abs=2e-3)
    assert printed["binomial tree"] > 5.6  # the European put is worth 5.574
    assert 80 < printed["exercise today below"] < 82


def test_the_obstacle_converges_to_the_exact_solution_at_second_order(run):
    printed = run("obstacle_convergence.py", "--grids", "4")
    assert 1.7 < printed["order"] < 2.3
    assert printed["contact radius"] == pytest.approx(printed["exact radius"], abs=4 / 128)


def test_the_parameter_study_matches_finite_differences(run):
    assert 0 < run("parameter_study.py", "--taxes", "5")["largest gap to finite differences"] < 1e-5
