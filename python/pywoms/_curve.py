"""Boundaries and drifts that change with time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _core
from pywoms._checks import Floats, Numbers, require, to_finite, to_numbers, to_positive
from pywoms._value import Value

_FIRST_INTERVALS = 128
_MOST_KNOTS = 1_000_000


class Curve(Value):
    """A function of time for ``lower``, ``upper`` or ``drift``.

    It starts at time 0 and holds its last value. ``kind="linear"`` joins the knots with lines;
    ``kind="step"``, for ``drift`` only, holds each value until the next time.
    """

    _fields = ("times", "values", "kind")
    times: Floats
    values: Floats
    kind: Literal["linear", "step"]
    _table: _core.Curve

    def __init__(
        self, times: ArrayLike, values: ArrayLike, kind: Literal["linear", "step"] = "linear"
    ) -> None:
        if not isinstance(kind, str) or kind not in ("linear", "step"):
            raise ValueError(f"kind must be 'linear' or 'step', got {kind!r}")
        t, v = _to_column("times", times), _to_column("values", values)
        if len(t) != len(v):
            raise ValueError(
                f"times and values must have the same length, got {len(t)} and {len(v)}"
            )
        require(t[0] == 0, "times must start at 0", times=t)
        gaps = np.diff(t, prepend=-1.0)
        require(gaps >= 0, "times must be sorted in increasing order", times=t)
        require(gaps > 0, "times must not be repeated", times=t)
        table = _core.Curve(t.tolist(), v.tolist(), kind == "step")
        self._set(times=t, values=v, kind=kind, _table=table)

    def __call__(self, t: ArrayLike) -> Any:
        """The value at each time."""
        at = to_numbers("t", t, copy=False)
        if self.kind == "linear":
            return np.interp(at, self.times, self.values)
        return self.values[np.searchsorted(self.times[1:], at, side="right")]

    @classmethod
    def from_function(
        cls, f: Callable[[float], float], t_end: float, *, tol: float | None = None
    ) -> Curve:
        """Tabulate ``f`` on ``[0, t_end]``, with knots close enough to follow it within ``tol``.

        ``tol`` is in the units of ``f``; the default is 1e-6 of its range. ``f`` is called with one
        float at a time, at first ``t_end / 512`` apart: a narrower feature can be missed.
        """
        if not callable(f):
            raise TypeError(f"f must be callable, got {f!r}")

        def evaluate(times: Floats) -> Floats:
            values = np.asarray(to_numbers("f(t)", [f(t) for t in times.ravel().tolist()]))
            if values.shape != (times.size,):
                raise ValueError(f"f must return one number, got shape {values.shape[1:]}")
            require(np.isfinite(values), "f must be finite", t=times.ravel(), f=values)
            return values.reshape(times.shape)

        times = np.linspace(0, _to_scalar("t_end", t_end), _FIRST_INTERVALS + 1, dtype=np.float64)
        values = evaluate(times)
        limit = None if tol is None else _to_scalar("tol", tol)
        shares = np.array([[0.25], [0.5], [0.75]])
        open_ = np.arange(_FIRST_INTERVALS)
        while open_.size:
            spans = times[open_ + 1] - times[open_]
            probes = times[open_] + shares * spans
            found = evaluate(probes)
            if limit is None:
                seen = np.append(values, found)
                limit = float(max(1e-6 * np.ptp(seen), 1e-14 * np.abs(seen).max()))
            chords = values[open_] + shares * (values[open_ + 1] - values[open_])
            # The margin covers a worst point between the probes. A jump ends as a steep ramp.
            split = (np.abs(found - chords).max(axis=0) > 0.7 * limit) & (spans > 1e-12 * times[-1])
            times = np.insert(times, open_[split] + 1, probes[1, split])
            values = np.insert(values, open_[split] + 1, found[1, split])
            if times.size > _MOST_KNOTS:
                raise ValueError(f"tol is too small for {_MOST_KNOTS} knots, got tol={limit!r}")
            left = open_[split] + np.arange(np.count_nonzero(split))
            open_ = np.column_stack([left, left + 1]).ravel()
        return cls(times, values)


def _to_column(name: str, value: ArrayLike) -> Floats:
    numbers = np.asarray(to_finite(name, value))
    if numbers.ndim != 1 or numbers.size == 0:
        raise ValueError(f"{name} must be one-dimensional and not empty, got shape {numbers.shape}")
    return numbers


def _to_scalar(name: str, value: object) -> float:
    number = to_positive(name, value)
    if not isinstance(number, float):
        raise TypeError(f"{name} must be one number, got shape {number.shape}")
    return number


def initial(value: Numbers | Curve) -> Numbers:
    return float(value.values[0]) if isinstance(value, Curve) else value
