"""What a batch costs for each job, beyond the solve itself.

1,000 LCPs of 10 unknowns, each in its own file, go through ``sparsevi batch`` with one worker. The overhead is the
command's whole time, less the seconds of the solves in its table, over the number of jobs. So it includes starting
Python and the worker, loading kernels, reading and digesting each file, and writing each record and solution to disk.
The disk is that of --out.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Table, arguments

import sparsevi as sv

JOBS, QUICK_JOBS = 1000, 50
UNKNOWNS = 10


def write_problems(folder, count):
    rng = np.random.default_rng(0)
    for k in range(count):
        A = rng.normal(size=(UNKNOWNS, UNKNOWNS))
        sv.write(sv.LCP(A @ A.T + np.eye(UNKNOWNS), rng.normal(size=UNKNOWNS)), folder / f"{k:04}.npz")


def children_cpu():
    times = os.times()
    return times.children_user + times.children_system


def batch(folder, pattern, out):
    """The command's seconds, its CPU seconds, and the seconds of its solves. It fails unless every job is solved."""
    command = [sys.executable, "-m", "sparsevi", "batch", pattern, "--out", out, "--workers", "1", "--threads", "1"]
    began, used = time.perf_counter(), children_cpu()
    subprocess.run([*command, "--quiet"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    seconds = time.perf_counter() - began
    with (folder / out / "results.csv").open(newline="") as table:
        return seconds, children_cpu() - used, sum(float(row["seconds"]) for row in csv.DictReader(table))


def main():
    args = arguments(__doc__, quick="few jobs, to see that the script runs").parse_args()
    jobs = QUICK_JOBS if args.quick else JOBS
    args.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.out) as name:
        folder = Path(name).absolute()
        write_problems(folder, jobs)
        batch(folder, "000*.npz", "compiling")
        first = batch(folder, "*.npz", "out")
        again = (*batch(folder, "*.npz", "out")[:2], 0.0)
    headings = f"{jobs:,} jobs, one worker", "Seconds", "CPU seconds", "Solving", "Overhead per job, ms"
    table = Table(args.out / "batch_overhead.md", *headings)
    for title, (seconds, cpu, solving) in {"first run": first, "again, with nothing to do": again}.items():
        table.add(title, f"{seconds:.2f}", f"{cpu:.2f}", f"{solving:.2f}", f"{1e3 * (seconds - solving) / jobs:.1f}")


if __name__ == "__main__":
    main()
