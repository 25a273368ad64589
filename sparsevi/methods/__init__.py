"""The methods' settings. Pass one, or its name, as ``method=`` to ``solve``."""

from ._base import Auto, Method
from ._extragradient import Extragradient, ModifiedExtragradient
from ._he import He
from ._interior_point import InteriorPoint
from ._lemke import Lemke
from ._multilevel import Multilevel
from ._names import NAMES, configure
from ._newton import Newton
from ._projection_contraction import ProjectionContraction

__all__ = [
    "NAMES",
    "Auto",
    "Extragradient",
    "He",
    "InteriorPoint",
    "Lemke",
    "Method",
    "ModifiedExtragradient",
    "Multilevel",
    "Newton",
    "ProjectionContraction",
    "configure",
]
