"""What sampling returns."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pywoms._checks import Floats
from pywoms._extras import needs_extra

if TYPE_CHECKING:
    import pandas as pd

    from pywoms._problem import ExitProblem

#: The fields of Exits, in order.
RECORD = np.dtype([("time", "<f8"), ("side", "i1"), ("position", "<f8"), ("steps", "<i8")])
FIELDS = tuple(RECORD.names or ())
WEDGE = np.dtype(
    [(name, float) for name in ("life", "lower_gap", "lower_slope", "upper_gap", "upper_slope")]
)


class Side(IntEnum):
    """Where a path left. ``NONE`` is a path still inside at the deadline, or never leaving."""

    LOWER = -1
    NONE = 0
    UPPER = 1


class AccuracyWarning(RuntimeWarning):
    """The exact law could not be computed to its stated accuracy."""


@dataclass(frozen=True, eq=False)
class Exits:
    """Arrays of one shape, one element per path.

    On exit, ``position`` is the boundary's value, or where the path was if a jump overtook it. A
    censored path has side 0, time ``t_max`` and its exact position then.
    """

    time: Floats
    side: NDArray[np.int8]
    position: Floats
    steps: NDArray[np.int64]

    def to_pandas(self) -> pd.DataFrame:
        """One row per path. Several axes become a MultiIndex."""
        with needs_extra("pandas", "Exits.to_pandas"):
            import pandas as pd

        shape = self.time.shape
        index = pd.MultiIndex.from_product([range(n) for n in shape]) if len(shape) > 1 else None
        columns = {name: np.asarray(getattr(self, name)).ravel() for name in FIELDS}
        return pd.DataFrame(columns, index=index)


@dataclass(frozen=True, eq=False)
class Walk:
    """The skeleton of one path: ``time`` and ``position`` at the start and after each step.

    Step ``i`` left ``wedge[i]`` if ``is_strip[i]``, and otherwise a spheroid of size ``size[i]``. A
    wedge is the region ``-lower_gap + lower_slope s < W < upper_gap - upper_slope s``, for
    ``s < life``. It holds the strip ``|W + tilt s| < size``, ``s < 3 size**2``, which is the whole
    shape in a stored walk whose ``wedge`` is None. A size of 0 is a free flight to the deadline.

    Shapes are on the Brownian clock, with unit noise where they start: the paper's ``d`` is ``size
    * sqrt(2 * theta)``. On exit the last position is within ``eps`` of the boundary, or where a
    jump overtook it.
    """

    problem: ExitProblem
    time: Floats
    position: Floats
    size: Floats
    tilt: Floats
    is_strip: NDArray[np.bool_]
    side: Side
    wedge: NDArray[np.void] | None = None


def to_records(exits: Exits) -> NDArray[np.void]:
    records = np.empty(exits.time.shape, RECORD)
    for name in FIELDS:
        records[name] = getattr(exits, name)
    return records
