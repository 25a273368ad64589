"""Draw how a solve went. matplotlib is optional, and is used without pyplot: no window, and no global state."""

from __future__ import annotations

from importlib import import_module
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .atomic import FilePath, atomic_write, check_output
from .errors import ProblemError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .result import Iteration, Result

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
# Beyond this many iterations, markers merge into a thick line.
MARKED_ITERATIONS = 150
# matplotlib's margins overflow around values near the limits of a double.
SMALLEST, LARGEST = 1e-100, 1e100


def require_matplotlib() -> None:
    try:
        import_module("matplotlib.figure")
    except ImportError:
        raise ProblemError("plots need matplotlib; install it with: pip install 'sparsevi[plot]'") from None


def plot_history(result: Result, path: FilePath | None = None) -> Figure:
    """The residual by iteration, a colour for each method, and below it μ where a method has one."""
    require_matplotlib()
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    suffix = None if path is None else check_output(path, PLOT_SUFFIXES)
    has_mu = any(np.isfinite(row.mu) for row in result.history)
    figure = Figure(figsize=(7, 6.4 if has_mu else 4.2), layout="constrained")
    panels = figure.subplots(1 + has_mu, sharex=True, squeeze=False)[:, 0]
    figure.suptitle(f"{result.status}: residual {result.residual:.1e} after {result.iterations} iterations")
    if result.history:
        _draw(panels[0], result.history, "residual", logarithmic=True)
        panels[0].legend()
    else:
        panels[0].text(0.5, 0.5, "the run ended at its start", ha="center", transform=panels[0].transAxes)
    panels[0].set_ylabel("residual")
    if has_mu:
        # A homotopy's μ runs from 1 to 0 and may turn back at folds, which a logarithmic axis would flatten.
        is_path = all("homotopy" in row.method for row in result.history if np.isfinite(row.mu))
        _draw(panels[1], result.history, "mu", logarithmic=not is_path)
        panels[1].set_ylabel("μ along the path" if is_path else "μ")
    panels[-1].set_xlabel("iteration")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if path is not None and suffix is not None:
        with atomic_write(path) as stream:
            figure.savefig(stream, format=suffix[1:], dpi=150)
    return figure


def _draw(axes: Axes, history: list[Iteration], quantity: str, logarithmic: bool) -> None:
    iterations = np.array([row.iteration for row in history])
    values = np.array([getattr(row, quantity) for row in history], dtype=float)
    values[~np.isfinite(values)] = np.nan
    if logarithmic:
        values = _for_logarithm(axes, iterations, values)
    axes.plot(iterations, values, color="0.8", linewidth=1)  # joins the methods' turns
    colours: dict[str, str] = {}
    end = 0
    for method, rows in groupby(row.method for row in history):
        start, end = end, end + len(list(rows))
        style: dict[str, Any] = {"label": None if method in colours else method}
        style["color"] = colours.setdefault(method, f"C{len(colours)}")
        style["marker"] = "o" if len(history) <= MARKED_ITERATIONS or end - start == 1 else None
        axes.plot(iterations[start:end], values[start:end], markersize=3.5, **style)
    axes.grid(alpha=0.25)


def _for_logarithm(axes: Axes, iterations: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An exact zero has no place on the axis, so it is drawn below everything else and labelled."""
    zero = values <= 0
    values = np.clip(values, SMALLEST, LARGEST)
    values[zero] = np.nanmin(values[~zero], initial=1.0) / 100
    axes.set_yscale("log")
    if np.isnan(values).all():
        axes.set_ylim(0.1, 10)
    if zero.any():
        point = iterations[zero][-1], values[zero][-1]
        axes.annotate("exactly 0", point, xytext=(-8, 0), textcoords="offset points", ha="right", va="center")
    return values
