"""Options that several commands share."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..batch.job import DEFAULT_TOL
from ..errors import ProblemError

_PROBLEM_HELP = (
    "a problem (.npz, .mat, .nl, .mps, .qps, .hdf5, .petsc, .json), "
    "a matrix that needs --q (.mtx, .rb, .csv, .txt, .npy), or an entry of 'sparsevi gallery', as obstacle:side=1000"
)


def positive_integer(text: str) -> int:
    return _whole_number(text, least=1)


def _positive_number(text: str) -> float:
    value = _number(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return value


def _share(text: str) -> float:
    value = _number(text)
    if not 0 <= value < 1:
        raise argparse.ArgumentTypeError(f"expected a number from 0 to below 1, got {text!r}")
    return value


def _count(text: str) -> int:
    return _whole_number(text, least=0)


def _seconds(text: str) -> float:
    value = _number(text)
    if not value >= 0:
        raise argparse.ArgumentTypeError(f"expected a number of seconds, got {text!r}")
    return value


def _whole_number(text: str, least: int) -> int:
    value = _number(text)
    if not (value.is_integer() and value >= least):
        raise argparse.ArgumentTypeError(f"expected a whole number of at least {least}, got {text!r}")
    return int(value)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    """One problem, with the vectors that complete or change it, and a point."""
    parser.add_argument("problem", metavar="PROBLEM", help=_PROBLEM_HELP)
    group = parser.add_argument_group("data (each replaces what PROBLEM holds)")
    group.add_argument("--q", metavar="FILE|NUMBER", help="the vector q of F(x) = Mx + q")
    group.add_argument("--lb", metavar="FILE|NUMBER", help="lower bounds (0 if PROBLEM has none); -inf for free")
    group.add_argument("--ub", metavar="FILE|NUMBER", help="upper bounds (inf if PROBLEM has none)")
    group.add_argument("--x0", metavar="FILE|NUMBER", help="a point: a vector, or any solution file")


def load_inputs(args: argparse.Namespace) -> tuple[Any, Any]:
    """The problem and the point, or None, for the options of ``add_problem_options``."""
    from ..formats.solutions import read_start
    from ..formats.sources import load_problem

    with fitting_in_memory(args.problem):
        problem: Any = load_problem(args.problem, q=args.q, lb=args.lb, ub=args.ub, x0=args.x0)
        return problem, None if args.x0 is None else read_start(args.x0, problem.n, problem.names)


@contextmanager
def fitting_in_memory(problem: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, OverflowError, ValueError) as error:
        # numpy refuses a size beyond its indices with a plain ValueError.
        if isinstance(error, ValueError) and not str(error).startswith(("array is too big", "Maximum allowed")):
            raise
        raise ProblemError(f"{problem}: the problem does not fit in memory") from None


def add_solve_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solver")
    group.add_argument("--method", default="auto", metavar="M", help="see 'sparsevi methods' (default: auto)")
    group.add_argument("--published", action="store_true", help="use the rules and parameters of the method's paper")
    group.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="a setting of the method; may be repeated"
    )
    group.add_argument("--backend", default="auto", metavar="B", help="see 'sparsevi backends' (default: auto)")
    add_limits(group)
    group.add_argument("--threads", type=positive_integer, metavar="N", help="threads for one solve")


def add_limits(group: Any) -> None:
    add_tolerances(group)
    group.add_argument("--max-iter", type=_count, metavar="N", help="limit on iterations")
    group.add_argument("--time-limit", type=_seconds, metavar="S", help="limit on the seconds of a solve")


def add_tolerances(group: Any) -> None:
    meaning = f"largest residual accepted (default: {DEFAULT_TOL:g})"
    group.add_argument("--tol", type=_positive_number, default=DEFAULT_TOL, metavar="T", help=meaning)
    meaning = "also accept a point if each row's error is within this share of that row's size (default: 0)"
    group.add_argument("--rtol", type=_share, default=0.0, metavar="R", help=meaning)


def chosen_method(args: argparse.Namespace) -> Any:
    from ..methods import configure

    name, settings = args.method or "auto", _method_settings(args)
    if name == "auto" and (settings or args.published):
        raise ProblemError(f"{'--set' if settings else '--published'} needs --method; 'sparsevi methods' lists them")
    return configure(name, published=args.published, **settings)


def _method_settings(args: argparse.Namespace) -> dict[str, str]:
    """The ``--set`` options, with the values as typed."""
    settings = {}
    for item in args.set:
        key, equals, value = item.partition("=")
        if not (key.strip() and equals):
            raise ProblemError(f"--set takes KEY=VALUE, such as level=2, not {item!r}")
        settings[key.strip().replace("-", "_")] = value.strip()
    for key, option in (("name", "--method"), ("published", "--published")):
        if key in settings:
            raise ProblemError(f"--set {key} is not a setting; use {option}")
    return settings


def solve_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of ``solve`` for the options of ``add_solve_options``."""
    return {
        "method": chosen_method(args),
        "backend": args.backend,
        "tol": args.tol,
        "rtol": args.rtol,
        "max_iter": args.max_iter,
        "time_limit": args.time_limit,
        "threads": args.threads,
    }
