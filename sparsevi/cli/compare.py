"""``sparsevi compare``: time methods and backends against each other."""

from __future__ import annotations

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..batch.job import LIMITS, VECTORS
from ..solving.progress import say
from .batch_options import add_memory_limit, add_problems
from .options import add_limits, positive_integer

if TYPE_CHECKING:
    from ..batch.plan import Task
    from ..batch.table import Row


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="time methods and backends against each other",
        description="Solve each problem with each method and backend, one run at a time, each in its own warmed-up "
        "process. The exit code is 0 if every problem was solved by at least one of them.",
        epilog="Example: sparsevi compare obstacle:side=200 --methods interior-point --backends pardiso,superlu",
    )
    add_problems(parser)
    group = parser.add_argument_group("comparison")
    group.add_argument("--backends", type=_names, metavar="A,B", help="default: auto, and all installed but mumps")
    group.add_argument("--methods", type=_names, metavar="A,B", help="default: auto")
    group.add_argument(
        "--repeat", type=positive_integer, default=1, metavar="N", help="timed solves; reports the median"
    )
    group.add_argument("--out", metavar="DIR", help="write compare.csv and compare.png here")
    add_limits(group)
    add_memory_limit(group)
    group.add_argument("--threads", type=positive_integer, metavar="N", help="for every run (default: all cores)")
    parser.set_defaults(run=run, tol=None, rtol=None)  # so that a manifest's own tolerances stand


def _names(text: str) -> list[str]:
    names = list(dict.fromkeys(text.replace(",", " ").split()))
    if not names:
        raise argparse.ArgumentTypeError("expected names separated by commas")
    return names


def run(args: argparse.Namespace) -> int:
    from ..batch.compare import compare, fixed_threads, prepare_output

    threads = fixed_threads(args.threads)
    tasks = _tasks(args)
    if args.out:
        prepare_output(Path(args.out))
    rows: list[Row] = []
    try:
        compare(tasks, args.repeat, threads, args.memory_limit, rows)
    finally:
        if rows:
            _report(rows, args, threads)
    solved = {row["problem"] for row in rows if row["status"] == "solved"}
    return 0 if all(row["problem"] in solved for row in rows) else 1


def _tasks(args: argparse.Namespace) -> list[Task]:
    """Each problem with every pair. A manifest's own methods and backends stand unless others are named."""
    from sparsevi_backends import available_backends

    from ..batch.plan import is_manifest, plan

    backends = args.backends
    if backends is None and not any(map(is_manifest, args.problems)):
        backends = ["auto", *(name for name in available_backends() if name != "mumps")]  # mumps starts MPI
    options = {name: getattr(args, name) for name in (*LIMITS, *VECTORS)}
    pairs = [
        {"method": method, "backend": backend} for method in args.methods or [None] for backend in backends or [None]
    ]
    tasks = plan(args.problems, [options | pair for pair in pairs], strict=True)
    order = {label: place for place, label in enumerate(dict.fromkeys(task.input.label for task in tasks))}
    return sorted(tasks, key=lambda task: order[task.input.label])


def _report(rows: list[Row], args: argparse.Namespace, threads: int) -> None:
    from ..batch.compare import PLOT, write_table
    from ..batch.compare_text import conditions, format_table
    from ..batch.environment import describe

    environment = describe()
    footer = conditions(environment, threads, args.repeat)
    try:
        print(format_table(rows), footer, sep="\n", flush=True)
    finally:  # a closed pipe must not cost the files
        if args.out:
            out = Path(args.out)
            table = write_table(rows, environment, out)
            if find_spec("matplotlib"):
                from ..batch.compare_plot import draw

                draw(rows, footer, out / PLOT)
                say(f"wrote {table} and {out / PLOT}")
            else:
                (out / PLOT).unlink(missing_ok=True)  # it would show an earlier comparison
                say(f"wrote {table}; the plot needs matplotlib: pip install 'sparsevi[plot]'")
