"""Pictures of walks and samples. Needs the ``plot`` extra."""

from typing import Any

import numpy as np

from pywoms._checks import Floats, to_integer
from pywoms._core import STRIP_LIFE
from pywoms._curve import Curve
from pywoms._extras import needs_extra
from pywoms._problem import ExitProblem
from pywoms._results import Exits, Side, Walk

with needs_extra("plot", "pywoms.plot"):
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

__all__ = ["histogram", "walk"]

_COLOURS = {Side.LOWER: "C3", Side.UPPER: "C2"}


def walk(path: Walk, ax: Axes | None = None) -> Axes:
    """Draw a walk's points, the shapes that it left, and the boundaries."""
    if not isinstance(path, Walk):
        raise TypeError(f"path must be the result of ExitProblem.walk, got {type(path).__name__}")
    ax = _axes(ax)
    outlines = [_outline(path, i) for i in range(len(path.size))]
    for is_strip, colour, label in ((False, "C0", "spheroid"), (True, "C1", "strip")):
        shapes = [o for o, kind in zip(outlines, path.is_strip, strict=True) if kind == is_strip]
        if shapes:
            ax.add_collection(PolyCollection(shapes, color=colour, alpha=0.25, label=label))
    ax.plot(path.time, path.position, "k.-", linewidth=0.8, markersize=5, label="walk")

    latest = max([path.time[-1], *(outline[:, 0].max() for outline in outlines)])
    end = float(min(1.05 * latest, 2 * path.time[-1])) or 1.0
    for side, boundary in ((Side.LOWER, path.problem.lower), (Side.UPPER, path.problem.upper)):
        knots = boundary.times if isinstance(boundary, Curve) else np.zeros(1)
        times = np.append(knots[knots < end], end)
        values = _values(boundary, times)
        if np.isfinite(values).all():
            ax.plot(times, values, color=_COLOURS[side], label=side.name.lower())
    ax.set(xlim=(0, end), xlabel="time", ylabel="position")
    ax.legend(fontsize="small")
    return ax


def histogram(
    problem: ExitProblem, exits: Exits, ax: Axes | None = None, *, bins: int = 80
) -> Axes:
    """Draw a histogram of exit times for each side, under its exact density.

    Heights are shares of all paths, censored ones included. The slowest 0.5% of exits are left off.
    """
    if not isinstance(problem, ExitProblem) or not isinstance(exits, Exits):
        got = f"{type(problem).__name__} and {type(exits).__name__}"
        raise TypeError(f"problem and exits must be an ExitProblem and its Exits, got {got}")
    if problem.shape:
        raise ValueError(f"problem must be scalar to be plotted, got shape {problem.shape}")
    bins = to_integer("bins", bins, 1)
    ax = _axes(ax)
    ax.set(xlabel="exit time", ylabel="density")
    time, sides = np.asarray(exits.time), np.asarray(exits.side)
    exited = time[sides != Side.NONE]
    if not exited.any():
        return ax
    first, last = exited.min(), np.quantile(exited, 0.995)
    edges = np.linspace(first if last / 2 < first < last else 0, last or exited.max(), bins + 1)
    grid = np.linspace(edges[0], edges[-1], 400)
    for side, colour in _COLOURS.items():
        counts, _ = np.histogram(time[sides == side], edges)
        if counts.any():
            heights, name = counts / (time.size * np.diff(edges)), side.name.lower()
            ax.stairs(heights, edges, fill=True, color=colour, alpha=0.35, label=f"{name}, sampled")
            ax.plot(grid, problem.pdf(grid, side), color=colour, label=f"{name}, exact")
    ax.set_xlim(edges[0], edges[-1])
    ax.legend()
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots()[1]


def _values(value: Any, times: Floats) -> Floats:
    return np.asarray(value(times) if isinstance(value, Curve) else np.full_like(times, value))


def _outline(path: Walk, i: int) -> Floats:
    """The edge of step i's shape, carried from the Brownian clock to time and position."""
    process, size = path.problem.process, path.size[i]
    theta = float(process.theta)
    if path.is_strip[i]:
        s = np.linspace(0, STRIP_LIFE * size**2, 200)
        half_width = np.full_like(s, size)
    else:
        r = np.linspace(np.sqrt(20 + np.log1p(2 * abs(theta) * size**2)), 0, 200)
        s = size**2 * np.exp(-(r**2))
        half_width = r * np.sqrt(s)
    t = np.log1p(2 * theta * s) / (2 * theta) if abs(theta) * s[-1] > 1e-16 else s
    q = np.sqrt(1 + 2 * theta * s)
    middles = path.time[i] + t - np.diff(t, prepend=0) / 2
    drift = _values(process.drift, middles) - theta * (path.position[i] - process.mu)
    carried = np.cumsum(drift * np.diff(2 * s / (1 + q), prepend=0))
    centre = path.position[i] + (carried - process.sigma * path.tilt[i] * s) / q
    spread = process.sigma * half_width / q
    top, bottom = (np.column_stack([path.time[i] + t, centre + k * spread]) for k in (1, -1))
    return np.vstack([top, bottom[::-1]])
