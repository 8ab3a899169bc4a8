"""The signals of each NumPy operation: the quantities that show where its result may change fast.

A rule takes an operation's plain operands. It yields each signal, after the numbers of the operands
that the signal depends on. ``base/numeric/landmarks.hpp`` explains how signals are followed.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np


class Signal(NamedTuple):
    """As the core's Signal. With a period, the levels are all its multiples."""

    values: Any
    levels: Any = (0.0,)
    period: float = 0.0
    is_switch: bool = True


Found: TypeAlias = Iterator[tuple[tuple[int, ...], Signal]]
Rule: TypeAlias = Callable[..., Found]

#: An exponential or a sigmoid does all its changing while its argument passes these levels.
_TRANSITION = (-36.0, -12.0, -4.0, -1.0, 1.0, 4.0, 12.0, 36.0)
#: A higher power of a smooth function can be a narrow pulse.
_MOST_PLAIN_POWER = 8


def _none(*_: Any, **__: Any) -> Found:
    yield from ()


def _where_equal(a: Any, b: Any) -> Found:
    yield (0, 1), Signal(np.subtract(a, b, dtype=float))


def _at_zero(a: Any, *_: Any) -> Found:
    yield (0,), Signal(a)


def _at_second_zero(_: Any, b: Any) -> Found:
    yield (1,), Signal(b)


def _at_integers(a: Any) -> Found:
    yield (0,), Signal(a, period=1.0)


def _at_halves(a: Any) -> Found:
    yield (0,), Signal(a + 0.5, period=1.0)


def _at_multiples(a: Any, b: Any) -> Found:
    yield (0, 1), Signal(np.true_divide(a, b), period=1.0)


def at_knots(x: Any, knots: Any, *_: Any, **__: Any) -> Found:
    yield (0,), Signal(x, np.unique(knots))


def _at_sorted(knots: Any, x: Any, *_: Any, **__: Any) -> Found:
    yield (1,), Signal(x, np.unique(knots))


def _transition(*operands: Any) -> Found:
    for i, operand in enumerate(operands):
        yield (i,), Signal(operand, _TRANSITION, is_switch=False)


def _soft_maximum(a: Any, b: Any) -> Found:
    yield (0, 1), Signal(a - b, _TRANSITION, is_switch=False)


def _wave(a: Any) -> Found:
    yield (0,), Signal(a, period=math.pi / 4, is_switch=False)


def _singular_at_zero(*operands: Any) -> Found:
    """The last operand is a denominator, or lies under a root or a logarithm."""
    yield (len(operands) - 1,), Signal(operands[-1], is_switch=False)


def _singular_at_minus_one(a: Any) -> Found:
    yield (0,), Signal(a, (-1.0,), is_switch=False)


def _length(a: Any, b: Any) -> Found:
    yield (0, 1), Signal(a * a + b * b, is_switch=False)


def _power(base: Any, exponent: Any) -> Found:
    is_modest = np.ndim(exponent) == 0 and abs(exponent) <= _MOST_PLAIN_POWER
    if not (is_modest and exponent >= 0 and exponent % 1 == 0):
        yield (0,), Signal(base, is_switch=False)
    if not is_modest:
        yield (0, 1), Signal(exponent * np.log(np.abs(base)), _TRANSITION, is_switch=False)


_NAMES: dict[Rule, str] = {
    _none: """add subtract multiply negative positive square conjugate matmul deg2rad rad2deg
        radians degrees logical_and logical_or logical_xor logical_not bitwise_and bitwise_or
        bitwise_xor invert isfinite isinf isnan where select choose sum prod mean any all dot outer
        polyval stack column_stack zeros_like ones_like full_like empty_like broadcast_to atleast_1d
        expand_dims squeeze ravel reshape transpose copy real nan_to_num""",
    _where_equal: "less less_equal greater greater_equal equal not_equal maximum minimum fmax fmin",
    _at_zero: "absolute fabs sign signbit heaviside",
    _at_second_zero: "copysign",
    _at_integers: "floor ceil trunc",
    _at_halves: "rint",
    _at_multiples: "remainder fmod floor_divide",
    at_knots: "interp digitize",
    _at_sorted: "searchsorted",
    _transition: """exp exp2 expm1 sinh cosh tanh arctan arcsinh erf erfc erfcx expit log_expit ndtr
        log_ndtr exprel""",
    _soft_maximum: "logaddexp logaddexp2",
    _wave: "sin cos tan",
    _singular_at_zero: "divide true_divide reciprocal sqrt cbrt log log2 log10",
    _singular_at_minus_one: "log1p",
    _length: "hypot",
    _power: "power float_power",
}

#: The rule for each operation that treats every place alone, by the operation's name.
RULES = {name: rule for rule, names in _NAMES.items() for name in names.split()}
