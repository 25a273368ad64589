"""The methods' settings. Pass one, or its name, as ``method=`` to ``solve``."""

from ._base import Auto, Method
from ._interior_point import InteriorPoint
from ._lemke import Lemke
from ._multilevel import Multilevel
from ._names import NAMES, configure
from ._newton import Newton

__all__ = [
    "NAMES",
    "Auto",
    "InteriorPoint",
    "Lemke",
    "Method",
    "Multilevel",
    "Newton",
    "configure",
]
