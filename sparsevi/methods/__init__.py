"""The methods' settings. Pass one, or its name, as ``method=`` to ``solve``."""

from ._base import Auto, Method
from ._combined_homotopy import CombinedHomotopy
from ._extragradient import Extragradient, ModifiedExtragradient
from ._he import He
from ._interior_homotopy import InteriorHomotopy
from ._interior_point import InteriorPoint
from ._lemke import Lemke
from ._multilevel import Multilevel
from ._names import NAMES, configure
from ._newton import Newton
from ._projection_contraction import ProjectionContraction
from ._smoothing_homotopy import SmoothingHomotopy

__all__ = [
    "NAMES",
    "Auto",
    "CombinedHomotopy",
    "Extragradient",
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
