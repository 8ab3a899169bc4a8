"""What the core remembers of some functions, and the evidence that they have not changed since."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pywoms import _core
from pywoms._base.checks import Floats
from pywoms._functions.watcher import Watch

#: The law and the walk keep at most so many values of opaque functions, to check at each call.
MOST_FOR_LAWS, MOST_FOR_WALKS = 1 << 16, 1 << 12


class Witness:
    """A watch of the functions at one point, and some of the values that solutions rest on."""

    def __init__(self, watch: Watch, most_kept: int) -> None:
        self._leaked, self._record, self._most = watch.leaked, watch.record, most_kept
        self._kept: list[Floats] = []
        self._count, self._stride = 0, 1

    def has_record_of(self, watch: Watch) -> bool:
        return watch.leaked == self._leaked and watch.record == self._record

    def has_values_of(self, evaluate: Callable[[Floats], Floats]) -> bool:
        if not self._kept:
            return True
        self._kept = [kept := np.hstack(self._kept)]
        try:
            return np.array_equal(evaluate(kept[:-2]), kept[-2:], equal_nan=True)
        except (ValueError, IndexError):
            return False

    def keep(self, given: Floats, found: Floats) -> None:
        columns = np.vstack([given[:, :: self._stride], found[:, :: self._stride]])
        self._kept.append(columns)
        self._count += columns.shape[1]
        while self._count > self._most:
            # An odd stride does not fall in step with the solvers' runs of 8 or 16 places.
            self._kept = [np.hstack(self._kept)[:, ::3].copy()]
            self._count, self._stride = self._kept[0].shape[1], 3 * self._stride


class Charts:
    """The tiles that walks have fitted to one Diffusion, for any of its problems."""

    def __init__(self, watch: Watch, point: Floats, tables: Sequence[_core.Table]) -> None:
        self.store = _core.ChartStore()
        self.witness, self.point = Witness(watch, MOST_FOR_WALKS), point
        #: The store knows a curve by the address of its table, which must therefore live as long.
        self.tables = tables


class Memory:
    """The place for a Diffusion's charts. A copy or a pickle of it is empty."""

    charts: Charts | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()
