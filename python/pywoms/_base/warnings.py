"""The warnings about accuracy. Each points at the first frame outside this package."""

import math
import sys
import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np

from pywoms._base.checks import Numbers, Shape, at

#: How many answers may be inaccurate, the flat index of the first, the worst error and its cause.
Shortfall: TypeAlias = tuple[int, int, float, str]


class AccuracyWarning(RuntimeWarning):
    """The exact law could not be computed to its stated accuracy."""


def warn_if_inaccurate(shortfall: Shortfall, what: str, shape: Shape, **arguments: Numbers) -> None:
    count, first, worst, cause = shortfall
    if not count:
        return
    index = tuple(map(int, np.unravel_index(first, shape)))
    shown = ", ".join(
        f"{k}={float(np.broadcast_to(v, shape)[index])!r}" for k, v in arguments.items()
    )
    where = at(index) + (f" ({shown})" if shown else "")
    which = f" for {count} elements, first" if count > 1 else ""
    if worst < math.inf:
        fact = f"may have missed its stated accuracy{which}{where}, by up to about {worst:.0e}"
    else:
        fact = f"could not be computed{which}{where}"
    warn(f"{what} {fact}. {cause}.")


def warn_of_cut(cut: tuple[float, str], what: str) -> None:
    t_end, name = cut
    warn(
        f"{what} depends on {name} after t_end={t_end:g}, where its function was still changing "
        "but its curve holds its last value: give from_function a later t_end, or periodic=True"
    )


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    level, frame, package = 1, sys._getframe(), Path(__file__).parents[1]
    while frame.f_back and package in Path(frame.f_code.co_filename).parents:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
