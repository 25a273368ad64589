"""Time problems × methods × backends under equal conditions: one run at a time, each in a new, warmed-up process."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import ProblemError
from .._threads import available_cores
from ..formats.atomic import atomic_write, check_output
from ._attempt import Outcome, attempt
from ._plan import Task
from ._progress import Progress
from ._signals import exiting_on_termination
from ._table import Row, select, to_csv
from ._worker import Worker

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
    with exiting_on_termination(), Progress(len(tasks), shown=True) as progress:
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
    if out.exists() and not out.is_dir():
        raise ProblemError(f"the output folder {out} is a file")
    out.mkdir(parents=True, exist_ok=True)
    check_output(out / TABLE, [".csv"])
    check_output(out / PLOT, [".png"])
    ours = (out / TABLE).exists() and (out / TABLE).read_bytes().startswith(",".join(COLUMNS[:8]).encode())
    for name in (TABLE, PLOT):
        if (out / name).exists() and not ours:
            raise ProblemError(f"{out / name} was not written by a comparison: move it, or choose another folder")


def write_table(rows: list[Row], environment: dict[str, str], out: Path) -> None:
    with atomic_write(out / TABLE, "w") as file:
        file.write(to_csv([row | environment for row in rows], COLUMNS))


def format_table(rows: list[Row]) -> str:
    """Aligned text, a block for each problem, with the reason under each run that failed."""
    numbers = {
        "residual": ("residual", ".1e"),
        "iter": ("iterations", "d"),
        "seconds": ("seconds", ".4f"),
        "analysis": ("analysis_seconds", ".4f"),
        "factor": ("factorization_seconds", ".4f"),
        "solves": ("solves_seconds", ".4f"),
        "factor size": ("factor_size", ",d"),
        "peak MB": ("peak_memory_mb", ",.0f"),
    }
    header = ["method", "backend", "status", *numbers]
    cells = [
        [shown(row, "method"), shown(row, "backend"), row["status"]]
        + ["-" if row[column] is None else format(row[column], style) for column, style in numbers.values()]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    lines = []
    for title, positions in by_problem(rows).items():
        lines += [title, _aligned(header, widths)]
        for position in positions:
            lines.append(_aligned(cells[position], widths))
            if rows[position]["status"] != "solved":
                lines.append(f"      {rows[position]['message']}")
        lines.append("")
    return "\n".join(lines)


def _aligned(cells: Sequence[str], widths: Sequence[int]) -> str:
    words = [cell.ljust(width) for cell, width in zip(cells[:3], widths, strict=False)]
    return "  ".join(["", *words, *(cell.rjust(width) for cell, width in zip(cells[3:], widths[3:], strict=True))])


def by_problem(rows: list[Row]) -> dict[str, list[int]]:
    """The positions of each problem's rows, under a title with its size."""
    sizes = {_title(row): f" (n = {row['n']:,})" for row in rows if row["n"] is not None}
    groups: dict[str, list[int]] = {}
    for position, row in enumerate(rows):
        groups.setdefault(_title(row) + sizes.get(_title(row), ""), []).append(position)
    return groups


def _title(row: Row) -> str:
    stated = [f"{key.removeprefix('parameter_')}={value}" for key, value in row.items() if key.startswith("parameter_")]
    return " ".join([row["problem"], *(item for item in stated if item.partition("=")[0] + "=" not in row["problem"])])


def shown(row: dict[str, Any], what: str) -> str:
    """A row's method or backend, with what was used where that differs, and the settings that set a method apart."""
    used = row[f"{what}_used"]
    text = row[what] if used in (None, row[what]) else f"{row[what]}: {used}"
    own = [item for item in row["settings"].split() if not item.startswith(("tol=", "max_iter=", "time_limit="))]
    return f"{text} ({' '.join(own)})" if what == "method" and own else text


def conditions(environment: dict[str, str], threads: int, repeat: int) -> str:
    """Two lines: the hardware with how it was used, and the versions."""
    facts = dict(environment)
    facts.pop("host")
    machine = f"{facts.pop('cpu')}, {facts.pop('cores')} cores, {facts.pop('memory')}, {facts.pop('system')}"
    use = f"{threads} thread{'s' * (threads > 1)}, " + (f"median of {repeat} runs" if repeat > 1 else "one timed run")
    return f"{machine}; {use}\n" + ", ".join(f"{name} {version}" for name, version in facts.items())
