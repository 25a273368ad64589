"""Calls of the user's functions, with a look at the time limit before each.

One Jacobian by differences can take thousands of calls, so a look between iterations is not enough. The limit is in
force only while a method works. The driver's own calls, which judge a point and explain an ending, always complete.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

_Value = TypeVar("_Value")

_check_time: ContextVar[Callable[[], None] | None] = ContextVar("check_time", default=None)


def with_time_check(check_time: Callable[[], None] | None, work: Callable[..., _Value], *arguments: Any) -> _Value:
    """Do work in which ``check_time`` precedes each call of a user's function. It raises to end the work."""
    token = _check_time.set(check_time)
    try:
        return work(*arguments)
    finally:
        _check_time.reset(token)


def call_user(function: Callable[..., _Value], *arguments: Any) -> _Value:
    """The function may solve a problem of its own, which this run's limit must not cut short."""
    if check_time := _check_time.get():
        check_time()
    return with_time_check(None, function, *arguments)
