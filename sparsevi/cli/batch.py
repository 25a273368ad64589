"""``sparsevi batch``: many problems, in worker processes, resumably."""

from __future__ import annotations

import argparse
import re
import sys
from collections import Counter
from typing import TYPE_CHECKING, Any

from .options import add_solve_options, chosen_method, positive_integer

if TYPE_CHECKING:
    from ..batch._run import Batch

VECTORS = ("q", "lb", "ub", "x0")
_MB_IN = {"": 1, "M": 1, "G": 2**10, "T": 2**20}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "batch",
        help="solve many problems, resuming where an earlier run stopped",
        description="Solve many problems in worker processes, and write DIR/results.csv. Run the command again to do "
        "what is missing or has changed. Options given here take the place of a manifest's. "
        "Exit codes: 0 every job solved, 1 not every job, 2 bad input.",
        epilog="Example: sparsevi batch 'instances/*.npz' --out results --time-limit 600",
    )
    group = add_batch_options(parser)
    group.add_argument("--shard", metavar="I/N", help="run the Ith of N parts (default: from Slurm's array, if any)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on Dask: tcp://HOST:PORT, or a scheduler file")
    group.add_argument("--dry-run", action="store_true", help="check and list the jobs, and write nothing")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def add_batch_options(parser: argparse.ArgumentParser) -> Any:
    """What ``batch`` and ``sbatch`` share. Returns the group for more."""
    add_problems(parser)
    group = parser.add_argument_group("batch")
    group.add_argument("--out", required=True, metavar="DIR", help="the folder for records, solutions and results.csv")
    group.add_argument("--workers", type=positive_integer, metavar="N", help="jobs at a time (default: one per core)")
    add_memory_limit(group)
    group.add_argument(
        "--retry-errors", action="store_true", help="also redo jobs that crashed, hung or were unreadable"
    )
    add_solve_options(parser)
    parser.set_defaults(method=None, backend=None, tol=None)  # so that only what was typed overrides a manifest
    return group


def add_problems(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problems",
        nargs="+",
        metavar="PROBLEM",
        help="files, globs, gallery entries, module:function, or MANIFEST.toml",
    )
    group = parser.add_argument_group("data (in FILE, {folder} and {stem} stand for those of each PROBLEM)")
    for name in VECTORS:
        group.add_argument(f"--{name}", metavar="FILE|NUMBER", help="as for 'sparsevi solve'")


def add_memory_limit(group: Any) -> None:
    group.add_argument("--memory-limit", type=_megabytes, metavar="SIZE", help="kill a job at this size: 500M, 8G")


def _megabytes(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([MGT])(?:I?B)?)?", text.strip().upper())
    if not match or float(match[1]) == 0:
        raise argparse.ArgumentTypeError(f"expected a size such as 500M or 8G, got {text!r}")
    return float(match[1]) * _MB_IN[match[2] or ""]


def planned(args: argparse.Namespace, shard: str | None) -> Batch:
    from ..batch._run import Batch

    options = {name: getattr(args, name) for name in ("backend", "tol", "max_iter", "time_limit", *VECTORS)}
    if args.method is not None or args.published or args.set:
        options["method"] = chosen_method(args)
    return Batch(
        args.problems, args.out, options, shard=shard, memory_limit=args.memory_limit, retry_errors=args.retry_errors
    )


def run(args: argparse.Namespace) -> int:
    batch = planned(args, args.shard)
    if args.dry_run:
        _list(batch)
        return 0
    try:
        rows = batch.execute(
            workers=args.workers, threads=args.threads, scheduler=args.scheduler, progress=not args.quiet
        )
    except (KeyboardInterrupt, SystemExit):
        print("sparsevi: stopped; finished jobs are kept, and the same command does the rest", file=sys.stderr)
        raise
    counts = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).most_common())
    waiting = len(batch.tasks) - len(rows)
    print(f"{batch.folder.table}: {counts or 'no rows'}" + (f"; {waiting} left to other shards" if waiting else ""))
    records = [batch.folder.record(task.name) for task in batch.own]
    return 0 if all(record and record["status"] == "solved" for record in records) else 1


def _list(batch: Batch) -> None:
    from ..batch._table import settings_text

    for task in batch.own:
        job = task.describe()
        state = "done" if batch.is_done(task) else "to run"
        print(state, job["problem"], job["method"], job["backend"], settings_text(job["settings"]), sep="\t")
