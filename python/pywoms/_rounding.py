"""Puts back on an edge the numbers that rounding has moved off it.

An exit at a jump has a probability and no density, so its time must be the knot's exactly. Taking
off a delay misses that by an ulp, and single precision by more.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from pywoms import _core
from pywoms._base.checks import Numbers, any_true, shape_of
from pywoms._curve import Curve
from pywoms._packed import WALLS, Packed

#: The greatest relative error of rounding to each precision.
DOUBLE, SINGLE = 2.0**-53, 2.0**-24

_inherited = ContextVar("pywoms_rounding", default=DOUBLE)


@contextmanager
def rounded_to(unit: float) -> Iterator[None]:
    """Within it, every argument counts as rounded so, as those are that JAX has held in float32."""
    token = _inherited.set(unit)
    try:
        yield
    finally:
        _inherited.reset(token)


def is_single(given: object) -> bool:
    dtype = getattr(given, "dtype", None)
    return getattr(dtype, "kind", "") == "f" and getattr(dtype, "itemsize", 8) == 4


def unit_of(*given: object) -> float:
    """The relative rounding of the coarsest of these arguments, as the user passed them."""
    return SINGLE if any(map(is_single, given)) else _inherited.get()


def to_jumps(model: Packed, time: Numbers, tolerance: Numbers) -> Numbers:
    """Each time, or that of a wall's jump within its tolerance."""
    problems, asked, shape = model.smallest(WALLS, time, tolerance)
    out = np.empty(shape)
    _core.snap_to_jumps(problems, asked, shape, out)
    return np.broadcast_to(out, np.broadcast_shapes(shape, shape_of(time))) if shape else float(out)


def exit_times(model: Packed, time: Numbers, given: object) -> Numbers:
    """`time` is the checked form of what was `given`."""
    if not model.has_jumps or unit_of(given) == DOUBLE:
        return time
    return to_jumps(model, time, SINGLE * np.abs(time))


def decision_times(model: Packed, rt: Numbers, delay: Numbers, unit: float = DOUBLE) -> Numbers:
    """What is left of `rt` after the delay."""
    if not model.has_jumps:
        return rt - delay
    roundings = np.where(delay > 0, 2, 0 if unit == DOUBLE else 1)
    return to_jumps(model, rt - delay, roundings * unit * np.minimum(rt, 1e308))


def restart(model: Packed, x0: object, t0: object) -> dict[str, Numbers]:
    """The start and its time, given as these, with exits in float32 put back on their wall."""
    time = model.initial("t0")
    if model.has_jumps and is_single(t0):
        time = to_jumps(model, time, SINGLE * time)
    start: Any = model.initial("x0")
    moved = start
    distance: Numbers = math.inf
    for wall in map(model.parameters.__getitem__, WALLS if is_single(x0) else ()):
        for value, low, high in _places(wall, time, SINGLE if is_single(t0) else 0):
            with np.errstate(over="ignore"):
                is_on = (np.float32(low) <= start) & (start <= np.float32(high))
            is_on &= abs(value - start) < distance
            if any_true(is_on):
                moved = np.where(is_on, value, moved)
                distance = np.where(is_on, abs(value - start), distance)
    return {"x0": moved, "t0": time}


def _places(wall: Numbers | Curve, t: Numbers, unit: float) -> list[tuple[Numbers, ...]]:
    """Where a wall is at t, on each side of a jump; and its range over the rounding of t."""
    if not isinstance(wall, Curve):
        return [(wall,) * 3]
    if wall.kind == "step":
        return [(wall._evaluate(t, from_left=side),) * 3 for side in (False, True)]
    before, now, after = (wall._evaluate(t * (1 + k * unit)) for k in (-1, 0, 1))
    return [
        (
            now,
            np.minimum(np.minimum(before, now), after),
            np.maximum(np.maximum(before, now), after),
        )
    ]
