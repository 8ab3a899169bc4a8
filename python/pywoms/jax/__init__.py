"""Likelihoods for JAX, under ``jit``, ``grad``, ``vmap``, ``pmap`` and ``hessian``.

They are computed in float64 on the host. Needs the ``jax`` extra.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pywoms import _core, _law
from pywoms._base.checks import Floats, all_true, any_true, broadcast
from pywoms._base.extras import needs_extra
from pywoms._packed import OF_PROCESS, Packed
from pywoms.jax import _callback, _differences
from pywoms.jax._callback import By
from pywoms.jax._invalid import Arrays, Elementwise

with needs_extra("jax", "pywoms.jax"):
    import jax
    from jax.typing import ArrayLike

if TYPE_CHECKING:
    import numpy.typing

__all__ = ["differentiable", "log_likelihood"]


def log_likelihood(
    time: ArrayLike,
    side: ArrayLike,
    *,
    theta: ArrayLike = 0,
    sigma: ArrayLike = 1,
    mu: ArrayLike = 0,
    drift: ArrayLike = 0,
    x0: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> jax.Array:
    """``ExitProblem.log_likelihood``, with its exact gradient.

    ``side`` is 1 for upper, -1 for lower, and 0 for a censored trial. Invalid parameters give
    ``-inf`` and a zero gradient. Second derivatives are differences of the gradient.
    """
    arrays = _callback.to_equal_ranks((theta, sigma, mu, drift, x0, lower, upper, time, side))
    if arrays[-1].dtype == bool:
        raise TypeError("side must be -1, 0 or 1, not booleans: False would mean a censored trial")
    broadcast({k: a.shape for k, a in zip((*_law.GRADIENT, "side"), arrays, strict=True)})
    return _callback.evaluate(_Exact(), arrays)


def differentiable(f: Callable[..., numpy.typing.ArrayLike]) -> Callable[..., jax.Array]:
    """Make a log-likelihood that is written with NumPy and pywoms into one for JAX.

    ``f`` takes arrays, data and parameters alike, and returns a value for each element of their
    broadcast shape, which depends only on the same element of each argument. It gets them with
    equal ranks but not expanded, and perhaps with more axes in front.

    Derivatives are by differences, for the arguments that JAX asks about. Where ``f`` raises
    ``ValueError`` for invalid parameters, the value is ``-inf`` and the gradient is zero.
    """
    if not callable(f):
        raise TypeError(f"f must be callable, got {f!r}")

    @functools.wraps(f)
    def for_jax(*arguments: Any, **keywords: Any) -> jax.Array:
        given = [*arguments, *keywords.values()]
        if not given:
            raise TypeError("f must be given its data and parameters as arguments, got none")
        arrays = _callback.to_equal_ranks(given)
        names = [*(f"argument {j}" for j in range(len(arguments))), *keywords]
        broadcast({k: a.shape for k, a in zip(names, arrays, strict=True)})
        return _callback.evaluate(_ByDifferences(f, id(f), tuple(keywords), arrays[0].ndim), arrays)

    vars(for_jax)["in_numpy"] = f  # which pywoms.fit calls in its place
    return for_jax


@dataclass(frozen=True)
class _Exact:
    """Its arrays are those of _law.GRADIENT, and then the side."""

    #: A valid trial, to stand in for an invalid one.
    STAND_IN = (0, 1, 0, 0, 0, -1, 1, 1, 1)

    def gradient(self, arrays: Arrays, by: By) -> Sequence[Floats]:
        given = dict(zip((*_law.GRADIENT, "side"), arrays, strict=True))
        time, side, x0 = given.pop("time"), given.pop("side"), given["x0"]
        rules = [np.isfinite(given[name]) for name in OF_PROCESS]
        rules += [x > 0 for name, x in given.items() if _core.RULES[name] == "positive"]
        rules += [given["lower"] < x0, x0 < given["upper"], time == time, side == np.sign(side)]
        if not all(map(all_true, rules)):
            is_valid = functools.reduce(np.logical_and, rules)
            safe = [np.where(is_valid, *pair) for pair in zip(arrays, self.STAND_IN, strict=True)]
            value, *slopes = self.gradient(safe, by)
            return [np.where(is_valid, value, -np.inf), *(np.where(is_valid, x, 0) for x in slopes)]

        model = Packed({k: np.asarray(x, np.float64) for k, x in given.items()} | {"t0": 0.0})
        time, side = np.asarray(time, np.float64), np.asarray(side, np.float64)
        if not by:
            return [np.asarray(_law.log_likelihood(model, time, side))]
        found, by_name = _law.gradient(model, time, side)
        results = [found, *by_name.values()]
        results.append(np.zeros_like(found) if len(arrays) - 1 in by else found)  # by the side
        return [np.asarray(x) for x in (found, *(results[1 + j] for j in by))]

    def hessian(self, arrays: Arrays, by: By, then_by: By) -> Sequence[Floats]:
        def gradients(points: list[Arrays]) -> list[Floats]:
            return [np.array(self.gradient(point, by)) for point in points]

        _, rows, _ = _differences.differentiate(
            gradients, arrays, then_by, _differences.FIRST_ORDER
        )
        return [entry for row in rows for entry in row[1:]]


@dataclass(frozen=True)
class _ByDifferences:
    f: Callable[..., numpy.typing.ArrayLike] = field(compare=False)
    identity: int  # of f, which need not be hashable
    keywords: tuple[str, ...]  # the names of the last arrays
    rank: int

    def gradient(self, arrays: Arrays, by: By) -> Sequence[Floats]:
        return [x[0] for x in _differences.gradient(self._values, arrays, by)]

    def hessian(self, arrays: Arrays, by: By, then_by: By) -> Sequence[Floats]:
        # A step that varied between the points would make its error into a slope.
        *_, steps = _differences.differentiate(
            self._values, arrays, sorted({*by, *then_by}), _differences.SECOND_ORDER
        )
        # Unequal steps keep a second difference off the point itself.
        inner, outer = {j: steps[j] for j in by}, {j: 2 * steps[j] for j in then_by}

        def gradients(points: list[Arrays]) -> list[Floats]:
            each = (_differences.differentiate_with(self._values, x, inner) for x in points)
            return [np.concatenate(results) for results in each]

        _, *rows = _differences.differentiate_with(gradients, arrays, outer)
        return [entry for row in rows for entry in row[1:]]

    def _call(self, arrays: Arrays) -> numpy.typing.ArrayLike:
        count = len(arrays) - len(self.keywords)
        return self.f(*arrays[:count], **dict(zip(self.keywords, arrays[count:], strict=True)))

    def _values(self, points: list[Arrays]) -> Sequence[Floats]:
        """All the points in one call, along a new first axis."""
        f = Elementwise(self._call, self.rank)
        if len(points) == 1:
            return [f(points[0])[None]]
        stacked = [
            each[0][None] if all(x is each[0] for x in each) else np.array(each)
            for each in zip(*points, strict=True)
        ]
        first, *others = f(stacked)
        # A function that reads only the first entry of a shared argument would miss its shifts.
        for i, point in enumerate(points[1:]):
            if all_true(others[i] == first) and any_true(np.isfinite(first)):
                others[i] = f(point)
        return [np.asarray(row)[None] for row in (first, *others)]
