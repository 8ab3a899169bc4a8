"""What sampling returns."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pywoms._base.checks import Floats
from pywoms._base.extras import needs_extra

if TYPE_CHECKING:
    import pandas as pd

#: The fields of Exits, in order; and in single precision.
RECORD = np.dtype([("time", "<f8"), ("side", "i1"), ("position", "<f8"), ("steps", "<i8")])
SINGLE_RECORD = np.dtype([("time", "<f4"), ("side", "i1"), ("position", "<f4"), ("steps", "<i4")])
FIELDS = tuple(RECORD.names or ())
WEDGE = np.dtype(
    [(name, float) for name in ("life", "lower_gap", "lower_slope", "upper_gap", "upper_slope")]
)


class Side(IntEnum):
    """Where a path left. ``NONE`` is a path still inside at the deadline, or never leaving."""

    LOWER = -1
    NONE = 0
    UPPER = 1


@dataclass(frozen=True, eq=False)
class Exits:
    """Arrays of one shape, one element per path.

    On exit, ``position`` is the boundary's value, or where the path was if a jump overtook it. A
    censored path has side 0, time ``t_max`` and its exact position then. With ``dtype=np.float32``,
    ``time`` and ``position`` are float32 and ``steps`` is int32.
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


def to_records(exits: Exits) -> NDArray[np.void]:
    records = np.empty(exits.time.shape, SINGLE_RECORD if exits.time.itemsize == 4 else RECORD)
    for name in FIELDS:
        records[name] = getattr(exits, name)
    return records


def from_strips(
    size: Floats,
    tilt: Floats,
    is_strip: NDArray[np.bool_],
    wedge: NDArray[np.void] | None = None,
    **others: object,
) -> dict[str, object]:
    """The fields of a Walk from those that formats 1 to 4 stored.

    Format 1 has no wedges. Its steps left the strip ``|W + tilt s| < size`` for ``s < 3 size**2``.
    """
    if wedge is None:
        lines = np.column_stack([3 * size**2, size, -tilt, size, tilt])
        wedge = np.where(is_strip[:, None], lines, 0.0).view(WEDGE)[:, 0]
    return others | {"size": np.where(is_strip, 0.0, size), "is_wedge": is_strip, "wedge": wedge}
