"""A job's record: making it, and deciding whether it still stands."""

import math
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

from .attempt import Outcome, attempt
from .environment import describe
from .folder import Folder, Record
from .inheritance import BY_DATA
from .plan import Task
from .worker import Worker

# Endings that say more about the machine or the moment than about the job, so the next run tries again unasked.
_RETRIED_CAUSES = frozenset({"killed", "backend", "exception", "changed", "out_of_memory"})
# A worker left holding more than this (libraries and compiled code come to less), or than this share of the memory
# limit, is replaced, so that one job's leak is not charged to the next.
_RETIRE_ABOVE_MB = 1024
_RETIRE_ABOVE_SHARE = 0.75

_environment = cache(describe)


@dataclass(frozen=True)
class BatchRun:
    """What all the jobs of one run of a batch share."""

    id: str
    folder: Folder
    memory_limit: float | None
    retry_errors: bool

    def accepts(self, record: Record | None) -> bool:
        """Tell whether a record stands, so that its job need not run."""
        if record is None:
            return False
        # An archive ends with its index, so its last bytes show whether it was emptied or cut, however large it is.
        if record.get("solution") and not zipfile.is_zipfile(self.folder.path / record["solution"]):
            return False
        if record["cause"] is None or record.get("run") == self.id:
            return True
        if record["cause"] == "memory_limit" and record.get("memory_limit_mb") != self.memory_limit:
            return False
        return not self.retry_errors and record["cause"] not in _RETRIED_CAUSES

    def execute(self, task: Task, worker: Worker) -> Record:
        """Run a job and store its solution, then its record."""
        with self.folder.explaining_failures():
            outcome = attempt(worker, task, self.folder, self.memory_limit)
        if worker.memory_mb > min(_RETIRE_ABOVE_MB, _RETIRE_ABOVE_SHARE * (self.memory_limit or math.inf)):
            worker.close()
        if task.input.has_changed():
            outcome = {"status": "error", "cause": "changed", "message": "its input changed while the batch ran"}
        return self.conclude(task, outcome | {"threads": worker.threads, "environment": _environment()})

    def conclude(self, task: Task, outcome: Outcome) -> Record:
        record = {
            "name": task.name,
            **task.describe(),
            **{key: value for key, value in outcome.items() if key != "warm"},
            "input": {"digest": task.input.digest, "stamp": task.input.stamp},
            "memory_limit_mb": self.memory_limit,
            BY_DATA: True,
            "run": self.id,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        with self.folder.explaining_failures():
            self.folder.save(record)
            if "solution" not in record:  # one from an attempt that was killed before its record
                (self.folder.path / "solutions" / f"{task.name}.npz").unlink(missing_ok=True)
        return record


def match(tasks: list[Task], records: dict[str, Record]) -> list[Record | None]:
    """Find each job's record. A shard does not read the other shards' input files unless it has to."""
    by_stamp = {(name.rpartition("-")[0], record["input"]["stamp"]): record for name, record in records.items()}
    stems = {stem for stem, _ in by_stamp}
    return [
        (by_stamp.get((task.stem, task.input.stamp)) or records.get(task.name)) if task.stem in stems else None
        for task in tasks
    ]
