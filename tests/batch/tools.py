"""What the batch tests share."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from batch import models
from support import box_residual

MODELS = Path(models.__file__)
COMMAND = [sys.executable, "-m", "sparsevi"]
PATIENCE = 600  # a worker may have to compile everything, on a loaded machine

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals")


def model(name):
    return f"{MODELS}:{name}"


def table(out, name="results.csv"):
    with (Path(out) / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def essentials(out):
    """The table without what depends on when and where it was made."""
    columns = ("problem", "method", "backend", "status", "iterations", "message", "settings", "solution", "record")
    return [[row[column] for column in columns] + [f"{float(row['residual'] or 'nan'):.9f}"] for row in table(out)]


def finished(out):
    return {path.name: path.read_bytes() for path in Path(out, "records").glob("*")}


def assert_solution(out, row, problem):
    with np.load(Path(out, row["solution"])) as stored:
        x = stored["x"]
    assert box_residual(x, problem.M @ x + problem.q, problem.lb, problem.ub) <= 1e-8


def assert_undamaged(out):
    """Every file in view is whole, and every record has its solution."""
    for path in Path(out, "solutions").glob("*"):
        with np.load(path) as stored:
            assert np.isfinite(stored["x"]).all()
    for text in finished(out).values():
        solution = json.loads(text).get("solution")
        assert solution is None or Path(out, solution).is_file()


def write_manifest(path, *jobs):
    """Each job is (function, parameters)."""
    tables = [
        f"[[job]]\nproblem = {json.dumps(model(name))}\n"
        + "".join(f"parameters.{key} = {json.dumps(value, default=str)}\n" for key, value in parameters.items())
        for name, parameters in jobs
    ]
    path.write_text("\n".join(tables))
    return path


def log_lines(log):
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def wait_for(condition, seconds=PATIENCE, process=None):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        assert process is None or process.poll() is None or condition(), "the process ended first"
        time.sleep(0.01)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def running(command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def in_namespaces(flags, script, *arguments, **options):
    """Run a shell script with its own mounts or network, so that it can touch nothing outside."""
    unshare = ["unshare", *([] if os.geteuid() == 0 else ["--map-root-user"]), *flags.split()]
    try:
        subprocess.run([*unshare, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this system does not allow unshare {flags}")
    command = [*unshare, "bash", "-euc", script, "bash", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done
