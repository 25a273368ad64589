"""A copy of a problem with some of its data replaced."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ProblemError
from .base import Problem
from .complementarity import LCP, MCP
from .convexity import as_hessian
from .formulation import Formulation
from .friction import FrictionalContact
from .kkt import KKTMap
from .labels import aligned
from .maps import AffineMap, FunctionMap
from .operators import Affine, as_operator
from .regions import Box, Polyhedron
from .validation import as_bounds, as_vector
from .variational import QP, VI


def updated(problem: Problem, q: Any, lb: Any, ub: Any, M: Any) -> Problem:
    """What is not replaced is shared, so that set-up work keyed on M stays valid. None replaces nothing."""
    q, lb, ub, M = (aligned(value, what, problem.names) for what, value in dict(q=q, lb=lb, ub=ub, M=M).items())
    if isinstance(problem, FrictionalContact):
        return problem._updated(q, lb, ub, M)
    new: Any = copy(problem)
    if q is not None or M is not None:
        _replace_map(new, q, M)
    if lb is not None or ub is not None:
        _replace_bounds(new, lb, ub)
    return new


def updated_formulation(old: Formulation, problem: Any) -> Formulation | None:
    """The formulation of a problem whose q or bounds were updated, on the KKT matrix and the pattern of the old one.

    None where it must be built anew, which for the other forms costs little.
    """
    box, n = old.box, old.n
    holder = problem.region if isinstance(problem, VI) else problem
    if box is None or old.relaxation or not isinstance(holder, LCP | MCP | QP | Box | Polyhedron):
        return None
    lb, ub = as_bounds(holder.lb, holder.ub, n)
    mapping = box.map
    if isinstance(mapping, AffineMap):
        q = problem.q if isinstance(problem, LCP) else problem.c if isinstance(problem, QP) else problem.F.q
        q = -q if isinstance(problem, QP) and problem.maximize else q
        mapping = AffineMap(mapping.M, np.concatenate([q, mapping.q[n:]]))
    elif isinstance(function := mapping.F if isinstance(mapping, KKTMap) else mapping, FunctionMap):
        function.differences.lb, function.differences.ub = lb, ub
    lb, ub = np.concatenate([lb, box.lb[n:]]), np.concatenate([ub, box.ub[n:]])
    return replace(old, box=replace(box, map=mapping, lb=lb, ub=ub))


def _replace_map(problem: Any, q: Any, M: Any) -> None:
    holder = problem
    if not isinstance(problem, LCP | QP):
        if not isinstance(problem.F, Affine):
            raise ProblemError("q and M can be updated only where F is affine: in an LCP, a QP, or with Affine")
        holder = problem.F = copy(problem.F)
    if q is not None:
        setattr(holder, "c" if isinstance(problem, QP) else "q", as_vector(q, "q", problem.n))
    if M is None:
        return
    M = as_operator(M, "M")
    if M.shape[0] != problem.n:
        raise ProblemError(f"M has shape {M.shape}, but {(problem.n, problem.n)} is expected")
    if isinstance(problem, QP):
        problem.P = as_hessian(M, problem.maximize)
    else:
        holder.M = M


def _replace_bounds(problem: Any, lb: Any, ub: Any) -> None:
    holder = problem
    if isinstance(problem, VI):
        if not isinstance(problem.region, Box | Polyhedron):
            raise ProblemError(f"lb and ub cannot be updated: a {type(problem.region).__name__} has no bounds")
        holder = problem.region = copy(problem.region)
    lb, ub = holder.lb if lb is None else lb, holder.ub if ub is None else ub
    if problem.n is None:
        holder._set_bounds(lb, ub, None)
    else:
        holder.lb, holder.ub = as_bounds(lb, ub, problem.n, problem.names)
