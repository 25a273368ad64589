"""A program written against a release keeps working: its names, arguments, flags and exit codes."""

import json

import numpy as np
import pytest

import sparsevi as sv
from release.surface import RELEASES, surface
from sparsevi.cli import main

BACKENDS = ("cholmod", "pardiso", "superlu", "ldl", "dense", "multigrid", "mumps")


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((RELEASES[request.param] / "surface.json").read_text())


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


def test_every_released_call_still_binds_with_the_same_defaults(released, today):
    assert len(released["names"]) > 100
    for name, then in released["names"].items():
        now = today["names"][name]
        if then is None:
            continue
        assert [each for each in then if each not in now] == [], name
        assert positional(now)[: len(positional(then))] == positional(then), name
        added = [each for each in now if each not in then]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("part", ["flags", "gallery"])
def test_released_flags_and_gallery_parameters_remain(released, today, part):
    assert released[part]
    for name, then in released[part].items():
        assert then.items() <= today[part][name].items(), name


def test_released_methods_and_backends_keep_their_names(released, capsys):
    assert set(released["methods"]) <= set(sv.methods.NAMES)
    assert main(["backends"]) == 0
    assert set(BACKENDS) <= {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("--version", 0),
        ("solve ahn:n=5", 0),
        ("solve ahn:n=5 --method interior-point --max-iter 1", 1),
        ("solve infeasible.npz", 1),
        ("solve absent.npz", 2),
        ("solve ahn:n=5 --no-such-flag", 2),
    ],
)
def test_exit_codes(words, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sv.write(sv.LCP(np.zeros((1, 1)), [-1.0]), "infeasible.npz")
    assert main(words.split()) == code
