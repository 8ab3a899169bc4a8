"""Joins a user's log-likelihood to its columns, and to a vector of its free parameters.

The vector holds each parameter as a share of the way from its lower limit to its upper.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pywoms._base import checks
from pywoms._base.checks import Floats


class Likelihood:
    def __init__(
        self,
        f: Callable[..., ArrayLike],
        data: Any,
        limits: Mapping[str, tuple[float, float]],
        by: Mapping[str, str],
    ) -> None:
        if not callable(f):
            raise TypeError(f"log_likelihood must be callable, got {f!r}")
        if not hasattr(data, "keys"):
            raise TypeError(f"data must be a DataFrame or a mapping, got {type(data).__name__}")
        if not isinstance(limits, Mapping) or not limits:
            raise TypeError(f"limits must map each free parameter to its range, got {limits!r}")
        _require_free("by", by, limits)
        self._f = getattr(f, "in_numpy", f)  # see pywoms.jax.differentiable
        self._columns = {name: _column(data, name) for name in _needed(self._f, data, limits)}
        groups = {column: _column(data, column) for column in by.values()}
        lengths = {name: len(c) for name, c in (self._columns | groups).items() if c.ndim}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            raise ValueError(f"data must have columns of one length, and a row, got {lengths}")
        self._trials = next(iter(lengths.values()), None)

        #: The name and the level of each entry of the vector. A plain parameter's level is None.
        self.labels: list[tuple[str, Any]] = []
        #: Each parameter's entry, or that of each trial.
        self._entries: dict[str, Any] = {}
        for name in limits:
            levels, codes = (
                np.unique(groups[by[name]], return_inverse=True) if name in by else (None, 0)
            )
            self._entries[name] = len(self.labels) + codes
            self.labels += [(name, x) for x in ([None] if levels is None else levels.tolist())]
        ranges = {name: _range(name, pair) for name, pair in limits.items()}
        self._low, self._high = np.transpose([ranges[name] for name, _ in self.labels])
        self.widths: Floats = self._high - self._low
        #: The number of each entry's parameter.
        self.owners = np.array([list(limits).index(name) for name, _ in self.labels])

    def to_values(self, shares: Floats) -> Floats:
        return np.asarray(np.where(shares < 1, self._low + shares * self.widths, self._high))

    def to_shares(self, start: Mapping[str, Any]) -> Floats:
        """The entries that `start` does not give are NaN."""
        _require_free("start", start, self._entries)
        shares = np.full(len(self.labels), np.nan)
        for j, (name, level) in enumerate(self.labels):
            given = start.get(name)
            if (value := given.get(level) if isinstance(given, Mapping) else given) is None:
                continue
            number = checks.to_finite(f"start[{name!r}]", value)
            if not (isinstance(number, float) and self._low[j] <= number <= self._high[j]):
                raise ValueError(f"start[{name!r}] must be a number within its limits, got {value}")
            shares[j] = (number - self._low[j]) / self.widths[j]
        return shares

    def by_name(self, vector: Floats) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for (name, level), x in zip(self.labels, vector.tolist(), strict=True):
            named[name] = x if level is None else named.get(name, {}) | {level: x}
        return named

    def pointwise(self, shares: Floats) -> Floats:
        values = self.to_values(shares)
        parameters = {name: values[entry] for name, entry in self._entries.items()}
        found = np.asarray(self._f(**self._columns, **parameters), np.float64)
        if found.ndim == 0 or self._trials not in (None, len(found)):
            raise TypeError(
                f"log_likelihood must return a value for each trial, got shape {found.shape}"
            )
        return found


def _require_free(argument: str, given: Mapping[str, Any], free: Mapping[str, Any]) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a mapping from parameters, got {given!r}")
    if stray := [name for name in given if name not in free]:
        raise ValueError(f"{argument} has {stray[0]!r}, which limits does not have")


def _needed(f: Callable[..., ArrayLike], data: Any, limits: Mapping[str, Any]) -> list[str]:
    """The arguments that must come from the data, and those with a default that can."""
    declared = inspect.signature(f).parameters
    takes_any = any(p.kind == p.VAR_KEYWORD for p in declared.values())
    if not takes_any and (stray := [name for name in limits if name not in declared]):
        raise ValueError(f"limits has {stray[0]!r}, which log_likelihood does not declare")
    named = (p for p in declared.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return [
        p.name for p in named if p.name not in limits and (p.default is p.empty or p.name in data)
    ]


def _column(data: Any, name: str) -> NDArray[Any]:
    if name not in data:
        raise ValueError(f"data has no column {name!r}, and limits no such parameter")
    checks.require_unmasked(f"data[{name!r}]", data[name])
    column = np.array(data[name])
    column.setflags(write=False)
    if column.dtype == object:
        is_missing = np.array([checks.is_missing(x) for x in column.flat], bool)
    else:
        is_missing = np.ravel(column != column)
    # A censored trial has no choice, and pywoms.decision checks that the others do.
    if name != "choice" and is_missing.any():
        row = int(np.unravel_index(is_missing.argmax(), column.shape or 1)[0])
        raise ValueError(f"data[{name!r}] must not be NaN or missing, but is in row {row}")
    return column


def _range(name: str, pair: Any) -> Floats:
    ends = np.asarray(checks.to_finite(f"limits[{name!r}]", pair))
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"limits[{name!r}] must be a lower and then a higher number, got {pair!r}")
    return ends
