"""The standard streams, any of which may be closed, full or without a reader."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO


@contextmanager
def standard_streams() -> Iterator[None]:
    """A failed write to stdout raises an OSError that names it, and nothing is left to fail as Python exits."""
    _occupy_closed_descriptors()
    streams = [stream for stream in (sys.stdout, sys.stderr) if stream]
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            with suppress(OSError):
                stream.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        with redirect_stdout(_Named(sys.stdout) if sys.stdout else None):
            yield
    finally:
        for stream in streams:
            _flush_or_discard(stream)


class _Named:
    """stdout, whose errors would otherwise not say which file they are about."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @property
    def buffer(self) -> "_Named":
        return _Named(self._stream.buffer)

    def write(self, text: str | bytes) -> int:
        return self._naming(self._stream.write, text)

    def flush(self) -> None:
        self._naming(self._stream.flush)

    def _naming(self, operation: Callable[..., Any], *arguments: object) -> Any:
        try:
            return operation(*arguments)
        except OSError as error:
            error.filename = "stdout"
            raise


def _occupy_closed_descriptors() -> None:
    """Otherwise the next file to be opened takes a closed stream's place, and what a library prints lands in it."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def _flush_or_discard(stream: TextIO) -> None:
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
