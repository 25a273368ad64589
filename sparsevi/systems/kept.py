"""Set-up work that outlives a solve."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Work = TypeVar("Work")


class Kept:
    """Each piece of work is kept under the class or function that builds it, so it has that one's type."""

    def __init__(self) -> None:
        self._pieces: dict[Callable[..., Any], Any] = {}

    def __contains__(self, build: Callable[..., Any]) -> bool:
        return build in self._pieces

    def get(self, build: Callable[Arguments, Work], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Work:
        """What ``build`` returned the first time. Later arguments are not looked at."""
        if build not in self._pieces:
            self._pieces[build] = build(*args, **kwargs)
        return self._pieces[build]

    def drop(self, build: Callable[..., Any]) -> None:
        self._pieces.pop(build, None)

    def clear(self) -> None:
        self._pieces.clear()
