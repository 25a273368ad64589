"""Gallery entries by name. An entry is a function with annotated, defaulted parameters and a one-line summary."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any, get_type_hints

from ..errors import ProblemError
from ..memory import memory_size
from ..problems import Problem
from ..text_values import convert, unknown

# Each of these modules has ENTRIES, a dict from name to function.
_MODULES: tuple[str, ...] = (
    ".obstacles",
    ".degenerate",
    ".games",
    ".economies",
    ".non_monotone",
    ".complementarity_examples",
    ".fan_yan",
    ".hock_schittkowski",
)


@dataclass(frozen=True)
class Entry:
    name: str
    summary: str
    parameters: dict[str, Any]
    build: Callable[..., Problem] = field(repr=False)  # private: it does not check its arguments' types


def entries() -> dict[str, Entry]:
    """Every entry by name, with its parameters' defaults."""
    return dict(_catalogue())


def load(name: str, /, **parameters: Any) -> Problem:
    """Build an entry. Parameters are keywords, or follow the name as in ``obstacle:side=100,dim=3``."""
    if not isinstance(name, str):
        raise unknown("gallery entry", name, _catalogue())
    name, _, text = name.partition(":")
    if name not in _catalogue():
        raise unknown("gallery entry", name, _catalogue())
    entry = _catalogue()[name]
    for item in filter(None, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in parameters:
            raise ProblemError(f"{name}: {item!r} must be NAME=VALUE, with each name given once")
        parameters[key] = value
    for key in parameters:
        if key not in entry.parameters:
            raise unknown(f"{name} parameter", key, entry.parameters)
    hints = get_type_hints(entry.build)
    return entry.build(**{key: convert(key, value, hints[key]) for key, value in parameters.items()})


def require_at_least(least: int, **parameters: float) -> None:
    for key, value in parameters.items():
        if value < least:
            raise ProblemError(f"{key} must be at least {least}, not {value}")


def require_room(count: int, bytes_each: int, what: str = "unknowns") -> None:
    """Refuse a size at once that would otherwise fill the memory first.

    ``bytes_each`` is a little below the measured peak while the entry is built, so that nothing is refused that fits.
    """
    if count * bytes_each > (limit := memory_size()):
        # The cause tells a batch that another machine may do better.
        raise ProblemError(
            f"the problem does not fit in memory: {limit / 1e9:,.1f} GB hold at most {limit // bytes_each:,} of its "
            f"{what}; choose a smaller size"
        ) from MemoryError()


@cache
def _catalogue() -> dict[str, Entry]:
    builders = [item for module in _MODULES for item in import_module(module, __package__).ENTRIES.items()]
    return {name: _describe(name, build) for name, build in builders}


def _describe(name: str, build: Callable[..., Problem]) -> Entry:
    defaults = {key: parameter.default for key, parameter in inspect.signature(build).parameters.items()}
    return Entry(name, (inspect.getdoc(build) or "").partition("\n")[0], defaults, build)
