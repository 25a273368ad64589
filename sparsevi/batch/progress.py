"""BatchProgress on stderr: a bar for a person who is watching, and a line per job for a log file."""

import sys
from contextlib import suppress
from typing import Self

from tqdm import tqdm

from ..solving.progress import is_watched, say
from .folder import Record


class BatchProgress:
    def __init__(self, total: int, shown: bool) -> None:
        self._total = total
        self._done = 0
        self._shown = shown
        watched = shown and total > 0 and is_watched()
        self._bar = tqdm(total=total, unit="job", dynamic_ncols=True) if watched else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def note(self, text: str) -> None:
        if self._bar is not None:
            with suppress(OSError):  # the terminal has gone
                tqdm.write(text, file=sys.stderr)
        elif self._shown:
            say(text)

    def advance(self, record: Record) -> None:
        self._done += 1
        solved = record["status"] == "solved"
        if self._bar is not None:
            self._bar.update()
        if self._bar is None or not solved:
            ending = record["status"] if solved else f"{record['status']}: {record['message']}"
            job = f"{record['problem']} ({record['method']}, {record['backend']})"
            self.note(f"[{self._done}/{self._total}] {job}: {ending}")
