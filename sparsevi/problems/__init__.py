"""Private: problem types, regions, validation and the KKT form. The classes are public through ``sparsevi``."""

from .base import Problem
from .complementarity import LCP, MCP
from .operators import Affine, LowRank
from .regions import Ball, Box, ConvexSet, Polyhedron, Projection, Simplex
from .variational import QP, VI

__all__ = [
    "LCP",
    "MCP",
    "QP",
    "VI",
    "Affine",
    "Ball",
    "Box",
    "ConvexSet",
    "LowRank",
    "Polyhedron",
    "Problem",
    "Projection",
    "Simplex",
]
