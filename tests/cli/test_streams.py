"""A standard stream that is closed, full or unread never costs a result, and a failure names the stream."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsevi as sv

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full and a shell")

SOLVE = "solve p.npz --out x.npy --verbose --json"
FULL = "sparsevi: error: stdout: No space left on device"


@pytest.fixture(autouse=True)
def small_problem(own_folder):
    sv.write(sv.LCP(np.eye(2), [-3, 1]), "p.npz")


def command(line, unbuffered="", **streams):
    return subprocess.run(
        ["bash", "-c", f'exec "$0" -m sparsevi {line}', sys.executable],
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )


def assert_written():
    assert np.load("x.npy") == pytest.approx([3, 0])


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-", "2>&- <&-", "2</dev/null"])
def test_a_broken_log_costs_nothing(redirection):
    done = command(f"{SOLVE} {redirection}")
    assert done.returncode == 0 and json.loads(done.stdout)["status"] == "solved"
    assert_written()


@pytest.mark.parametrize(("stream", "code"), [("stderr", 0), ("stdout", 141)])
def test_a_pipe_without_a_reader(stream, code):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        done = command(SOLVE, **{stream: pipe})
    assert done.returncode == code and "rror" not in (done.stderr or "")
    assert_written()


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_stdout_is_named_and_the_file_is_written(unbuffered):
    done = command("solve p.npz --out x.npy >/dev/full", unbuffered)
    assert (done.returncode, done.stderr.splitlines()) == (2, [FULL])
    assert_written()


def test_with_every_stream_closed_the_file_is_written():
    assert command(f"{SOLVE} <&- >&- 2>&-").returncode == 0
    assert_written()


@pytest.mark.parametrize("line", ["gallery", "sbatch p.npz --out out --shards 1", "batch p.npz --out out --dry-run"])
def test_another_command_names_a_full_stdout(line):
    done = command(f"{line} >/dev/full")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (2, FULL)


def test_a_script_is_not_lost_in_a_closed_stdout():
    done = command("sbatch p.npz --out out --shards 1 >&-")
    assert done.returncode == 2 and "--script" in done.stderr


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_mistake_keeps_its_exit_code(redirection):
    done = command(f"solve absent.npz {redirection}")
    assert (done.returncode, done.stdout) == (2, "")


@pytest.mark.parametrize(("redirection", "code"), [("2>/dev/full", 0), ("<&- >&- 2>&-", 0), (">/dev/full", 2)])
def test_a_batch_does_its_jobs(redirection, code):
    assert command(f"batch p.npz --out out {redirection}").returncode == code
    assert [row["status"] for row in sv.batch.read("out")] == ["solved"]


def test_a_verbose_solve_from_python_survives_a_closed_log(monkeypatch):
    with Path("log").open("w") as log:
        monkeypatch.setattr(sys, "stderr", log)
    assert sv.solve(sv.read("p.npz"), verbose=True).success
