"""Joins a Diffusion's functions to the parameters of one array of problems, for the core."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pywoms import _core
from pywoms._base.checks import Floats, Numbers, compact, shape_of
from pywoms._curve import Curve
from pywoms._functions.caller import FIRST_WATCH, Caller, watch_functions
from pywoms._functions.memory import Charts
from pywoms._functions.signatures import Functions
from pywoms._functions.watcher import CLOCK, PARAMETER, POSITION, TIME, Watch

_NO_PERIODS = np.empty((0, 0))


class Binding:
    def __init__(
        self, functions: Functions, values: Sequence[Numbers | Curve], x: float, t0: float
    ) -> None:
        """`values` are the declared parameters. The first problem's functions are valid at x."""
        self._functions, self._values = functions, values
        arrays: list[Numbers] = []
        tables, self._inputs, point = [], [POSITION], [[x]]
        for v in values:
            tables.append(v._table if isinstance(v, Curve) else None)
            arrays += map(compact, (v._offset, v._scale, v._rows) if isinstance(v, Curve) else [v])
            self._inputs.append(TIME if isinstance(v, Curve) else PARAMETER)
            point.append([first_of(v._evaluate(t0) if isinstance(v, Curve) else v)])
        if functions.declares_time:
            self._inputs.append(TIME | CLOCK)
            point.append([math.nextafter(t0, math.inf)])
        self._point = np.array(point).repeat(FIRST_WATCH, axis=1)

        #: The core cannot call these, but they hold each distinct set of parameters, or variant.
        self.unbound = _core.Functions(tables)
        #: The number of each element's variant.
        self.variants: Numbers = 0.0
        if arrays:
            variants = np.empty(np.broadcast_shapes(*map(shape_of, arrays)))
            self.unbound.set_variants(arrays, variants.shape, variants)
            self.variants = variants if variants.size != 1 else 0.0

    def watch(self) -> Watch:
        """Watches the functions as they are now."""
        return watch_functions(self._functions, self._inputs, self._point)

    def bind(self, watch: Watch) -> tuple[_core.Functions, Caller]:
        """Functions that the core can call for as long as their caller lives."""
        caller = Caller(self._functions, self._inputs, watch)
        # Unseen work could use the time under some condition, so only a whole watch rules that out.
        takes_time = self._functions.declares_time and bool(watch.used & CLOCK or watch.leaked)
        opaque = watch.leaked | (TIME if takes_time and not watch.used & CLOCK else 0)
        sights = [(bool(watch.signalled & axis), bool(opaque & axis)) for axis in (POSITION, TIME)]
        repeats = watch.cycles and not watch.leaked and not watch.result & CLOCK
        periods = caller.periods(self._each_variant()) if repeats else _NO_PERIODS
        return self.unbound.bound(caller, takes_time, periods, sights, watch.coupling), caller

    def charts(self, watch: Watch, caller: Caller, tables: Sequence[_core.Table]) -> Charts:
        """The Diffusion's charts, or new ones if its functions or its curves have changed."""
        memory = self._functions.memory
        kept = memory.charts
        if kept is not None and kept.tables == tables:
            witness = kept.witness
            # The record of an opaque function holds its values, and so depends on the point.
            is_same = witness.has_record_of(watch) or witness.has_record_of(
                watch_functions(self._functions, self._inputs, kept.point)
            )
            if is_same and witness.has_values_of(caller.padded_values):
                return kept
        memory.charts = made = Charts(watch, self._point, tables)
        return made

    def _each_variant(self) -> Floats:
        """The first point, with the parameters of each variant in turn."""
        shape = shape_of(self.variants)
        given = self._point[:, :1].repeat(math.prod(shape), axis=1)
        for row, value in enumerate(self._values, 1):
            if shape and not isinstance(value, Curve):
                given[row] = np.broadcast_to(compact(value), shape).ravel()
        return given


def first_of(value: Any) -> float:
    return value if isinstance(value, float) else float(value.flat[0]) if value.size else 0.0
