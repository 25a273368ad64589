"""Methods by name."""

from dataclasses import fields, replace
from typing import Any, get_type_hints

from .._errors import ProblemError
from .._text_values import convert, unknown
from ._base import Auto, Method
from ._combined_homotopy import CombinedHomotopy
from ._extragradient import Extragradient, ModifiedExtragradient
from ._he import He
from ._interior_homotopy import InteriorHomotopy
from ._interior_point import InteriorPoint
from ._lemke import Lemke
from ._multilevel import Multilevel
from ._newton import Newton
from ._projection_contraction import ProjectionContraction
from ._smoothing_homotopy import SmoothingHomotopy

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
