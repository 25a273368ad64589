"""Find the records that the first release made for today's jobs, under the names that it gave them.

It knew a Python object by its pickle. Where ``former`` can make that pickle again, the name follows. Where it cannot,
because numpy or scipy has changed too, a solved job of the same label and settings counts if its x solves today's
problem.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .fingerprint import of_value
from .folder import Folder, Record
from .plan import Task
from .worker import Died, Worker

# The key by which a record says that objects were known by their data when it was made.
BY_DATA = "identified_by_data"


def inherit(tasks: list[Task], folder: Folder) -> list[Task]:
    """The same tasks. One that has no record of its own, but has one from the first release, takes that one's name."""
    names = folder.record_names()
    stems = {_stem(name) for name in names}
    orphans = [k for k, task in enumerate(tasks) if task.input.former_identity and task.stem not in stems]
    if not names or not orphans:
        return tasks
    tasks, unmatched = list(tasks), []
    for k in orphans:
        former = replace(tasks[k], inherited_stem=tasks[k].stem_for(tasks[k].input.former_identity))
        if former.stem in stems and former.name in names:
            tasks[k] = former
        elif tasks[k].input.is_problem_object:
            unmatched.append(k)
    taken = {task.stem for task in tasks}
    candidates: dict[str, list[Record]] = {}
    for name, record in folder.records().items() if unmatched else ():
        if (
            BY_DATA not in record
            and record["status"] == "solved"
            and record.get("solution")
            and _stem(name) not in taken
        ):
            candidates.setdefault(_described(record), []).append(record)
    with Worker() as worker:
        for k in unmatched:
            for record in candidates.get(_described(tasks[k].describe()), []):
                heir = replace(tasks[k], inherited_stem=_stem(record["name"]))
                with suppress(Died):
                    if heir.name == record["name"] and worker.call(
                        _is_solved_by, heir, folder.path / record["solution"]
                    ):
                        tasks[k] = heir
                        break
    return tasks


def _stem(name: str) -> str:
    return name.rpartition("-")[0]


def _described(job: dict[str, Any]) -> str:
    return of_value([job.get(key) for key in ("problem", "parameters", "method", "backend", "settings")])


def _is_solved_by(task: Task, solution: Path) -> bool:
    """This calls the user's F, so it runs in a worker."""
    from ..diagnosis.check import check
    from ..formats.solutions import read_start

    try:
        problem: Any = task.input.load()[0]
        return check(problem, read_start(solution, problem.n, problem.names), tol=task.settings.tol).success
    except Exception:  # the job then runs, and its record says what is wrong
        return False
