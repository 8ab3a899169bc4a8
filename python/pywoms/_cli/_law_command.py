"""``pywoms law``."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pywoms._base.checks import Floats
from pywoms._cli import _files
from pywoms._problem import ExitProblem
from pywoms._results import Side
from pywoms._time_axis import LEVELS, TimeAxis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = (Side.LOWER, Side.UPPER)
_SHOWN_LEVELS = np.array([0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_COLUMNS = ("time", "pdf", "pdf_lower", "pdf_upper", "cdf", "cdf_lower", "cdf_upper")
_RECORD = np.dtype([(name, "<f8") for name in _COLUMNS])


def run(problem: ExitProblem, args: Namespace) -> str:
    """Writes the files, and returns the summary."""
    lines = _summary(problem)
    with ExitStack() as stack:
        if args.out or args.times:
            times = np.array(args.times) if args.times else _axis(problem).grid(200)
            table = _table(problem, times)
        if args.out:
            stack.enter_context(_files.records_to(args.out, _RECORD, table.size))(table)
        elif args.times:
            lines += ["", _line(_COLUMNS), *map(_line, table.tolist())]
        if args.plot:
            picture = stack.enter_context(_files.whole_file(args.plot))
            _files.save_figure(lambda figure: _draw(problem, figure), args.plot, picture)
    return "\n".join(lines)


def _line(cells: Iterable[str | float], name: str = "") -> str:
    return name + "".join(f"{c:>16}" if isinstance(c, str) else f"{c:>16.9g}" for c in cells)


def _summary(problem: ExitProblem) -> list[str]:
    """A column for all paths, and for those that leave by each side if any do."""
    never = float(problem.probability(Side.NONE))
    chances = [float(problem.probability(side)) for side in _SIDES]
    columns: list[list[str | float]] = [
        [1 - never if never < 0.5 else sum(chances), float(problem.mean()), float(problem.std())]
    ]
    columns[0] += np.asarray(problem.ppf(_SHOWN_LEVELS)).tolist()
    for side, chance in zip(_SIDES, chances, strict=True):
        own: list[str | float] = ["-"] * (2 + _SHOWN_LEVELS.size)
        if chance > 0:
            own = [float(problem.mean(side)), float(problem.std(side))]
            own += np.asarray(problem.ppf(_SHOWN_LEVELS * chance, side)).tolist()
        columns.append([chance, *own])
    names = ["probability", "mean", "deviation", *(f"quantile {q}" for q in _SHOWN_LEVELS)]
    rows = [
        ("", ("either side", "lower", "upper")),
        *zip(names, zip(*columns, strict=True), strict=True),
    ]
    return [_line(cells, f"{name:<14}") for name, cells in rows]


def _axis(problem: ExitProblem) -> TimeAxis:
    """The command's problems start at time 0, so its places are times."""
    early, median, late = np.asarray(problem.ppf(LEVELS * problem.cdf(np.inf))).tolist()
    return TimeAxis.of(0, early, median, late) if 0 < late < np.inf else TimeAxis(0, 0, 1, False)


def _table(problem: ExitProblem, times: Floats) -> NDArray[np.void]:
    answers = [f(times, side) for f in (problem.pdf, problem.cdf) for side in (None, *_SIDES)]
    table = np.empty(times.size, _RECORD)
    for name, column in zip(_COLUMNS, [times, *answers], strict=True):
        table[name] = column
    return table


def _draw(problem: ExitProblem, figure: "Figure") -> None:
    from pywoms.plot import _COLOURS

    axis = _axis(problem)
    table = _table(problem, times := axis.grid(400))
    figure.set_size_inches(9, 3.8)
    left, right = figure.subplots(1, 2)
    for side, colour in _COLOURS.items():
        if table[f"cdf_{(name := side.name.lower())}"].any():
            left.plot(times, axis.heights(times, table[f"pdf_{name}"]), color=colour, label=name)
            right.plot(times, table[f"cdf_{name}"], color=colour)
    left.set(**axis.style)
    right.set(**axis.style | {"ylabel": "share that has left"})
    if left.lines:
        left.legend()
