"""The search for the best fit, and the curvature there, by iminuit's MIGRAD and HESSE."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from iminuit import Minuit  # type: ignore[import-untyped]
from numpy.typing import NDArray

from pywoms._base.checks import Floats
from pywoms._fit.likelihood import Likelihood

#: The cost of an impossible trial. It is finite, so that their number shows which way to go.
_IMPOSSIBLE = 1e6
#: The cost of a point that the function refuses.
_REFUSED = 1e13
#: The random points that are drawn for each parameter, and how often if too few are possible.
_DRAWS, _MOST_BATCHES = 20, 10
#: Two optima are the same if their costs are this near. A limit is as good if it costs the second.
_SAME, _AS_GOOD = 0.2, 2e-3
#: The most values that one descent may take, for each entry of the vector and ten more.
_CALLS = 40
#: The relative precision of the cost that Minuit is told of. Its steps then clear the jitter that
#: a solver's changes of method leave in a likelihood.
_PRECISION = 1e-10
#: As shares of a range, these are the first guess at an error and the reach of a limit.
_FIRST_AXES, _NEAR_LIMIT = 1e-3, 0.05
#: A covariance is trusted if its variances are within this factor of those it was measured with.
_ROUND = 5


class Optimum(NamedTuple):
    shares: Floats
    covariance: Floats
    held: NDArray[np.bool_]
    converged: bool


class Search:
    def __init__(self, model: Likelihood, bar: Any) -> None:
        self._model, self._bar = model, bar
        self._refusal: ValueError | None = None

    def run(self, pinned: Floats, rng: np.random.Generator) -> Optimum:
        """Descends from the best of some random points, until the best optimum has come twice."""
        count = self._model.owners.max() + 1
        starts = self._draw(np.full_like(pinned, np.nan), rng)
        if not np.isnan(pinned).all():
            starts = self._draw(pinned, rng)[:1] + starts
        if not starts:
            assert self._refusal is not None
            self._refusal.args = (f"{self._refusal} (fit tried no point that was valid)",)
            raise self._refusal
        found: list[tuple[float, Floats]] = []
        for start in starts[: 4 + count // 2]:
            found = sorted([*found, self._descend(start)], key=lambda pair: pair[0])
            self._bar.set_postfix(log_likelihood=f"{-found[0][0]:.2f}")
            if len(found) >= 2 + count // 3 and found[1][0] < found[0][0] + _SAME:
                break
        return self._refine(found[0][1])

    def _cost(self, shares: Floats) -> float:
        if not ((shares >= 0) & (shares <= 1)).all():
            return _REFUSED
        self._bar.update()
        try:
            logs = self._model.pointwise(shares)
        except ValueError as error:
            self._refusal = self._refusal or error
            return _REFUSED
        return -float(
            np.where(np.isfinite(logs), np.maximum(logs, -_IMPOSSIBLE), -_IMPOSSIBLE).sum()
        )

    def _draw(self, pinned: Floats, rng: np.random.Generator) -> list[Floats]:
        """Random points that are not refused, best first. A parameter's levels start alike."""
        owners = self._model.owners
        size = _DRAWS * np.unique(owners[np.isnan(pinned)]).size or 1
        found: list[tuple[float, Floats]] = []
        for _ in range(_MOST_BATCHES):
            for draw in rng.random((size, owners.max() + 1)):
                point = np.where(np.isnan(pinned), draw[owners], pinned)
                found.append((self._cost(point), point))
            if 4 * sum(cost < _IMPOSSIBLE for cost, _ in found) >= size:
                break
        return [point for cost, point in sorted(found, key=lambda pair: pair[0]) if cost < _REFUSED]

    def _descend(self, start: Floats) -> tuple[float, Floats]:
        search = _minuit(self._cost, start, 0.05)
        search.limits = (0, 1)
        search.strategy = 0
        if self._cost(start) >= _IMPOSSIBLE:
            search.simplex(_CALLS * start.size)
        search.migrad(_CALLS * (start.size + 10), iterate=2)
        return float(search.fval or 0), np.array(search.values)

    def _refine(self, shares: Floats) -> Optimum:
        """Holds what belongs at a limit, and descends along the axes of the last covariance.

        On those axes a narrow ridge is round, so the jitter does not swamp its curvature. A curved
        ridge takes many rounds to climb, so the search gives up only after a few idle ones.
        """
        most_rounds, most_idle_rounds, least_gain = 20, 5, 0.01
        idle_rounds = 0
        held, axes = np.zeros(shares.size, bool), _FIRST_AXES * np.eye(shares.size)
        covariance = np.full(axes.shape, np.nan)
        for _ in range(most_rounds):
            least = self._cost(shares)
            for j in np.flatnonzero(~held & (np.minimum(shares, 1 - shares) < _NEAR_LIMIT)):
                moved = np.where(np.arange(shares.size) == j, shares.round(), shares)
                if (cost := self._cost(moved)) < least + _AS_GOOD:
                    shares, least, held[j] = moved, cost, True
                    axes = _FIRST_AXES * np.eye(shares.size)[:, ~held]
            if not held.all():
                shares, axes, converged = self._descend_along(shares, axes, least)
            if held.all() or converged:
                covariance[np.ix_(~held, ~held)] = axes[~held] @ axes[~held].T
                return Optimum(shares, covariance, held, True)
            idle_rounds += self._cost(shares) > least - least_gain
            if idle_rounds == most_idle_rounds:
                break
        return Optimum(shares, covariance, held, False)

    def _descend_along(
        self, shares: Floats, axes: Floats, least: float
    ) -> tuple[Floats, Floats, bool]:
        """The new point, the axes of its covariance, and whether the old were about right there."""
        search = _minuit(
            lambda z: self._cost(shares + axes @ z) - least, np.zeros(axes.shape[1]), 1
        )
        search.tol = 0.01
        search.migrad(_CALLS * search.npar, iterate=1)
        search.hesse()
        end = shares + axes @ np.array(search.values)
        end = end if self._cost(end) <= least else shares
        if search.covariance is None or not np.isfinite(search.covariance).all():
            return end, axes, False
        variances, directions = np.linalg.eigh(np.array(search.covariance))
        is_round = variances[0] > 1 / _ROUND and variances[-1] < _ROUND
        new = axes @ directions * np.sqrt(np.abs(variances))
        return end, new, bool(search.valid and search.accurate and is_round)


def _minuit(cost: Callable[[Floats], float], start: Floats, step: float) -> Minuit:
    search = Minuit(cost, start)
    search.errordef, search.precision, search.errors = Minuit.LIKELIHOOD, _PRECISION, step
    return search
