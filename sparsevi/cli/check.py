"""``sparsevi check``: the residual and the worst rows at a point, without solving."""

import argparse

from .options import add_problem_options, add_tolerances, load_inputs


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "check",
        help="read a problem, and show the residual and the worst rows at a point",
        description="Read a problem, and show the residual and the worst rows at --x0, or else at the default start. "
        "Exit codes: 0 nothing is wrong; 1 --x0 is not a solution, or --jacobian found an error; 2 bad input.",
    )
    add_problem_options(parser)
    parser.add_argument("--jacobian", action="store_true", help="compare the Jacobian with finite differences")
    add_tolerances(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..diagnosis.check import check

    problem, x = load_inputs(args)
    report = check(problem, x, jacobian=args.jacobian, tol=args.tol, rtol=args.rtol)
    print(report)
    return 0 if (x is None or report.success) and not report.jacobian_errors else 1
