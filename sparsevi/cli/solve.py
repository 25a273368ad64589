"""``sparsevi solve``: one problem, with its result on stdout and in files."""

from __future__ import annotations

import argparse
import json
import math
from typing import TYPE_CHECKING

from . import distributed
from .options import add_problem_options, add_solve_options, load_inputs, solve_options
from .ranks import run_on_ranks
from .supervisor import tell_parent

if TYPE_CHECKING:
    from ..result import Result

# Up to this many unknowns, x fits on a screen below the summary.
SHOWN_UNKNOWNS = 20


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve one problem",
        description="Solve one problem. Exit codes: 0 solved, 1 not solved, 2 bad input.",
        epilog="Example: sparsevi solve M.mtx --q q.csv --out x.csv",
    )
    add_problem_options(parser)
    add_solve_options(parser)
    parser.add_argument("--distributed", action="store_true", help="under mpirun: divide an LCP's rows among the ranks")
    output = parser.add_argument_group("output")
    output.add_argument(
        "--out", metavar="FILE", help="write the solution as .npz, .csv, .json, .mtx, .mat, .npy, .txt or .petsc"
    )
    output.add_argument("--plot", metavar="FILE", help="draw the convergence history as .png, .svg or .pdf")
    output.add_argument("--json", action="store_true", help="print the summary as JSON")
    loudness = output.add_mutually_exclusive_group()
    loudness.add_argument("--verbose", action="store_true", help="print a line per iteration to stderr")
    loudness.add_argument("--quiet", action="store_true", help="print no progress, and a summary only on failure")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.distributed:
        return distributed.run(args)
    return run_on_ranks(lambda: _solve(args), args.backend, args.threads)


def _solve(args: argparse.Namespace) -> int:
    from sparsevi_backends.registry import get_backend

    from ..formats.solutions import write_solution
    from ..problems import QP
    from ..solving.progress import is_watched, progress_for
    from ..solving.solve import solve
    from .compiling import announcing_compilation, enforced_time_limit

    # Whatever can be refused without the problem is refused before a large file is read.
    check_outputs(args)
    options = solve_options(args)
    if args.backend != "auto":
        get_backend(args.backend)
    if args.json:
        unknown = dict.fromkeys(["residual", "iterations", "method", "backend", "n", "timings", "facts"])
        tell_parent(summary={"problem": args.problem, "success": False} | unknown)
    with progress_for("nobody" if args.quiet else "logs too"), announcing_compilation(is_watched() and not args.quiet):
        problem, x0 = load_inputs(args)
        with enforced_time_limit(args.time_limit):
            result = solve(problem, x0, verbose=args.verbose, **options)
    tell_parent(outputs=[path for path in (args.out, args.plot) if path is not None])
    # Files come first, so that a closed pipe cannot lose them; and a full disk must not lose the summary.
    try:
        if args.out is not None:
            write_solution(result, args.out)
        if args.plot is not None:
            result.plot(args.plot)
    finally:
        print_result(result, args, problem.objective(result.x) if isinstance(problem, QP) else None)
    return 0 if result.success else 1


def check_outputs(args: argparse.Namespace) -> None:
    from ..atomic import check_output
    from ..formats.solutions import SOLUTION_SUFFIXES

    inputs = [source for source in (args.problem, args.q, args.lb, args.ub, args.x0) if source is not None]
    if args.out is not None:
        check_output(args.out, SOLUTION_SUFFIXES, inputs)
    if args.plot is not None:
        from ..plot import PLOT_SUFFIXES, require_matplotlib

        check_output(args.plot, PLOT_SUFFIXES, inputs)
        require_matplotlib()


def print_result(result: Result, args: argparse.Namespace, objective: float | None = None) -> None:
    from ..formats.solutions import summary

    if args.json:
        more = {} if objective is None else {"objective": objective if math.isfinite(objective) else None}
        print(json.dumps({"problem": args.problem} | summary(result) | more, allow_nan=False))
    elif not (args.quiet and result.success):
        print(result)
        if objective is not None:
            print(f"objective   {objective:.12g}")
        if args.out is None and len(result.x) <= SHOWN_UNKNOWNS:
            names = result.names or [f"x[{i}]" for i in range(len(result.x))]
            names = [name if name.isprintable() else repr(name) for name in names]
            width = max(10, *map(len, names))
            print("", *(f"{name:{width}}  {value:.10g}" for name, value in zip(names, result.x, strict=True)), sep="\n")
