"""``sparsevi STUB -AMPL [name=value ...]``: the protocol by which Pyomo and AMPL call a solver.

Every run that reaches the solver writes STUB.sol and exits with 0. A refused model or option writes none and exits
with 2, because Pyomo shows the solver's own words after a failed exit, and hides them after a failure code in a .sol.
"""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..batch.job import DEFAULT_TOL
from ..errors import ProblemError
from ..version import __version__

if TYPE_CHECKING:
    from ..formats.ampl.options import Options
    from ..formats.ampl.square import SquareModel
    from ..problems import LCP, MCP
    from ..result import Result

# Further from tol than this factor, an inaccurate point is a failure, and modelling systems do not load it.
_NEARLY_SOLVED = 100
# No status has a code from 100 to 199, "solved with a warning", which JuMP takes for solved.
_CODES = {
    "solved": 0,
    "infeasible": 200,
    "iteration_limit": 400,
    "time_limit": 401,
    "stopped": 402,
    "memory_limit": 403,
    "inaccurate": 404,
    "stalled": 500,
}


def run(argv: list[str]) -> int:
    from ..atomic import check_output
    from ..formats.ampl.model import read_model
    from ..formats.ampl.options import parse_options
    from ..formats.ampl.solution import write_sol
    from ..formats.ampl.square import make_square

    words = [word for word in argv if word != "-AMPL"]
    if not words:
        raise ProblemError("-AMPL needs a model: sparsevi STUB -AMPL [name=value ...]")
    stub = words[0].removesuffix(".nl")
    options = parse_options(os.environ.get("sparsevi_options", ""), words[1:])  # noqa: SIM112 (AMPL's spelling)
    keywords = _solve_keywords(options)
    square = make_square(read_model(Path(f"{stub}.nl")), keep_named=False)
    check_output(f"{stub}.sol", [".sol"])
    result = _solve(square, keywords)
    status, message = _verdict(square, result, keywords["tol"], keywords["rtol"])
    if options.ignored:
        message.append(f"Ignored options of PATH - {', '.join(options.ignored)}")
    write_sol(Path(f"{stub}.sol"), square.model.header, message, square.file_values(result.x), _CODES[status])
    print("\n".join(message))
    return 0


def _solve_keywords(options: Options) -> dict[str, Any]:
    from ..methods import configure

    keywords = {"method": "auto", "tol": DEFAULT_TOL, "rtol": 0.0, "verbose": True, **options.values}
    published = keywords.pop("published", False)
    if options.settings and keywords["method"] == "auto":
        raise ProblemError(f"method.{min(options.settings)} needs a method, as in method=interior-point")
    if published or options.settings:
        keywords["method"] = configure(keywords["method"], published=published, **options.settings)
    return keywords


def _solve(square: SquareModel, keywords: dict[str, Any]) -> Result:
    """Solve the relaxed problem, and the strict one with what is left of the limits if that was not enough."""
    from ..methods.core.nested import LARGEST_AMPLIFICATION
    from ..solving.solve import solve

    began, iterations = time.perf_counter(), 0

    def solve_within_limits(problem: LCP | MCP, start: Any, **changes: Any) -> Result:
        nonlocal iterations
        spent = {"time_limit": time.perf_counter() - began if iterations else 0.0, "max_iter": iterations}
        left = {name: max(keywords[name] - used, 0) for name, used in spent.items() if name in keywords and used}
        options: dict[str, Any] = keywords | left | changes
        result = solve(problem, start, **options)
        iterations += result.iterations
        return result

    relaxed, tol, rtol = square.relaxed_problem(), keywords["tol"], keywords["rtol"]
    result = solve_within_limits(relaxed, square.start if square.model.start.any() else None)
    if not square.has_relaxation or result.status not in ("solved", "inaccurate", "stalled"):
        return result
    violation = square.worst_violation(result.x)
    if square.is_solved_by(result, tol, rtol) or violation.is_constant:
        return result
    if result.success and violation.is_dropped and tol < violation.size <= LARGEST_AMPLIFICATION * result.residual:
        closer = solve_within_limits(relaxed, result, tol=0.1 * tol * result.residual / violation.size, rtol=0.0)
        if square.is_solved_by(closer, tol, rtol):
            return closer
    strict = solve_within_limits(square.strict_problem(), None)
    # The relaxed solution shows which dropped row is at fault. A stalled point spreads the blame over all rows.
    return result if result.success and violation.is_dropped and strict.status == "stalled" else strict


def _verdict(square: SquareModel, result: Result, tol: float, rtol: float) -> tuple[str, list[str]]:
    """The status on the model as it was written, and lines that tell it. They avoid colons, which Pyomo escapes."""
    residual, row, is_dropped, is_constant = square.worst_violation(result.x)
    status = str(result.status)
    if square.is_solved_by(result, tol, rtol):
        status = "solved"
    elif is_constant and residual > _NEARLY_SOLVED * tol:
        status = "infeasible"
    elif status in ("solved", "inaccurate"):
        status = "inaccurate" if square.is_solved_by(result, _NEARLY_SOLVED * tol, 0.0) else "stalled"
    test = f" to rtol {rtol:g}" if status == "solved" and residual > tol else ""
    effort = f"{result.iterations} iterations of {result.method}"
    message = [f"sparsevi {__version__} {status}{test}, residual {residual:.2e} after {effort}"]
    if status != "solved":
        message += [] if result.success else [" ".join(result.message.replace(":", ",").split())]
        why = ", which has no variable of its own and must follow from the other conditions" if is_dropped else ""
        message.append(f"The largest violation is in {row}{why}")
    return status, message
