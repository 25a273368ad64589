"""What a batch writes, and what it does when run again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sparsevi as sv
from batch import models
from batch.tools import PATIENCE, assert_solution, finished, log_lines, model, table
from sparsevi.batch import Job, read, run
from sparsevi.batch.objects import object_digest
from sparsevi.cli import main
from support import ROOT


def write(path, seed):
    Path(path).parent.mkdir(exist_ok=True)
    sv.write(models.small(seed), path)


def test_files_are_solved_once_for_each_content_and_setting(capsys):
    names = ["a/p.npz", "b/p.npz", "=1+1.npz"]
    for seed, name in enumerate(names):
        write(name, seed)
    Path("broken.npz").write_bytes(Path("a/p.npz").read_bytes()[:200])
    command = ["batch", *names, "broken.npz", "late.npz", "--out", "out", "--workers", "1"]

    assert main(command) == 1
    assert "3 solved, 2 error" in capsys.readouterr().out
    rows = table("out")
    assert [row["problem"] for row in rows] == ["a/p.npz", "b/p.npz", "'=1+1.npz", "broken.npz", "late.npz"]
    for seed, row in enumerate(rows[:3]):
        assert_solution("out", row, models.small(seed))
        assert float(row["seconds"]) > 0 and float(row["peak_memory_mb"]) > 10 and float(row["residual"]) <= 1e-8
    assert "damaged" in rows[3]["message"] and "No such file" in rows[4]["message"]
    record = json.loads(Path("out", rows[0]["record"]).read_text())
    assert record["environment"]["sparsevi"] == sv.__version__ and record["environment"]["host"] == rows[0]["host"]
    assert record["settings"] == {"tol": 1e-8}

    first = finished("out")
    Path("a/p.npz").touch()
    Path("out/results.csv").unlink()
    main(command)
    assert finished("out") == first and table("out") == rows

    write("b/p.npz", 7)
    write("late.npz", 8)
    Path("out", rows[2]["solution"]).unlink()
    capsys.readouterr()
    main(command)
    assert "3 of 5 jobs to run" in capsys.readouterr().err
    again = table("out")
    assert again[0] == rows[0] and again[3] == rows[3]
    for row, seed in ((again[1], 7), (again[2], 2), (again[4], 8)):
        assert_solution("out", row, models.small(seed))
    assert_solution("out", rows[1], models.small(1))  # the earlier answer is not lost

    for options in (["--tol", "1e-6"], ["--method", "newton"], ["--backend", "superlu"], ["--ub", "5"]):
        main([*command, "--dry-run", *options])
        assert capsys.readouterr().out.count("to run") == 5

    # The table follows the list, however its files are spelled, and a job that comes back is not solved again.
    assert main(["batch", str(Path("a/p.npz").absolute()), "--out", "out"]) == 0
    assert [row["record"] for row in table("out")] == [rows[0]["record"]]
    main(command)
    assert table("out") == again and len(read("out")) == 7


def test_each_job_starts_from_its_own_earlier_solution_with_its_multipliers():
    problem = sv.QP([[1, 0], [0, 1]], [0, 0], A=[[1, 1]], l=[2], u=[3])
    sv.write(problem, "qp.mat")
    sv.write(sv.solve(problem), "qp-start.npz")
    [row] = run("*.mat", "out", x0="{stem}-start.npz")
    assert (row["status"], row["iterations"]) == ("solved", 0)


def test_a_function_runs_again_when_its_module_or_named_inputs_change(capsys):
    Path("mine.py").write_text("import sparsevi as sv\ndef build(): return sv.LCP([[2.0]], [-1.0])\n")
    Path("prices.csv").write_text("1")
    job = Job("mine:build", inputs=["prices.*"])
    [first] = run(job, "out")
    Path("mine.py").write_text(Path("mine.py").read_text().replace("-1.0", "-4.0"))
    [second] = run(job, "out")
    assert_solution("out", first, sv.LCP([[2.0]], [-1.0]))
    assert_solution("out", second, sv.LCP([[2.0]], [-4.0]))
    Path("prices.csv").write_text("2")
    Path("m.toml").write_text('problem = "mine:build"\ninputs = ["prices.*"]')
    main(["batch", "m.toml", "--out", "out", "--dry-run"])
    assert capsys.readouterr().out.startswith("to run")
    assert "mine" not in sys.modules


SCRIPT = """
import sparsevi as sv

print("top")
SHIFT = 1.0

def build(scale):
    return sv.MCP(lambda x: scale * x - SHIFT, [0.0], [9.0])

jobs = [sv.batch.Job(build, {"scale": 2.0}), sv.LCP([[1.0]], [-3.0])]
for row in sv.batch.run(jobs, "out", workers=1):
    print(row["problem"], row["status"], row["parameter_scale"] if "build" in row["problem"] else "")
"""


def test_a_script_needs_no_main_guard_and_resumes_as_typed_code_does():
    Path("script.py").write_text(SCRIPT)
    options = {"capture_output": True, "text": True, "timeout": PATIENCE, "check": True}
    first = subprocess.run([sys.executable, "script.py"], **options)
    assert first.stdout.splitlines() == ["top", "build(scale=2.0) solved 2.0", "problem 1 solved "]
    typed = subprocess.run([sys.executable, "-c", "\n\n" + SCRIPT], **options)
    assert typed.stdout == first.stdout and "0 of 2 jobs to run" in typed.stderr


def test_a_typed_function_is_known_by_its_code_and_globals():
    def digest(source, cell="cell-1"):
        namespace = {"__name__": "__main__"}
        exec(compile(source, cell, "exec"), namespace)
        return object_digest(namespace["f"])

    source = "k = 1\ndef g(): return k + 10\ndef f(): return [g() for _ in range(2)] + [f]"
    assert digest(source) == digest("\n" + source, "cell-2")
    assert len({digest(source), digest(source.replace("k = 1", "k = 2")), digest(source.replace("10", "11"))}) == 3


def test_workers_are_reused_and_a_damaged_record_is_redone(tmp_path):
    jobs = [Job(models.logged, {"seed": seed, "log": str(tmp_path / "log")}) for seed in range(20)]
    rows = run(jobs, "out", workers=1, progress=False)
    assert len({pid for _, pid, _ in log_lines(tmp_path / "log")}) == 1
    Path("out", rows[4]["record"]).write_text('{"name": ')
    assert [row["status"] for row in run(jobs, "out", progress=False)] == ["solved"] * 20
    assert [seed for seed, _, _ in log_lines(tmp_path / "log")] == [*range(20), 4]


def test_someone_elses_table_is_not_overwritten(capsys):
    Path("out").mkdir()
    Path("out/results.csv").write_text("my,own\n")
    assert main(["batch", model("small"), "--out", "out"]) == 2
    assert "was not written by a batch" in capsys.readouterr().err
    assert [path.read_text() for path in Path("out").iterdir()] == ["my,own\n"]


def test_a_folder_of_format_1_opens_and_resumes_and_a_newer_one_is_refused(capsys):
    shutil.copytree(ROOT / "tests/stored/batch-1", ".", dirs_exist_ok=True)
    before = finished("out")
    assert sorted(row["status"] for row in read("out")) == ["error", "solved", "solved", "solved"]
    rows = run("jobs.toml", "out")
    assert finished("out") == before and len(rows) == 4
    assert_solution("out", rows[0], sv.read("tiny.npz"))

    Path("out/sparsevi-batch.json").write_text('{"format_version": 2}')
    for call in (lambda: read("out"), lambda: run("jobs.toml", "out")):
        with pytest.raises(sv.ProblemError, match="format_version 2"):
            call()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"jobs": []}, "no jobs"),
        ({"jobs": [3]}, "a job must be"),
        ({"jobs": "*.mtx"}, "no file matches"),
        ({"jobs": Job(models.small, {"sead": 1})}, "sead"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "scheduler.json"}, "workers cannot"),
        ({"tol": -1}, "tol must be"),
        ({"toll": 1}, "unknown option"),
        ({"backend": "superloo"}, "superlu"),
        ({"shard": "3/2"}, "shard must be"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, complaint):
    with pytest.raises(sv.ProblemError, match=complaint):
        run(**{"jobs": models.small, "out": "out", **arguments})
    assert not Path("out").exists()


def test_a_job_whose_solution_was_damaged_is_done_again(capsys):
    jobs = [models.small(seed) for seed in range(5)]
    rows = run(jobs, "out", workers=1)
    emptied, cut, zeroed, deleted, _ = (Path("out", row["solution"]) for row in rows)
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-1])
    zeroed.write_bytes(bytes(zeroed.stat().st_size))  # as a file system may leave it after a power cut
    deleted.unlink()
    capsys.readouterr()
    again = run(jobs, "out", workers=1)
    assert "4 of 5 jobs to run" in capsys.readouterr().err and again[4] == rows[4]
    for row, problem in zip(again, jobs, strict=True):
        assert_solution("out", row, problem)
