"""``sparsevi batch``: many problems, in worker processes, resumably."""

from __future__ import annotations

import argparse
from collections import Counter
from typing import TYPE_CHECKING, Any

from ..solving.progress import say
from .batch_options import add_batch_options, planned

if TYPE_CHECKING:
    from ..batch.runner import Batch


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
    group.add_argument(
        "--shard", metavar="I/N", help="run the Ith of N parts, or 'slurm' for this task's part of an array"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on Dask: tcp://HOST:PORT, or a scheduler file")
    group.add_argument("--dry-run", action="store_true", help="check and list the jobs, and write nothing")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..batch.runner import require_backends

    batch = planned(args, args.shard, strict=args.dry_run)
    if args.dry_run:
        if args.scheduler is None:
            require_backends(batch.own)
        batch.warn_of_guessed_shard()
        _list(batch)
        return 0
    try:
        rows = batch.execute(
            workers=args.workers, threads=args.threads, scheduler=args.scheduler, progress=not args.quiet
        )
    except (KeyboardInterrupt, SystemExit):
        say("sparsevi: stopped; finished jobs are kept, and the same command does the rest")
        raise
    counts = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).most_common())
    waiting = len(batch.tasks) - len(rows)
    print(f"{batch.table}: {counts or 'no rows'}" + (f"; {waiting} left to other shards" if waiting else ""))
    records = [batch.folder.record(task.name) for task in batch.own]
    return 0 if all(record and record["status"] == "solved" for record in records) else 1


def _list(batch: Batch) -> None:
    from ..batch.table import problem_title, settings_text

    for task in batch.own:
        job = task.describe()
        state = "done" if batch.is_done(task) else "to run"
        print(
            state,
            problem_title(job["problem"], job["parameters"]),
            job["method"],
            job["backend"],
            settings_text(job["settings"]),
            sep="\t",
        )
