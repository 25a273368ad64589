"""Output that never leaves half a file, and the checks that come before a long run."""

import glob
import os
import shutil
import signal
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .errors import ProblemError
from .signals import TERMINATIONS, handling

FilePath = str | os.PathLike[str]

_drafts: set[Path] = set()  # those that this process is writing


@contextmanager
def atomic_write(path: FilePath, mode: str = "wb", draft: Path | None = None) -> Iterator[IO[Any]]:
    """Open a file that takes the place of ``path`` only if the block ends well. Text is UTF-8, newlines as given.

    Until then it is called ``draft``, a new name on the same file system, or else is hidden beside ``path``.
    """
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    target = Path(os.path.realpath(path))  # write through a link, not over it
    draft = draft or target.with_name(f"{_draft_prefix(target, os.getpid())}{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            with target.open(mode, **text) as stream:
                yield stream
            return
        with discarding(draft):
            with draft.open(mode.replace("w", "x"), **text) as stream:
                with suppress(OSError):  # a new file, or a file system without permissions
                    shutil.copymode(target, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            error.filename = os.fspath(path)
        raise


@contextmanager
def discarding(draft: Path) -> Iterator[None]:
    """Remove a draft when the block ends, or when SIGTERM or SIGHUP ends the process inside it."""
    with handling(TERMINATIONS, _end_without_drafts):
        try:
            _drafts.add(draft)
            yield
        finally:
            _remove([draft])
            _drafts.discard(draft)


def remove_drafts(path: FilePath, pid: int) -> None:
    """Remove what a process that was killed had written of ``path``."""
    target = Path(os.path.realpath(path))
    _remove(target.parent.glob(f"{glob.escape(_draft_prefix(target, pid))}*.tmp"))


def _draft_prefix(target: Path, pid: int) -> str:
    return f".{target.name[:40]}.{pid}."


def _end_without_drafts(number: int, _: object) -> None:
    _remove(list(_drafts))
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container is not ended by its own signal


def _remove(drafts: Iterable[Path]) -> None:
    for draft in drafts:
        with suppress(OSError):
            draft.unlink()


def check_output(path: FilePath, suffixes: Collection[str], inputs: Iterable[FilePath] = ()) -> str:
    """Refuse a path that cannot be written, or whose writing would destroy an input. Return its suffix."""
    if not os.fspath(path):
        raise ProblemError("the name of the output file is empty")
    suffix = Path(path).suffix.lower()
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise ProblemError(f"cannot write {path}: it is a folder")
    if suffix not in suffixes:
        raise ProblemError(f"cannot write {path}: the name must end in one of {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise ProblemError(f"cannot write {path}: there is no folder {Path(path).parent}")
    if target.exists():
        if any(_same_file(target, source) for source in inputs):
            raise ProblemError(f"cannot write {path}: it is one of the input files; choose another name")
        if not os.access(target, os.W_OK):
            raise ProblemError(f"cannot write {path}: it is read-only")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror}") from None
    return suffix


def check_folder(path: Path) -> None:
    """Refuse an output folder that cannot be made because a file is in the way."""
    for place in (path, *path.parents):
        if place.exists() and not place.is_dir():
            raise ProblemError(f"cannot use the output folder {path}: {'it' if place == path else place} is a file")


def _same_file(target: Path, source: FilePath) -> bool:
    try:
        return target.samefile(source)
    except OSError:  # a number or a gallery entry
        return False
