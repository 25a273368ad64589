"""The one place that opens input: it unpacks, decodes, and puts the file's name in front of every complaint."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..atomic import FilePath
from ..errors import ProblemError
from ..memory import memory_size

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# Unpacked bytes are held together with their text and their numbers.
COPIES_WHILE_READING = 4
# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What a download or a clone can leave under the name of the file that was wanted.
STAND_INS = {
    rb"version https://git-lfs": "this is a Git LFS pointer, and not the file itself; fetch that with 'git lfs pull'",
    rb"(\.\./)*(\.git)?/annex/objects/": "this is a git-annex pointer; fetch the file itself with 'git annex get'",
    rb"(?i)\s*<(!DOCTYPE html|html)": "this is a web page; download the raw file that it shows or links to",
}
LEGACY_BYTES = "[\udc80-\udcff]+"


@contextmanager
def blame(path: FilePath) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise ProblemError(f"{path}: {error.strerror or error}") from error


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """On a damaged file, zipfile, zlib, numpy and scipy raise nearly every kind of exception."""
    try:
        yield
    except (ProblemError, MemoryError):
        raise
    except Exception as error:
        raise ProblemError(f"truncated or damaged {kind} file ({' '.join(str(error).split()):.200})") from error


@contextmanager
def open_input(path: FilePath) -> Iterator[IO[bytes]]:
    """A seekable stream of the unpacked contents of a file or pipe."""
    with blame(path), Path(path).open("rb") as file:
        stream: IO[bytes] = file if file.seekable() else _in_memory(file)
        for magic, unpack in COMPRESSIONS.items():
            if peek(stream).startswith(magic):
                with library_errors("compressed"):
                    stream = _in_memory(unpack(stream))
        if not peek(stream):
            raise ProblemError("the file is empty")
        for mark, complaint in STAND_INS.items():
            if re.match(mark, peek(stream)):
                raise ProblemError(complaint)
        yield stream


def unpacked_name(path: Path) -> Path:
    """model.nl for model.nl.gz."""
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


def peek(stream: IO[bytes]) -> bytes:
    head = stream.read(128)
    stream.seek(0)
    return head


def read_text(stream: IO[bytes]) -> str:
    """Text with no byte-order mark and with plain newlines. Bytes that are not UTF-8 are kept as surrogates."""
    encoding = _encoding(peek(stream))
    try:
        text = _in_memory(stream).getvalue().decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise ProblemError(f"truncated or damaged {encoding.upper()} text at byte {error.start}") from None
    if "\r" in text:
        text = re.sub("\r\r?\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise ProblemError(
            f"line {line_number(text, text.index(chr(0)))} has a NUL byte, "
            "so this is not text, nor .npz, .npy, .mat, HDF5 or PETSc's binary format"
        )
    return text


def decode_legacy(text: str) -> str:
    """Digits are the same in every code page, so the guess can change only titles and names."""
    if text.isascii():
        return text
    return re.sub(
        LEGACY_BYTES, lambda match: match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )


def announce_legacy_names(names: Sequence[object] | None, text: str) -> None:
    """Warn if ``decode_legacy`` may have guessed wrongly at names that came from this text."""
    if names and not text.isascii() and re.search(LEGACY_BYTES, text) and not "".join(map(str, names)).isascii():
        warnings.warn("a file with names is not UTF-8; they were read as Windows-1252", stacklevel=2)


def line_number(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _encoding(head: bytes) -> str:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _in_memory(stream: IO[bytes]) -> io.BytesIO:
    contents, limit = io.BytesIO(), memory_size() // COPIES_WHILE_READING
    while chunk := stream.read(2**24):
        contents.write(chunk)
        if contents.tell() > limit:
            raise ProblemError(f"the contents exceed {limit / 1e9:,.1f} GB, too much to read in this memory")
    contents.seek(0)
    return contents
