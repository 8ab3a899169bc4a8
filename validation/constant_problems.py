"""Seeded constant problems, drawn in dimensionless numbers over many decades.

In units where sigma and |theta| are 1, a problem is four numbers: where the walls and the start lie
from the equilibrium, and the time. The square of a place is the depth of the well there. Each is
drawn on its own, and the problem is then given arbitrary units and an arbitrary origin.
"""

from typing import NamedTuple

import numpy as np

PARAMETERS = ("theta", "sigma", "mu", "drift", "x0", "lower", "upper", "t0")


class Case(NamedTuple):
    """A problem, and where to ask about it."""

    theta: float
    sigma: float
    mu: float
    drift: float
    x0: float
    lower: float
    upper: float
    t0: float
    time: float
    level: float

    @property
    def parameters(self):
        return dict(zip(PARAMETERS, self, strict=False))

    @property
    def elapsed(self):
        return self.time - self.t0

    @property
    def depth(self):
        """The greatest of drift^2 t and |theta| t between the walls, with unit noise."""
        places = np.array([x for x in (self.x0, self.lower, self.upper) if np.isfinite(x)])
        drifts = (self.drift - self.theta * (places - self.mu)) / self.sigma
        return max(np.max(drifts**2), abs(self.theta)) * self.elapsed


def _decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def _interval(rng):
    """The walls and the start, from the equilibrium."""
    span = (-1.5, 2) if rng.random() < 0.75 else (-4, 4)
    lower, x0, upper = np.sort(rng.choice([-1, 1], 3) * _decades(rng, *span, 3))
    kind = rng.random()
    if kind < 0.15:  # a start next to a wall
        x0 = upper - (upper - lower) * _decades(rng, -7, -1)
    elif kind < 0.35:  # walls that are near the start, however far the equilibrium is
        lower, upper = x0 + [-1, 1] * _decades(rng, -2, 1, 2) / rng.choice([1, 1 + abs(x0)])
    if rng.random() < 0.3:
        lower = -np.inf
    return lower, x0, upper


def _own_time(rng, theta, drift, gaps):
    """A time near one at which something happens. `gaps` are signed; `drift` is at x0."""
    gap = rng.choice(gaps[np.isfinite(gaps)])
    share = theta * gap / drift if drift * gap > 0 else np.inf  # of the way to the equilibrium
    if share < 1 and rng.random() < 0.7:  # the noise-free path arrives
        arrival = gap / drift * (-np.log1p(-share) / share if share else 1)
        spread = np.sqrt(min(arrival, 1 if theta else np.inf)) / abs(drift)
        spread *= max(1, 1 / (1 - share))
        return arrival * np.exp(2 * rng.normal() * min(spread / arrival, 0.7))
    scales = [gap**2, *([abs(gap / drift), drift**-2] if drift else []), *([1, 5] if theta else [])]
    return rng.choice(scales) * _decades(rng, -0.7, 1)


def draw(seed):
    rng = np.random.default_rng([seed, 0])
    theta = rng.choice([1, -1, 0], p=[0.55, 0.33, 0.12])
    lower, x0, upper = _interval(rng)
    drift = -theta * x0 if theta else rng.choice([-1, 0, 1, 1]) * _decades(rng, -2, 2)
    gaps = np.array([lower, upper]) - x0
    t = _own_time(rng, theta, drift, gaps) if rng.random() < 0.6 else _decades(rng, -4, 4)
    if rng.random() < 0.5:
        drift, gaps = -drift, -gaps[::-1]

    clock, unit = _decades(rng, -3, 3, 2)
    start = unit * np.abs(gaps).min() * rng.choice([0, 1, 30]) * rng.normal()
    share_of_mu = rng.choice([0, 1, rng.random()]) if theta else 0
    t0 = clock * t * rng.choice([0, 0, 3 * rng.random()])
    numbers = (
        theta / clock,
        unit / np.sqrt(clock),
        start + share_of_mu * drift * theta * unit,
        (1 - share_of_mu) * drift * unit / clock,
        start,
        *(start + unit * gaps),
        t0,
        t0 + clock * t,
        rng.choice([rng.random(), _decades(rng, -6, 0), 1 - _decades(rng, -6, 0)]),
    )
    return Case(*map(float, numbers))
