"""``sparsevi solve --distributed``: every rank reads, solves and writes its rows, and rank 0 speaks for all."""

from __future__ import annotations

import argparse
import math
import sys
import warnings
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING

from ..batch.job import VECTORS
from ..errors import ProblemError
from .options import fitting_in_memory, solve_options
from .ranks import limit_library_threads, require_one_world

if TYPE_CHECKING:
    from ..distributed.ranks import Ranks
    from ..result import Result

NOT_SOLVED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def run(args: argparse.Namespace) -> int:
    limit_library_threads(args.threads)
    from ..distributed.ranks import Ranks

    ranks = Ranks()
    require_one_world(ranks.size)
    if ranks.rank == 0:
        return _solve(args, ranks)
    # The same error reaches every rank, and only rank 0 reports it.
    try:
        with warnings.catch_warnings(action="ignore"):
            return _solve(args, ranks)
    except (ProblemError, OSError):
        return BAD_INPUT
    except MemoryError:
        return NOT_SOLVED
    except KeyboardInterrupt:
        return INTERRUPTED


def _solve(args: argparse.Namespace, ranks: Ranks) -> int:
    from ..distributed.driver import agreed_controls, drive
    from ..distributed.reading import read_part
    from ..distributed.validation import as_problem, as_start
    from ..distributed.writing import write_in_parts
    from ..solving.progress import progress_for

    with ranks.in_step():
        with ranks.agreeing():
            options = solve_options(args)
            if ranks.rank == 0:
                _check_outputs(args)
        controls = agreed_controls(ranks, callback=None, verbose=args.verbose, **options)
        with ranks.agreeing(), fitting_in_memory(args.problem):
            sources = {name: source for name in VECTORS if (source := getattr(args, name)) is not None}
            part = read_part(args.problem, sources, ranks.rank, ranks.size)
        ranks.poll()
        began, vectors, names = perf_counter(), {"lb": 0.0, "ub": math.inf} | part.vectors, part.names
        problem = as_problem(part.M, vectors["q"], vectors["lb"], vectors["ub"], ranks)
        start = as_start(vectors.get("x0"), problem)
        del part, vectors  # the problem has its own copies
        with progress_for("nobody" if args.quiet else "logs too"):
            result = replace(drive(problem, start, *controls, began), names=names)
        try:
            if args.out is not None:
                write_in_parts(result, args.out, ranks)
        finally:
            _report(result, args, ranks)
    return 0 if result.success else NOT_SOLVED


def _check_outputs(args: argparse.Namespace) -> None:
    from ..atomic import check_output
    from ..distributed.writing import SUFFIXES
    from .solve import check_outputs

    if args.out is not None:
        check_output(args.out, SUFFIXES)
    check_outputs(args)


def _report(result: Result, args: argparse.Namespace, ranks: Ranks) -> None:
    import numpy as np

    from .solve import SHOWN_UNKNOWNS, print_result

    total = int(ranks.sum(result.x.size)[0])
    whole = replace(result, x=np.broadcast_to(np.nan, total), names=None)  # only its length is printed
    if total <= SHOWN_UNKNOWNS:
        parts, names = zip(*ranks.comm.allgather((result.x, result.names or ())), strict=True)
        whole = replace(result, x=np.concatenate(parts), names=sum(names, ()) or None)
    with ranks.agreeing():
        if ranks.rank == 0:
            print_result(whole, args)
            if sys.stdout:
                sys.stdout.flush()
            if args.plot is not None:
                whole.plot(args.plot)
