"""``sparsevi sbatch``: write the Slurm script for a batch."""

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from ..batch.job import OPTIONS
from ..errors import ProblemError
from ..solving.progress import say
from .batch_options import add_batch_options, planned
from .options import positive_integer

_PASSED_ON = ("out", "workers", "memory_limit", "threads", *OPTIONS)
_DIRECTIVES = ("job_name", "cpus_per_task", "mem", "time", "partition", "account")
_USUAL_LAST_TASK = 1000  # MaxArraySize is 1001 by default, and task numbers must be below it


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sbatch",
        help="write the Slurm script that runs a batch as an array job",
        description="Check a batch, and print the script that runs it as a Slurm array job. Nothing is submitted.",
    )
    add_batch_options(parser)
    group = parser.add_argument_group("Slurm")
    group.add_argument("--shards", type=positive_integer, required=True, metavar="N", help="tasks in the array")
    group.add_argument("--at-once", type=positive_integer, metavar="N", help="tasks that may run at the same time")
    group.add_argument("--cpus-per-task", type=positive_integer, metavar="N", help="default: workers × threads, or 1")
    group.add_argument("--mem", metavar="SIZE", help="memory of each task, such as 16G")
    group.add_argument("--time", metavar="TIME", help="time limit of each task, such as 8:00:00")
    group.add_argument("--partition", metavar="NAME", help="the queue to submit to")
    group.add_argument("--account", metavar="NAME", help="the account to charge")
    group.add_argument("--job-name", default="sparsevi", metavar="NAME", help="default: sparsevi")
    group.add_argument(
        "--directive", action="append", default=[], metavar="NAME[=VALUE]", help="any other sbatch option: qos=long"
    )
    group.add_argument(
        "--setup", action="append", default=[], metavar="COMMAND", help="a shell line to run first: 'module load gcc'"
    )
    group.add_argument("--script", metavar="FILE", help="write the script here instead of printing it")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..batch.sbatch import script

    jobs = len(planned(args, shard="1/1", strict=True).tasks)
    args.cpus_per_task = args.cpus_per_task or (args.workers or 1) * (args.threads or 1)
    directives = _as_options(args, _DIRECTIVES) + [f"--{text.removeprefix('--')}" for text in args.directive]
    arguments = _as_options(args, _PASSED_ON) + [f"--set={item}" for item in args.set]
    arguments += ["--published"] * args.published + ["--retry-errors"] * args.retry_errors
    shards = min(args.shards, jobs)
    text = script([*arguments, "--", *args.problems], shards, args.at_once, directives, args.setup)
    if args.script:
        _write(Path(args.script), text)
    elif sys.stdout is None:
        raise ProblemError("stdout is closed, so the script would be lost; name a file with --script")
    else:
        sys.stdout.buffer.write(os.fsencode(text))  # a path's own bytes, whatever the terminal's encoding
    say(f"{jobs} job{'s' * (jobs > 1)} in {shards} shard{'s' * (shards > 1)}")
    if shards > _USUAL_LAST_TASK:
        check = "see MaxArraySize in 'scontrol show config', or use fewer --shards"
        warnings.warn(
            f"unless it is set up for more, Slurm refuses an array above {_USUAL_LAST_TASK}: {check}", stacklevel=1
        )
    return 0


def _as_options(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    return [f"--{name.replace('_', '-')}={getattr(args, name)}" for name in names if getattr(args, name) is not None]


def _write(path: Path, text: str) -> None:
    from ..atomic import atomic_write
    from ..batch.sbatch import HEADER

    if path.is_file() and not path.read_bytes().startswith(HEADER.encode()):
        raise ProblemError(f"{path} was not written by sparsevi sbatch: move it, or choose another name")
    with atomic_write(path) as file:
        file.write(os.fsencode(text))
