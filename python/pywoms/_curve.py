"""Coefficients and boundaries that change with time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _core
from pywoms._base import checks
from pywoms._base.checks import Answer, Floats, Numbers, Shape, compact, require, shape_of
from pywoms._base.value import Value
from pywoms._functions.signals import Signal, at_knots
from pywoms._functions.watcher import TIME, Watch, Watched

Kind: TypeAlias = Literal["linear", "step", "cubic"]

_NO_FUNCTION_OF_POSITION = ". For a function of the position, use Diffusion(drift=..., sigma=...)"


_TO_NUMBERS: dict[str, Callable[[str, object], Numbers]] = {
    "finite": checks.to_finite,
    "positive": checks.to_positive,
    "not negative": checks.to_not_negative,
    "wall": checks.to_numbers,
}


class Curve(Value):
    """A function of time, or an array of them, for any coefficient or boundary.

    It starts at time 0. ``kind="linear"`` joins the knots with lines, ``"cubic"`` with SciPy's
    ``CubicSpline``, and ``"step"`` holds each value until the next time. After its last time it
    holds its last value, or repeats if ``periodic``.

    The last axis of ``times`` and ``values`` is time, and the others are ``shape``. A shorter row
    pads its times with ``inf``. A curve may be negated, scaled and shifted, by numbers or arrays,
    without copying its table.

    Examples
    --------
    >>> bound = pw.Curve([0, 2], [1.0, 0.2])
    >>> (-bound)([1, 3])
    array([-0.6, -0.2])
    """

    _fields = ("times", "values", "kind", "periodic")
    kind: Kind
    periodic: bool
    shape: Shape

    # It is scale * table[rows] + offset.
    _table: _core.Table
    _knots: tuple[Floats, Floats]
    _rows: Numbers
    _scale: Numbers
    _offset: Numbers
    _is_cut_short: bool  # from_function ended while f was still changing

    # So that an array or a column on the left leaves the arithmetic to the curve.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(
        self, times: ArrayLike, values: ArrayLike, kind: Kind = "linear", *, periodic: bool = False
    ) -> None:
        code = _check_style(kind, periodic)
        t, v = _to_knots("times", times), _to_knots("values", values)
        if t.shape[-1] != v.shape[-1]:
            lengths = f"{t.shape[-1]} and {v.shape[-1]}"
            raise ValueError(f"times and values must have the same length, got {lengths}")
        shape = checks.broadcast({"times": t.shape, "values": v.shape})
        stored = (*np.broadcast_shapes(compact(t).shape, compact(v).shape)[:-1], shape[-1])
        checks.require_memory(stored, 24)
        try:
            table = _core.Table([compact(t), compact(v)], stored, code, bool(periodic))
        except ValueError as error:
            raise checks.InvalidParameter(str(error)) from None
        knots = tuple(np.broadcast_to(flat.reshape(stored), shape) for flat in table.view())
        rows = table.first_equal_rows().reshape(stored[:-1])
        if rows.ndim and not rows.any():  # one curve, however often it is repeated
            rows = np.broadcast_to(0.0, rows.shape)
        self._set(kind=kind, periodic=bool(periodic), shape=shape[:-1], _table=table, _knots=knots)
        self._set(_rows=rows if rows.ndim else 0.0, _scale=1.0, _offset=0.0, _is_cut_short=False)

    @classmethod
    def from_function(
        cls,
        f: Callable[[float], ArrayLike],
        t_end: float,
        *,
        tol: float | None = None,
        kind: Kind = "linear",
        periodic: bool = False,
    ) -> Curve:
        """Tabulate ``f`` on ``[0, t_end]``, with knots close enough to follow it within ``tol``.

        ``tol`` is in the units of ``f``. The default is 1e-6 of its local size. ``f`` is called
        with one float at a time, and a few times with an array-like that finds its steps and
        pulses. If ``f`` refuses that, a feature narrower than ``t_end / 2000`` can be missed.
        If it returns an array, the result is an array of curves on shared knots. If ``f`` is still
        changing at ``t_end``, a result that depends on later times comes with a warning.
        """
        if not callable(f):
            raise TypeError(f"f must be callable, got {f!r}")

        shapes: list[Shape] = []

        def convert(t: float, value: ArrayLike) -> Numbers:
            found = value if isinstance(value, float) else checks.to_floats("f(t)", value)
            if not shapes:
                shapes.append(shape_of(found))
            if shape_of(found) != shapes[0]:
                got = f"{shapes[0]} at t=0 and {shape_of(found)} at t={t!r}"
                raise ValueError(f"f must always return the same shape, got {got}")
            return found if isinstance(found, float) else found.ravel()

        def watch(times: Floats) -> tuple[list[Signal], bool]:
            seen = Watch(times.size | 1)
            padded = np.resize(times, (seen.count, *[1] * len(shapes[0])))
            seen.run(f, seen.wrap(padded, TIME))
            signals = [s._replace(values=s.values[..., : times.size]) for s in seen.along(TIME)]
            return signals, bool(seen.leaked)

        code = _check_style(kind, periodic)
        end, limit = _to_scalar("t_end", t_end), 0.0 if tol is None else _to_scalar("tol", tol)
        times, flat, rows, is_cut_short = _core.tabulate(
            f, convert, watch, end, limit, code, bool(periodic)
        )
        checks.require_memory((rows.size, times.size), 32)
        values = flat.reshape(-1, times.size)[rows.reshape(shapes[0])]
        curve = cls(times, values, kind, periodic=periodic)
        curve._set(_is_cut_short=is_cut_short)
        return curve

    @property
    def times(self) -> Floats:
        return self._spread(self._knots[0])

    @property
    def values(self) -> Floats:
        if self._is_plain:
            return self._knots[1]
        scale, offset = (np.asarray(compact(k))[..., None] for k in (self._scale, self._offset))
        return self._spread(scale * compact(self._knots[1]) + offset)

    def __call__(self, t: ArrayLike) -> Answer:
        """The value at each time. Times broadcast against ``shape``."""
        given: Any = t
        if isinstance(given, Watched) and not self.shape:  # inside a Diffusion's function
            knots = self.times[np.isfinite(self.times)]
            operands = (
                given % knots[-1] if self.periodic else given,
                knots,
                self.values,
                self.kind,
            )
            found: Answer = given.watch.apply(
                "curve", lambda u, *_: self(u), operands, {}, at_knots
            )
            return found
        return self._evaluate(checks.to_numbers("t", t, copy=False))

    def __mul__(self, k: ArrayLike) -> Curve:
        return self._mapped(_to_operand("a curve's factor", k), 0.0)

    def __truediv__(self, k: ArrayLike) -> Curve:
        divisor = _to_operand("a curve's divisor", k)
        require(abs(compact(divisor)) > 1e-308, "a curve's divisor must not be 0", divisor=divisor)
        return self._mapped(1 / divisor, 0.0)

    def __add__(self, k: ArrayLike) -> Curve:
        return self._mapped(1.0, _to_operand("a curve's shift", k))

    def __sub__(self, k: ArrayLike) -> Curve:
        return self._mapped(1.0, -_to_operand("a curve's shift", k))

    def __rsub__(self, k: ArrayLike) -> Curve:
        return -self + k

    def __neg__(self) -> Curve:
        return self._mapped(-1.0, 0.0)

    __rmul__ = __mul__
    __radd__ = __add__

    def __repr__(self) -> str:
        if not self.shape or self._is_plain:
            return super().__repr__()
        with np.printoptions(threshold=8):
            return f"{self._scale!r} * {self._plain()!r} + {self._offset!r}"

    def __hash__(self) -> int:
        return hash((self.times.shape, self.kind, self.periodic))

    def _stored(self) -> dict[str, Any]:
        times, values = self._knots
        extras = {"scale": self._scale, "offset": self._offset, "is_cut_short": self._is_cut_short}
        return {
            "times": times,
            "values": values,
            "kind": self.kind,
            "periodic": self.periodic,
        } | extras

    def _restore(
        self, scale: Numbers = 1.0, offset: Numbers = 0.0, is_cut_short: bool = False, **table: Any
    ) -> None:
        super()._restore(**table)
        self._set(**vars(self._mapped(scale, offset)) | {"_is_cut_short": is_cut_short})

    @property
    def _is_plain(self) -> bool:
        scale, offset = self._scale, self._offset
        return isinstance(scale, float) and isinstance(offset, float) and (scale, offset) == (1, 0)

    def _spread(self, knots: Floats) -> Floats:
        return np.broadcast_to(knots, (*self.shape, self._knots[0].shape[-1]))

    def _with(self, **attributes: object) -> Curve:
        curve = object.__new__(type(self))
        curve._set(**vars(self) | attributes)
        return curve

    def _plain(self) -> Curve:
        return self._with(_scale=1.0, _offset=0.0, shape=self._knots[0].shape[:-1])

    def _mapped(self, scale: Numbers, offset: Numbers) -> Curve:
        shapes = {
            "the curve": self.shape,
            "its factor": shape_of(scale),
            "its shift": shape_of(offset),
        }
        shape = checks.broadcast(shapes)
        overflows: list[str] = []
        with np.errstate(over="call", call=lambda kind, _: overflows.append(kind)):
            factor = _times(scale, self._scale)
            shift = _plus(_times(scale, self._offset), compact(offset))
        # The processor's flag saves a pass over each array, but Python's own floats never show it.
        if overflows or not all(math.isfinite(k) for k in (factor, shift) if type(k) is float):
            rule = "a curve's factor and shift must not overflow"
            require(np.isfinite(factor) & np.isfinite(shift), rule, factor=factor, shift=shift)
        if self.kind == "step" and not np.all(factor):
            low, high = self._plain()._range()
            rule = "the factor of a curve with infinite values must not be 0"
            require((factor != 0) | (np.isfinite(low) & np.isfinite(high)), rule, factor=factor)
        return self._with(_scale=factor, _offset=shift, shape=shape)

    def _evaluate(self, t: Numbers, *, from_left: bool = False) -> Answer:
        shape = checks.broadcast({"the curve": self.shape, "t": shape_of(t)})
        checks.require_memory(shape, 8)
        if self.shape and not shape_of(self._rows) and not shape_of(t):  # one look-up serves all
            value = self._plain()._evaluate(t, from_left=from_left)
            with np.errstate(over="ignore"):
                return np.asarray(self._scale * value + self._offset)
        out = np.empty(shape)
        self._table.evaluate([self._offset, self._scale, self._rows, t], shape, from_left, out)
        return out[()]

    def _range(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each element."""
        ends = (flat.reshape(np.shape(self._rows)) for flat in self._table.ranges(None))
        with np.errstate(over="ignore"):
            a, b = (self._scale * end + self._offset for end in ends)
        return np.minimum(a, b), np.maximum(a, b)

    def _require_between(self, name: str, low: float, high: float, rule: str) -> None:
        """Require every value to be above `low` and below `high`. A NaN is no limit."""
        least, greatest = self._range()
        holds = ~((least <= low) | (greatest >= high))
        if np.all(holds) or 0 in self.shape:
            return
        index = tuple(map(int, np.argwhere(~np.broadcast_to(holds, self.shape))[0]))
        row, scale, offset = (
            np.broadcast_to(k, self.shape)[index] for k in (self._rows, self._scale, self._offset)
        )
        with np.errstate(over="ignore"):
            ends = scale * np.transpose(self._table.ranges(int(row))) + offset
        knot, end = np.argwhere((ends <= low) | (ends >= high))[0]
        where = checks.at((*index, int(knot)))
        between = ", or on the way to that knot" if self.kind == "cubic" else ""
        raise checks.InvalidParameter(
            f"{name} must {rule}, got {name}={float(ends[knot, end])!r}{where}{between}"
        )


def _times(a: Numbers, b: Numbers) -> Any:
    """Their product, which is no array if the second is 0, and no copy if either is 1."""
    if isinstance(b, float) and b in (0, 1):
        return compact(a) if b else 0.0
    return b if isinstance(a, float) and a == 1 else compact(a) * b


def _plus(a: Numbers, b: Numbers) -> Any:
    """Their sum, which is no copy if either is 0."""
    if isinstance(b, float) and b == 0:
        return a
    return b if isinstance(a, float) and a == 0 else a + b


def _check_style(kind: object, periodic: object) -> int:
    if not isinstance(kind, str) or kind not in get_args(Kind):
        raise ValueError(f"kind must be 'linear', 'step' or 'cubic', got {kind!r}")
    if not isinstance(periodic, bool | np.bool_):
        raise TypeError(f"periodic must be True or False, got {periodic!r}")
    return get_args(Kind).index(kind)


def _to_knots(name: str, value: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(checks.to_floats(name, value, copy=False))
    except ValueError as error:
        if "rectangular" not in str(error):
            raise
        raise ValueError(f"{error}: pad a shorter row's times with inf") from None
    if numbers.ndim == 0 or numbers.shape[-1] == 0:
        raise ValueError(
            f"{name} must have a last axis that is not empty, got shape {numbers.shape}"
        )
    return numbers


def _to_operand(name: str, value: object) -> Numbers:
    if isinstance(value, Curve):
        raise TypeError(f"{name} must be a number or an array, not another Curve")
    return checks.to_finite(name, value)


def _to_scalar(name: str, value: object) -> float:
    number = checks.to_positive(name, value)
    if not isinstance(number, float):
        raise TypeError(f"{name} must be one number, got shape {number.shape}")
    return number


def to_parameter(name: str, value: object, rule: str = "") -> Numbers | Curve:
    """Checks a number of a problem, by default by the core's rule for its name."""
    rule = rule or _core.RULES[name]
    if name in ("x0", "t0"):
        return _TO_NUMBERS[rule](name, value)
    if not isinstance(value, Curve):
        if getattr(value, "dtype", None) == np.object_ and any(
            isinstance(item, Curve) for item in np.asarray(value).flat
        ):
            raise TypeError(
                f"{name} must be one Curve, got an array of them. Before pandas 2.1, a column on "
                "the left of a curve makes that: put the curve first, or use column.to_numpy()"
            )
        if callable(value):
            raise TypeError(
                f"{name} must be a number, an array or a Curve, got the function {value!r}: "
                "if it is a function of time, tabulate it with Curve.from_function(f, t_end)"
                + (_NO_FUNCTION_OF_POSITION if rule != "wall" and name in _core.RULES else "")
            )
        return _TO_NUMBERS[rule](name, value)

    if rule == "positive":
        value._require_between(name, 0, math.inf, "be positive and finite")
    elif rule == "finite":
        value._require_between(name, -math.inf, math.inf, "be finite")
    elif value.kind == "step" and name == "lower":
        value._require_between(name, math.nan, math.inf, "be finite, or -inf where it is off")
    elif value.kind == "step" and name == "upper":
        value._require_between(name, -math.inf, math.nan, "be finite, or inf where it is off")
    return value
