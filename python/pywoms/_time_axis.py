"""The axis on which a picture shows exit times."""

from dataclasses import dataclass

import numpy as np

from pywoms._base.checks import Floats

#: The levels of the quantiles that choose an axis. The slowest exits are left off.
LEVELS = np.array([0.001, 0.5, 0.995])
#: If the last of them is this many times the median, a plain axis would show one bar.
_HEAVY = 40


@dataclass(frozen=True)
class TimeAxis:
    """With a heavy tail it is logarithmic in the time since the start, and so is the density."""

    start: float
    first: float
    last: float
    is_log: bool

    @classmethod
    def of(cls, start: float, early: float, median: float, late: float) -> "TimeAxis":
        if early > start and late - start > _HEAVY * (median - start):
            return cls(start, (early - start) / 2, late - start, True)
        is_narrow = (start + late) / 2 < early < late
        return cls(start, 1.4 * early - 0.4 * median if is_narrow else start, late, False)

    def grid(self, size: int) -> Floats:
        return (np.geomspace if self.is_log else np.linspace)(self.first, self.last, size)

    def times(self, places: Floats) -> Floats:
        return places + self.start if self.is_log else places

    def widths(self, edges: Floats) -> Floats:
        return np.diff(np.log(edges) if self.is_log else edges)

    def heights(self, places: Floats, density: Floats) -> Floats:
        return density * places if self.is_log else density

    @property
    def style(self) -> dict[str, object]:
        """For Matplotlib's `Axes.set`."""
        since = " since the start" if self.is_log and self.start else ""
        return {
            "xscale": "log" if self.is_log else "linear",
            "xlim": (self.first, self.last),
            "xlabel": f"exit time{since}",
            "ylabel": "density of the log of time" if self.is_log else "density",
        }
