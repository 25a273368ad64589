"""Helpers shared by the tests: public data, optional parts, and a residual that shares no code with the solver."""

import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SPARSEVI_DATA", ROOT.parent / "shared" / "data"))


def data_path(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"public data not found at {path}; set SPARSEVI_DATA")
    return path


def require(present, what):
    """Skip where an optional part is absent, or fail if SPARSEVI_REQUIRE_ALL says that it was installed."""
    if present:
        return
    if os.environ.get("SPARSEVI_REQUIRE_ALL"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def require_backend(name):
    import platform

    import sparsevi as sv

    if name == "pardiso" and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("MKL does not exist on this platform")
    require(name in sv.available_backends(), f"the {name} backend")


def box_residual(x, F, lb, ub):
    assert np.all(np.isfinite(x)) and np.all(x >= lb) and np.all(x <= ub)
    return np.max(np.abs(np.clip(F, x - ub, x - lb)), initial=0.0)


def assert_solves(problem, result, tol=1e-8):
    """Check a result for an LCP or MCP by the defining conditions."""
    assert result.success, result.message
    x = result.x
    F = problem.M @ x + problem.q if hasattr(problem, "M") else problem.F(x)
    assert box_residual(x, np.asarray(F, dtype=float), problem.lb, problem.ub) <= tol
