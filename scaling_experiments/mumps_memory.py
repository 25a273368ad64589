"""The peak memory of each MPI rank under ``sparsevi solve --backend mumps``, on one rank and on two.

Each rank has one thread. Its peak is all of its resident memory, with Python and the libraries. Rank 0 alone holds the
problem and runs the method, so its share also has the matrix, the vectors and numba.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA

OBSTACLE, QUICK_OBSTACLE = "obstacle:side=50,dim=3", "obstacle:side=12,dim=3"
# Open MPI on one machine: shared memory and loopback only.
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo"

RANK = """
import os, sys
from pathlib import Path
from sparsevi.cli import main

folder = sys.argv.pop(1)
code = main()
kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
Path(folder, os.environ["OMPI_COMM_WORLD_RANK"]).write_text(kilobytes)
sys.exit(code)
"""


def measure(problem, tol, ranks, out):
    """The summary of the solve, and the peak MB of each rank."""
    solve = ["solve", problem, "--backend", "mumps", "--tol", tol, "--threads", "1", "--json", "--quiet"]
    with tempfile.TemporaryDirectory(dir=out) as folder:
        command = [*MPIRUN.split(), "-n", str(ranks), sys.executable, "-c", RANK, folder, *solve]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout), [int(Path(folder, str(rank)).read_text()) / 1024 for rank in range(ranks)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small problem, to see that the script runs")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), help="a folder for scratch files")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    # The second of each is solved first, so that no compilation is measured.
    problems = [(QUICK_OBSTACLE if args.quick else OBSTACLE, QUICK_OBSTACLE, "1e-8")]
    control = DATA / "maros_meszaros" / "CONT-101.npz"
    if not control.exists():
        print(f"{control} is absent, and left out; set SPARSEVI_DATA", file=sys.stderr)
    elif not args.quick:
        problems.append((str(control), str(control), "1e-6"))
    print("| Problem | n | Factor entries | Ranks | Peak MB by rank | Residual | Seconds |")
    print("|---" * 7 + "|")
    for problem, warm_up, tol in problems:
        measure(warm_up, tol, 1, args.out)
        for ranks in (1, 2):
            summary, memory = measure(problem, tol, ranks, args.out)
            peaks = " / ".join(f"{megabytes:,.0f}" for megabytes in memory)
            print(
                f"| {Path(problem).stem} | {summary['n']:,} | {summary['facts']['factor_size']:,} | {ranks} | {peaks} "
                f"| {summary['residual']:.1e} | {summary['timings']['total']:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
