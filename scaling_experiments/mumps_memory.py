"""The peak memory of each MPI rank under ``sparsevi solve --backend mumps``, on one rank and on two.

Each rank has one thread. Its peak is all of its resident memory, with Python and the libraries. Rank 0 alone holds the
problem and runs the method, so its share also has the matrix, the vectors and numba.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import DATA, Table, arguments, peak_megabytes

OBSTACLE, QUICK_OBSTACLE = "obstacle:side=50,dim=3", "obstacle:side=12,dim=3"
# Open MPI on one machine: shared memory and loopback only.
MPIRUN = "mpirun --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo"


def run_rank(folder, problem, tol):
    from sparsevi.cli import main as command

    code = command(["solve", problem, "--backend", "mumps", "--tol", tol, "--threads", "1", "--json", "--quiet"])
    Path(folder, os.environ["OMPI_COMM_WORLD_RANK"]).write_text(str(peak_megabytes()))
    return code


def measure(problem, tol, ranks):
    """The summary of the solve, and the peak MB of each rank."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*MPIRUN.split(), "-n", str(ranks), sys.executable, __file__, "--run", folder, problem, tol]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
        return json.loads(done.stdout), [float(Path(folder, str(rank)).read_text()) for rank in range(ranks)]


def main():
    args = arguments(__doc__, quick="a small problem, to see that the script runs").parse_args()
    if args.run:
        sys.exit(run_rank(*args.run))
    # The second of each is solved first, so that no compilation is measured.
    problems = [(QUICK_OBSTACLE if args.quick else OBSTACLE, QUICK_OBSTACLE, "1e-8")]
    control = DATA / "maros_meszaros" / "CONT-101.npz"
    if not control.exists():
        print(f"{control} is absent, and left out; set SPARSEVI_DATA", file=sys.stderr)
    elif not args.quick:
        problems.append((str(control), str(control), "1e-6"))
    headings = "Problem", "n", "Factor entries", "Ranks", "Peak MB by rank", "Residual", "Seconds"
    table = Table(args.out / "mumps_memory.md", *headings)
    for problem, warm_up, tol in problems:
        measure(warm_up, tol, 1)
        for ranks in (1, 2):
            summary, memory = measure(problem, tol, ranks)
            table.add(
                Path(problem).stem,
                f"{summary['n']:,}",
                f"{summary['facts']['factor_size']:,}",
                ranks,
                " / ".join(f"{megabytes:,.0f}" for megabytes in memory),
                f"{summary['residual']:.1e}",
                f"{summary['timings']['total']:.1f}",
            )


if __name__ == "__main__":
    main()
