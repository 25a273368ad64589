"""Time problems × methods × backends under equal conditions: one run at a time, each in a new, warmed-up process."""

import itertools
from pathlib import Path

from ..atomic import atomic_write, check_folder, check_output
from ..errors import ProblemError
from ..signals import exiting_on_termination, keeping_exit_codes
from ..solving.threads import available_cores
from .attempt import Outcome, attempt
from .plan import Task
from .progress import BatchProgress
from .table import Row, select, to_csv
from .worker import Worker

COLUMNS = (
    *("problem", "method", "backend", "status", "residual", "iterations", "seconds"),
    *("analysis_seconds", "factorization_seconds", "solves_seconds", "factor_size", "peak_memory_mb", "message"),
    *("repeats", "seconds_min", "seconds_max", "memory_before_mb", "n", "settings", "threads"),
    *("method_used", "backend_used", "backend_version"),
)
TABLE, PLOT = "compare.csv", "compare.png"
_MOST_WARM_UPS = 3  # a user's F may import or compile something every time, and must still get its row


def compare(tasks: list[Task], repeat: int, threads: int, memory_limit: float | None, rows: list[Row]) -> None:
    """Append a row to ``rows`` as each run ends, so that an interrupted comparison keeps what it measured."""
    with exiting_on_termination(), keeping_exit_codes(), BatchProgress(len(tasks), shown=True) as progress:
        for task in tasks:
            with Worker(threads) as worker:
                outcome = _measure(worker, task, repeat, memory_limit)
            rows.append(select(task.describe() | outcome | {"threads": threads}, COLUMNS))
            progress.advance(rows[-1])


def fixed_threads(threads: int | None) -> int:
    if threads is not None and threads > available_cores():
        raise ProblemError(f"--threads {threads} would distort the times: this process has {available_cores()} cores")
    return threads or available_cores()


def _measure(worker: Worker, task: Task, repeat: int, memory_limit: float | None) -> Outcome:
    """The problem is its own warm-up: a solve that compiled or imported anything is not counted.

    No smaller problem would do, because size and structure decide which kernels and libraries are used.
    """
    timed: list[Outcome] = []
    warm_ups = 0
    while len(timed) < repeat:
        outcome = attempt(worker, task, None, memory_limit)
        if outcome["cause"] in ("refused", "backend"):
            return {"status": "not_applicable", "message": outcome["message"]}
        if outcome["cause"] is not None or outcome["status"] == "time_limit":
            return outcome
        if outcome["warm"] or warm_ups == _MOST_WARM_UPS:
            timed.append(outcome)
        else:
            warm_ups += 1
    timed.sort(key=lambda outcome: outcome["seconds"])
    spread = {"repeats": repeat, "seconds_min": timed[0]["seconds"], "seconds_max": timed[-1]["seconds"]}
    # The median run as a whole, so that its phases add up. A failure in any repeat is never hidden.
    failed = [outcome for outcome in timed if outcome["status"] != "solved"]
    return (failed or timed)[(len(failed or timed) - 1) // 2] | spread


def prepare_output(out: Path) -> None:
    """Before a long run, refuse a folder that cannot be written or whose files are not an earlier comparison's."""
    check_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    check_output(out / TABLE, [".csv"])
    check_output(out / PLOT, [".png"])
    ours = (out / TABLE).exists() and (out / TABLE).read_bytes().startswith(",".join(COLUMNS[:8]).encode())
    for name in (TABLE, PLOT):
        if (out / name).exists() and not ours:
            raise ProblemError(f"{out / name} was not written by a comparison: move it, or choose another folder")


def write_table(rows: list[Row], environment: dict[str, str], out: Path) -> Path:
    """Returns the file. On Windows, one that a spreadsheet holds open cannot be replaced, so a new name is taken."""
    text = to_csv([row | environment for row in rows], COLUMNS)
    try:
        return _written(out / TABLE, text)
    except PermissionError:
        spares = (out / f"compare-{number}.csv" for number in itertools.count(2))
        return _written(next(path for path in spares if not path.exists()), text)


def _written(path: Path, text: str) -> Path:
    with atomic_write(path, "w") as file:
        file.write(text)
    return path
