"""Checks a question about the exact law and hands it to the compiled core."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _checks, _core
from pywoms._checks import Answer, Floats, Numbers, Shape, compact, require, shape_of
from pywoms._model import Model, warn_of_doubts

Question = Callable[[_core.Laws, list[Numbers], Shape, Floats], int]


def to_side(side: ArrayLike) -> Numbers:
    numbers = _checks.to_numbers("side", side, copy=False)
    code = compact(numbers)
    require((code == -1) | (code == 0) | (code == 1), "side must be -1, 0 or 1", side=numbers)
    return numbers


def to_side_or_either(side: ArrayLike | None) -> Numbers:
    return float(_core.EITHER) if side is None else to_side(side)


def to_level(q: ArrayLike) -> Numbers:
    level = _checks.to_numbers("q", q, copy=False)
    require((compact(level) >= 0) & (compact(level) <= 1), "q must be in [0, 1]", q=level)
    return level


def evaluate(model: Model, question: Question, side: Numbers, **argument: ArrayLike) -> Answer:
    """`argument` is the question's time or level, if it has one."""
    numbers = {name: _checks.to_numbers(name, v, copy=False) for name, v in argument.items()}
    shapes = {name: shape_of(value) for name, value in {**numbers, "side": side}.items()}
    shape = _checks.broadcast({**model.shapes, **shapes})
    _checks.require_memory(shape, 8)
    out = np.empty(shape)
    arrays = [*model.arrays, math.inf, 0.0, next(iter(numbers.values()), 0.0), side]
    warn_of_doubts(question(model.laws, arrays, shape, out), question.__name__)
    return out[()]


def error_bound(model: Model, eps: ArrayLike, exponent: ArrayLike) -> tuple[Answer, Answer]:
    model.require_constant("error_bound")
    distance, power = _checks.to_positive("eps", eps), _checks.to_positive("exponent", exponent)
    require(compact(power) < 2, "exponent must be below 2", exponent=power)
    shape = _checks.broadcast(
        {**model.shapes, "eps": shape_of(distance), "exponent": shape_of(power)}
    )
    _checks.require_memory(shape, 16)
    delay, xi = np.empty(shape), np.empty(shape)
    _core.error_bound([*model.arrays, math.inf, distance, power], shape, delay, xi)
    return delay[()], xi[()]
