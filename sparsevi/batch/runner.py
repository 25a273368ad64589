"""A batch from start to end: plan, see what is done, run the rest, and write the table."""

import os
import time
import uuid
import warnings
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..errors import ProblemError
from ..signals import exiting_on_termination, keeping_exit_codes
from .dask import run_on_dask
from .folder import MARKER, Folder, Record
from .inheritance import inherit
from .job import number, whole_number
from .local import run_locally
from .plan import Task, plan
from .progress import BatchProgress
from .records import BatchRun
from .shards import Shard, choose_shard, share_cores
from .table import Row, as_row, rebuild

_REFRESH_SECONDS = 60  # how stale results.csv may be while a batch runs


def run(
    jobs: object,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    threads: int | None = None,
    shard: str | None = None,
    scheduler: Any = None,
    memory_limit: float | None = None,
    retry_errors: bool = False,
    progress: bool = True,
    **options: Any,
) -> list[Row]:
    """Solve the jobs that the folder ``out`` has no record of, and return the rows of its results.csv as dicts.

    jobs: a TOML manifest, a ``Job``, anything that a Job takes as its problem, or a list of these.
    workers, threads: processes, and the threads of each. Together they stay within this process's cores.
    shard: "I/N" runs only the Ith of N parts. In a Slurm array, "slurm" runs this task's part of a list that
        all tasks share, and "1/1" the whole of this task's own list. By default it warns, and takes the list to be
        shared unless it has fewer jobs than the array has tasks.
    scheduler: a Dask client, or a scheduler's address or file. Its workers must see the input files and ``out``.
    memory_limit: the resident MB at which a job is killed.
    retry_errors: also run again the jobs that crashed, were killed at a limit, or could not be read.
    options: method, backend, tol, rtol, max_iter, time_limit, q, lb, ub or x0, in place of each job's own.

    A job that fails is a row. Bad arguments raise ProblemError before any job runs, and a full disk raises OSError.
    """
    batch = Batch(jobs, out, options, shard=shard, memory_limit=memory_limit, retry_errors=retry_errors)
    return batch.execute(workers=workers, threads=threads, scheduler=scheduler, progress=progress)


def read(out: str | os.PathLike[str]) -> list[Row]:
    """Return a row for every record in a batch's folder, those of earlier job lists and settings included."""
    folder = Folder(Path(out))
    if not folder.is_batch():
        raise ProblemError(f"{out} is not the output folder of a batch: it has no {MARKER}")
    return [as_row(record) for record in folder.records().values()]


class Batch:
    """Making one writes nothing. If ``strict``, a missing file is refused at once; otherwise it fails as a job."""

    def __init__(
        self,
        jobs: object,
        out: str | os.PathLike[str],
        options: dict[str, Any],
        *,
        shard: str | None,
        memory_limit: float | None,
        retry_errors: bool,
        strict: bool = False,
    ) -> None:
        if not os.fspath(out):
            raise ProblemError("the name of the output folder is empty")
        self.folder = Folder(Path(out).absolute())
        self.folder.check()
        limit = None if memory_limit is None else number("memory_limit", memory_limit)
        self.run = BatchRun(uuid.uuid4().hex, self.folder, limit, retry_errors)
        self.table = self.folder.table
        self.shard = choose_shard(shard, self.folder.array())
        self.tasks = inherit(plan(jobs, [options], self.folder, strict=strict), self.folder)
        # Slurm cannot say whether each task has the same list or its own. One too short to go round is its own.
        self._guessed = self.shard if shard is None and self.shard.count > 1 else None
        if self._guessed and len(self.tasks) < self.shard.count:
            self.shard = Shard()
        self.own = [task for position, task in enumerate(self.tasks) if self.shard.holds(position)]

    def is_done(self, task: Task) -> bool:
        return self.run.accepts(self.folder.record(task.name))

    def warn_of_guessed_shard(self) -> None:
        """No job is left to another process without a word, even where progress is not shown."""
        if not (guessed := self._guessed):
            return
        array, jobs = f"this is task {guessed.number} of {guessed.count} in a Slurm array", len(self.tasks)
        if self.shard == guessed:
            done = f"so it runs {len(self.own)} of the {jobs} jobs and leaves the rest to the other tasks"
        else:
            done = f"but its list is too short to divide, so it runs all {jobs} jobs"
        choice = "Give the shard as 'slurm' if every task has this list, or as '1/1' if the list is this task's own"
        warnings.warn(f"{array}, {done}. {choice}", stacklevel=4)

    def execute(self, *, workers: int | None, threads: int | None, scheduler: Any, progress: bool) -> list[Row]:
        workers = None if workers is None else whole_number("workers", workers)
        threads = None if threads is None else whole_number("threads", threads)
        # Copies of a file have one name, and are solved once.
        pending = list({task.name: task for task in self.own if not self.is_done(task)}.values())
        if scheduler is None:
            require_backends(pending)
        elif workers is not None:
            raise ProblemError("workers cannot be set with a scheduler, whose cluster has its own")
        self.warn_of_guessed_shard()
        with self.folder.explaining_failures():
            self.folder.create(self.shard.array)
            self.folder.sweep()
        with exiting_on_termination(), keeping_exit_codes(), BatchProgress(len(pending), progress) as shown:
            try:
                shown.note(self._opening(len(pending)))
                if pending:
                    rebuild(self.folder, self.tasks)  # an earlier list's table must not pass for this one's
                    self._follow(self._start(pending, workers, threads, scheduler, shown), shown)
            except BaseException:
                self.folder.sweep()
                with suppress(OSError):  # the disk may be what stopped the batch
                    rebuild(self.folder, self.tasks)
                raise
            self.folder.sweep()
            rows, self.table = rebuild(self.folder, self.tasks)
        if self.table != self.folder.table:
            warnings.warn(f"{self.folder.table} is held open by another program; see {self.table.name}", stacklevel=3)
        return rows

    def _opening(self, pending: int) -> str:
        part = f"shard {self.shard.number}/{self.shard.count}: " if self.shard.count > 1 else ""
        return f"{part}{pending} of {len(self.own)} jobs to run"

    def _start(
        self, pending: list[Task], workers: int | None, threads: int | None, scheduler: Any, shown: BatchProgress
    ) -> Generator[Record, None, None]:
        if scheduler is not None:
            return run_on_dask(self.run, pending, scheduler, threads or 1, shown.note)
        granted = share_cores(workers, threads, len(pending))
        if granted[0] < min(workers or 0, len(pending)) or granted[1] < (threads or 0):
            shown.note(f"using {granted[0]} workers × {granted[1]} threads, to stay within this process's cores")
        return run_locally(self.run, pending, *granted)

    def _follow(self, records: Generator[Record, None, None], shown: BatchProgress) -> None:
        refreshed = time.monotonic()
        with closing(records):
            for record in records:
                shown.advance(record)
                if time.monotonic() - refreshed > _REFRESH_SECONDS:
                    rebuild(self.folder, self.tasks)
                    refreshed = time.monotonic()


def require_backends(tasks: list[Task]) -> None:
    """Refuse a backend that is not installed now, not job by job through the night."""
    from sparsevi_backends import BackendError
    from sparsevi_backends.registry import get_backend

    for name in sorted({task.settings.backend for task in tasks} - {"auto"}):
        try:
            get_backend(name)
        except BackendError as error:
            raise ProblemError(str(error)) from None
