"""Methods by name."""

from dataclasses import fields, replace
from typing import Any, get_type_hints

from ..errors import ProblemError
from ..text_values import convert, unknown
from .auto.method import Auto
from .auto.restarts import Restarts
from .core.method import Method
from .first_order.method import FirstOrder
from .friction.admm import ConeADMM
from .friction.newton import ConeNewton
from .friction.sweeps import GaussSeidel
from .homotopy.combined import CombinedHomotopy
from .homotopy.interior import InteriorHomotopy
from .homotopy.smoothing import SmoothingHomotopy
from .interior_point.method import InteriorPoint
from .multilevel.method import Multilevel
from .newton.flow import Flow
from .newton.linearised import LinearisedNewton
from .newton.method import Newton
from .newton.proximal import ProximalNewton
from .pivoting.branching import Branching
from .pivoting.lemke import Lemke
from .projection.extragradient import Extragradient, ModifiedExtragradient
from .projection.he import He
from .projection.projection_contraction import ProjectionContraction

_CLASSES: tuple[type[Method], ...] = (
    Auto,
    InteriorPoint,
    ProjectionContraction,
    Extragradient,
    ModifiedExtragradient,
    He,
    SmoothingHomotopy,
    InteriorHomotopy,
    CombinedHomotopy,
    Newton,
    Multilevel,
    Lemke,
    FirstOrder,
    GaussSeidel,
    ConeNewton,
    # Of these, which auto turns to, only the names are public.
    LinearisedNewton,
    ProximalNewton,
    Flow,
    Branching,
    Restarts,
    ConeADMM,
)
_BY_NAME = {method.name: method for method in _CLASSES}
NAMES = tuple(_BY_NAME)


def configure(name: str, /, published: bool = False, **settings: Any) -> Method:
    """The settings object for a method's name. Values may be text, as typed on a command line."""
    if not isinstance(name, str) or name not in _BY_NAME:
        raise unknown("method", name, NAMES)
    kind: Any = _BY_NAME[name]
    published = convert("published", published, bool)
    if published and not hasattr(kind, "published"):
        papers = ", ".join(other.name for other in _CLASSES if hasattr(other, "published"))
        raise ProblemError(f"method {name!r} has no published rules; those that do are {papers}")
    method: Method = kind.published() if published else kind()
    if not settings:
        return method
    known, hints = [field.name for field in fields(kind)], get_type_hints(kind)
    for setting in settings:
        if setting not in known:
            raise unknown(f"{name} setting", setting, known)
    return replace(method, **{key: convert(key, value, hints[key]) for key, value in settings.items()})
