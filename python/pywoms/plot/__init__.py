"""Pictures of walks, samples and fits. Needs the ``plot`` extra."""

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _core
from pywoms._base import checks
from pywoms._base.checks import Floats, Numbers, to_integer
from pywoms._base.extras import needs_extra
from pywoms._choices import to_sides, to_trials
from pywoms._curve import Curve
from pywoms._problem import ExitProblem, Walk
from pywoms._results import Exits, Side
from pywoms._settings import DelayLaw, check_settings
from pywoms._time_axis import LEVELS, TimeAxis
from pywoms.plot._trial_models import TrialModels

with needs_extra("plot", "pywoms.plot"):
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

__all__ = ["histogram", "quantile_probability", "responses", "walk"]

#: The levels of Ratcliff's picture.
_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])

#: All the colours here are from Okabe and Ito's palette for colour-blind readers.
_COLOURS = {Side.LOWER: "#D55E00", Side.UPPER: "#0072B2"}


def walk(path: Walk, ax: Axes | None = None) -> Axes:
    """Draw a walk's points, the shapes that it left, and the boundaries."""
    if not isinstance(path, Walk):
        raise TypeError(f"path must be the result of ExitProblem.walk, got {type(path).__name__}")
    ax = _axes(ax)
    is_general = path.problem._packed.is_general
    outlines = {
        i: _outline(path, i) for i in np.flatnonzero(path.is_wedge | (path.size > 0)).tolist()
    }
    wedge = "strip" if is_general else "wedge"
    for is_wedge, colour, label in ((False, "#56B4E9", "spheroid"), (True, "#E69F00", wedge)):
        if shapes := [outline for i, outline in outlines.items() if path.is_wedge[i] == is_wedge]:
            patches = PolyCollection(shapes, color=colour, alpha=0.25, label=label)
            ax.add_collection(patches, autolim=not is_wedge)  # a wedge can be as wide as the line
    ax.plot(path.time, path.position, "k.-", linewidth=0.8, markersize=5, label="walk")

    start, span = path.time[0], path.time[-1] - path.time[0]
    latest = max([path.time[-1], *(outline[:, 0].max() for outline in outlines.values())]) - start
    end = start + (float(min(1.05 * latest, 2 * span)) or 1.0)
    for side in _COLOURS:
        boundary = path.problem._packed.parameters[side.name.lower()]
        times = _corners(boundary, start, end)
        values = np.asarray(
            boundary(times) if isinstance(boundary, Curve) else np.full_like(times, boundary)
        )
        if np.isfinite(values).any():
            ax.plot(times, values, color=_COLOURS[side], label=side.name.lower())
    ax.set(xlim=(start, end), xlabel="time", ylabel="position")
    ax.legend(fontsize="small")
    return ax


def histogram(
    problem: ExitProblem, exits: Exits, ax: Axes | None = None, *, bins: int = 80
) -> Axes:
    """Draw a histogram of exit times for each side, under its exact density.

    Heights are shares of all paths, censored ones included. The slowest 0.5% of exits are left off.
    With a heavy tail, the time axis is logarithmic.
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
    start = float(problem.t0)
    if not (exited > start).any():
        return ax
    early, median, late = map(float, np.quantile(exited, LEVELS))
    axis = TimeAxis.of(start, early, median, late if late > start else float(exited.max()))
    edges, grid = axis.grid(bins + 1), axis.grid(400)
    for side, colour in _COLOURS.items():
        counts, _ = np.histogram(time[sides == side], axis.times(edges))
        if counts.any():
            heights, name = counts / (time.size * axis.widths(edges)), side.name.lower()
            ax.stairs(heights, edges, fill=True, color=colour, alpha=0.35, label=f"{name}, sampled")
            density = np.asarray(problem.pdf(axis.times(grid), side))
            ax.plot(grid, axis.heights(grid, density), color=colour, label=f"{name}, exact")
    ax.set(**axis.style)
    ax.legend()
    return ax


def responses(
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike,
    *,
    censored: ArrayLike = False,
    ax: Axes | None = None,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Axes:
    """Draw the reaction times under the model's density, averaged over the trials.

    Upper choices are above the axis, and lower ones below. Heights are shares of all trials,
    censored ones included. The slowest 0.5% of responses are left off.
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    times, sides = _trials(shapes, rt, choice, censored)
    ax = _axes(ax)
    ax.set(xlabel="reaction time", ylabel="density: upper above, lower below")
    made = times[sides != Side.NONE]
    if not made.any():
        return ax

    last = np.quantile(made, 0.995) or made.max()
    edges = np.linspace(0, last, int(np.clip(np.sqrt(made.size), 15, 60)) + 1)
    grid = np.linspace(0, last, 200)
    models = TrialModels(problem, settings, checks.broadcast(shapes))
    densities = models.mean("log_likelihood", grid)
    for (side, colour), density in zip(_COLOURS.items(), densities, strict=True):
        counts, _ = np.histogram(times[sides == side], edges)
        heights, name = side * counts / (times.size * np.diff(edges)), side.name.lower()
        ax.stairs(heights, edges, fill=True, color=colour, alpha=0.35, label=f"{name}, data")
        ax.plot(grid, side * density, color=colour, label=f"{name}, model")
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set_xlim(0, last)
    ax.yaxis.set_major_formatter(lambda height, _: f"{abs(height):g}")
    ax.legend()
    return ax


def quantile_probability(
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike,
    condition: ArrayLike,
    *,
    censored: ArrayLike = False,
    ax: Axes | None = None,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Axes:
    """Draw five quantiles for each condition and choice, against that choice's share.

    ``condition`` labels each trial. The data are crosses, if there are at least five such
    responses, and the model is joined by lines. Where trials were censored, the model too counts
    only the responses by the latest deadline.
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    labels = np.asarray(condition)
    times, sides = _trials(shapes | {"condition": labels.shape}, rt, choice, censored)
    try:
        codes = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    except TypeError as error:
        raise TypeError(f"condition must hold labels of one kind: {error}") from None
    ax = _axes(ax)
    ax.set(
        xlim=(-0.02, 1.02), xlabel="share of the choice", ylabel="quantiles of the reaction time"
    )

    seen: dict[Side, list[Floats]] = {side: [] for side in _COLOURS}
    expected: dict[Side, list[Floats]] = {side: [] for side in _COLOURS}
    for code in np.unique(codes) if times.size else ():
        own = np.broadcast_to(codes == code, times.shape)
        late = times[own & (sides == Side.NONE)]
        models = TrialModels(problem, settings, times.shape, own)
        rows = models.quantiles(
            _LEVELS, times[own].max() or 1.0, late.max() if late.size else np.inf
        )
        for side, row in zip(_COLOURS, rows, strict=True):
            expected[side].append(row)
            if (made := times[own & (sides == side)]).size >= _LEVELS.size:
                seen[side].append(np.append(made.size / own.sum(), np.quantile(made, _LEVELS)))
    for side, colour in _COLOURS.items():
        for name, points, style in (("model", expected, "o-"), ("data", seen, "x")):
            if rows_by_share := sorted(points[side], key=lambda row: float(row[0])):
                table = np.array(rows_by_share)
                lines = ax.plot(table[:, 0], table[:, 1:], style, color=colour, mfc="none", lw=0.8)
                lines[0].set_label(f"{side.name.lower()}, {name}")
    if ax.lines:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.2 * (high - low))  # room for the legend
        ax.legend(fontsize="small", ncols=2, loc="upper center")
    return ax


def _trials(
    shapes: dict[str, checks.Shape], rt: ArrayLike, choice: ArrayLike, censored: ArrayLike
) -> tuple[Floats, Floats]:
    """Each trial's time and side."""
    times, codes, flags, shape = to_trials(shapes, rt, choice, censored)
    return np.broadcast_to(times, shape), np.broadcast_to(to_sides(codes, flags), shape)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots()[1]


def _corners(boundary: Numbers | Curve, start: float, end: float) -> Floats:
    """Enough times to draw a boundary, with one on each side of every knot."""
    times = np.linspace(start, end, 400)
    if isinstance(boundary, Curve):
        knots = boundary.times[np.isfinite(boundary.times)]
        if boundary.periodic:
            cycles = start // knots[-1] + np.arange(min((end - start) // knots[-1] + 2, 200))
            knots = np.add.outer(cycles * knots[-1], knots).ravel()
        knots = knots[(start < knots) & (knots < end)]
        times = np.unique(np.concatenate([times, knots, np.nextafter(knots, 0)]))
    return times


def _outline(path: Walk, i: int) -> Floats:
    """The edge of step i's shape, carried from the Brownian clock to time and position."""
    model, size = path.problem._packed, path.size[i]
    if model.is_general:
        life, below, rise, above, fall = path.wedge[i].item()
        corners = [
            [0, above],
            [life, above - fall * life],
            [life, rise * life - below],
            [0, -below],
        ]
        return np.asarray(np.add(corners, [path.time[i], path.position[i]]), dtype=np.float64)
    if not path.is_wedge[i]:
        r = np.linspace(
            np.sqrt(20 + np.log1p(2 * np.abs(model.initial("theta")) * size**2)), 0, 200
        )
        s = size**2 * np.exp(-(r**2))
        top, bottom = r * np.sqrt(s), -r * np.sqrt(s)
    else:
        life, below, rise, above, fall = path.wedge[i].item()
        # What is far off the page is left out, since a line that long is not drawn well.
        nearer = min(below, above)
        last = min(life, 1e6 * (nearer**2 + path.time[-1] - path.time[0]))
        s = np.append(0, np.geomspace(1e-3 * min(last, nearer**2), last, 199))
        limit = 1e3 * (nearer + np.sqrt(s[-1]))
        top, bottom = np.minimum(above - fall * s, limit), np.maximum(rise * s - below, -limit)
    t, mean, unit = _core.follow_clock(model.problems(), path.time[i], path.position[i], s.tolist())
    return np.vstack(
        [np.column_stack([t, mean + unit * top]), np.column_stack([t, mean + unit * bottom])[::-1]]
    )
