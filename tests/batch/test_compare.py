"""``sparsevi compare``."""

import os
import sys
from pathlib import Path

import pytest

import sparsevi as sv
from batch.tools import log_lines, model, posix_only, table, write_manifest
from sparsevi.cli import main


def test_every_pair_is_a_row_with_phases_versions_and_a_plot(capsys):
    image = pytest.importorskip("matplotlib.image")
    pairs = ["--methods", "interior-point", "--backends", "superlu,dense"]
    assert main(["compare", "obstacle:side=8", *pairs, "--repeat", "3", "--threads", "1", "--out", "out"]) == 0
    rows = table("out", "compare.csv")
    assert [(row["backend_used"], row["status"]) for row in rows] == [("superlu", "solved"), ("dense", "solved")]
    for row in rows:
        phases = [float(row[f"{phase}_seconds"]) for phase in ("analysis", "factorization", "solves")]
        assert min(phases) > 0 and sum(phases) < float(row["seconds"])
        assert float(row["seconds_min"]) < float(row["seconds"]) < float(row["seconds_max"])
        assert float(row["residual"]) <= 1e-8 and row["threads"] == "1" and row["sparsevi"] == sv.__version__
    assert 64 < int(rows[0]["factor_size"]) < int(rows[1]["factor_size"])
    printed = capsys.readouterr().out
    assert "obstacle:side=8 (n = 64)" in printed and rows[0]["cpu"] in printed and "median of 3" in printed
    assert image.imread("out/compare.png").std() > 0


@posix_only
def test_failures_are_rows_and_the_table_needs_no_matplotlib(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    log = tmp_path / "log"
    jobs = [("logged", {"seed": [0, 1], "log": log}), ("segfault", {}), ("projected", {})]
    write_manifest(tmp_path / "m.toml", *jobs)
    assert main(["compare", "m.toml", "--methods", "interior-point", "--out", "out"]) == 1
    rows = table("out", "compare.csv")
    assert [row["status"] for row in rows] == ["solved", "solved", "error", "not_applicable"]
    assert "SIGSEGV" in rows[2]["message"] and "projection" in rows[3]["message"]
    printed = capsys.readouterr()
    assert "SIGSEGV" in printed.out and "needs matplotlib" in printed.err and not Path("out/compare.png").exists()
    # Each had a process of its own, which solved it once to warm up before the timed run.
    runs = log_lines(log)
    assert len(set(runs)) == len({pid for _, pid, _ in runs} - {os.getpid()}) == 2
    assert all(runs.count(run) >= 2 for run in runs)


def test_a_run_that_times_out_is_a_row(capsys):
    pairs = ["--methods", "interior-point", "--backends", "superlu"]
    assert main(["compare", "obstacle:side=30", *pairs, "--time-limit", "1e-6"]) == 1
    assert "time_limit" in capsys.readouterr().out and not list(Path().iterdir())


@pytest.mark.parametrize(
    "arguments",
    [["absent.npz"], ["obstacle", "--methods", "netwon"], ["obstacle", "--backends", "x"], [model("absent")]],
)
def test_a_mistake_is_refused_before_any_run(arguments, capsys):
    assert main(["compare", *arguments]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_someone_elses_file_is_not_overwritten():
    Path("compare.csv").write_text("mine")
    assert main(["compare", "obstacle:side=3", "--out", "."]) == 2
    assert Path("compare.csv").read_text() == "mine"
