"""Settings for the whole suite. They are made before numpy loads, and child processes inherit them."""

import os

# Each pytest worker has about one core. Libraries that spin on every core would slow all of them many times over.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("KMP_BLOCKTIME", "0")
os.environ.setdefault("MPLBACKEND", "agg")


def pytest_make_parametrize_id(val, argname):
    """Bytes are named by their argument. An archive holds the time, so its bytes would differ between the workers."""
    return argname if isinstance(val, bytes) else None
