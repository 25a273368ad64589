"""Install as a user does, offline, and run it where only the dependencies that the package declares can be seen."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from importlib.util import find_spec

import numpy as np
import pytest
from packaging.requirements import Requirement

import sparsevi as sv
from support import ROOT, box_residual, require

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
SOURCES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "sparsevi", "backends", "tests/support.py")

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it uses symbolic links")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    return run(sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments, *OFFLINE)


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, so that what is not yet committed is tested too."""
    require(find_spec("hatchling") and find_spec("pip"), "hatchling, with pip,")
    for name in SOURCES:
        target = tmp_path / "source" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)
    return tmp_path / "source"


def link_dependencies(distribution, site):
    """Link in what a plain install would fetch, but for MKL, which some platforms lack."""
    for needed in map(Requirement, distribution.requires or []):
        if needed.name == "pypardiso" or (needed.marker and not needed.marker.evaluate({"extra": ""})):
            continue
        found = metadata.distribution(needed.name)
        assert needed.specifier.contains(found.version, prereleases=True)
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(found.locate_file(top))
        link_dependencies(found, site)


def install_and_solve(what, problem, folder):
    site, work = folder / "site", folder / "work"
    pip("install", "--no-compile", "--target", site, what)
    [information] = site.glob("*.dist-info")
    assert {path.name for path in site.iterdir()} == {"sparsevi", "sparsevi_backends", "bin", information.name}
    link_dependencies(metadata.Distribution.at(information), site)

    work.mkdir()
    sv.write(problem, work / "p.npz")
    command = [sys.executable, "-S", site / "bin" / "sparsevi"]  # -S hides everything else that is installed
    where = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    summary = json.loads(run(*command, "solve", "p.npz", "--json", "--out", "x.npz", **where))
    x = np.load(work / "x.npz")["x"]
    assert box_residual(x, problem.M @ x + problem.q, problem.lb, problem.ub) <= 1e-8
    listed = [line.split() for line in run(*command, "backends", **where).splitlines()]
    assert [words[0] for words in listed if words[1] == "missing"] == ["cholmod", "pardiso", "mumps"]
    return summary


def test_a_wheel_solves_on_superlu_without_mkl_and_cholmod(source, tmp_path):
    pip("wheel", "--wheel-dir", tmp_path, source)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    packages = (source / "sparsevi", source / "backends" / "sparsevi_backends")
    files = [(path, package.parent) for package in packages for path in package.rglob("*") if path.is_file()]
    assert packed == {path.relative_to(base).as_posix() for path, base in files}
    assert wheel.name == f"sparsevi-{sv.__version__}-py3-none-any.whl"
    assert install_and_solve(wheel, sv.gallery.load("min-cost-flow:n=3000"), tmp_path)["backend"] == "superlu"


def test_a_git_url(source, tmp_path, monkeypatch):
    require(shutil.which("git"), "git")
    # A hook that runs the tests sets variables that would point git at the real repository.
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run(*git, *step)
    install_and_solve(f"git+{source.as_uri()}", sv.LCP([[2, 1], [1, 2]], [-5, 6]), tmp_path)
