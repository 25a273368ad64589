"""The methods' settings. Pass one, or its name, as ``method=`` to ``solve``."""

from .auto.method import Auto
from .core.method import Method
from .first_order.method import FirstOrder
from .friction.newton import ConeNewton
from .friction.sweeps import GaussSeidel
from .homotopy.combined import CombinedHomotopy
from .homotopy.interior import InteriorHomotopy
from .homotopy.smoothing import SmoothingHomotopy
from .interior_point.method import InteriorPoint
from .multilevel.method import Multilevel
from .names import NAMES, configure
from .newton.method import Newton
from .pivoting.lemke import Lemke
from .projection.extragradient import Extragradient, ModifiedExtragradient
from .projection.he import He
from .projection.projection_contraction import ProjectionContraction

__all__ = [
    "NAMES",
    "Auto",
    "CombinedHomotopy",
    "ConeNewton",
    "Extragradient",
    "FirstOrder",
    "GaussSeidel",
    "He",
    "InteriorHomotopy",
    "InteriorPoint",
    "Lemke",
    "Method",
    "ModifiedExtragradient",
    "Multilevel",
    "Newton",
    "ProjectionContraction",
    "SmoothingHomotopy",
    "configure",
]
