"""Seeded problems with one narrow feature, in position or in time, and their exact answers.

The answers come from the scale function or from a change of time. Both are summed by Gauss rules on
panels that are laid around the feature's known place, so they share nothing with the library's fit.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import special, stats

import pywoms as pw
from validation.checks import LIMIT


def _masked(y, c, w):
    found = np.zeros_like(y)
    inside = (c - w <= y) & (y < c + w)
    found[inside] = 1 - ((y[inside] - c) / w) ** 2
    return found


def _alpha(y, c, w):
    s = np.maximum(y - c, 0) / w
    return s * np.exp(1 - s)


#: Each is about 1 high, within about w of c. They jump or bend only at c + k w / 2.
SHAPES = {
    "abs": lambda y, c, w: np.where(abs(y - c) < w, 1.0, 0.0),
    "comparisons": lambda y, c, w: 1.0 * ((y > c - w) & (y <= c + w)),
    "square": lambda y, c, w: 1.0 * ((y - c) ** 2 < w * w),
    "product": lambda y, c, w: np.where((y - (c - w)) * (c + w - y) > 0, 1.0, 0.0),
    "heaviside": lambda y, c, w: np.heaviside(y - c + w, 0.5) - np.heaviside(y - c - w, 0.5),
    "sign": lambda y, c, w: (np.sign(y - c + w) - np.sign(y - c - w)) / 2,
    "select": lambda y, c, w: np.select([y < c - w, y < c, y < c + w], [0, 1, 0.5], 0),
    "piecewise": lambda y, c, w: np.piecewise(
        y, [abs(y - c) < w], [lambda v: (v - c) / w / 2 + 0.5]
    ),
    "mask": _masked,
    "floor": lambda y, c, w: np.floor((y - c + w) / 1e4) - np.floor((y - c - w) / 1e4),
    "remainder": lambda y, c, w: 1.0 * ((y - c) % 1e3 < w),
    "digitize": lambda y, c, w: 1.0 * (np.digitize(y, [c - w, c + w]) == 1),
    "tent": lambda y, c, w: np.maximum(1 - np.abs(y - c) / w, 0),
    "ramps": lambda y, c, w: np.clip((y - c) / w + 1, 0, 1) - np.clip((y - c) / w, 0, 1),
    "table": lambda y, c, w: np.interp(y, [c - w, c - w / 2, c + w], [0, 1, 0]),
    "alpha": _alpha,
    "gaussian": lambda y, c, w: np.exp(-(((y - c) / w) ** 2)),
    "odd": lambda y, c, w: (y - c) / w * np.exp(-(y - c) * (y - c) / (w * w)),
    "quartic": lambda y, c, w: np.exp(-(((y - c) / w) ** 4)),
    "cusp": lambda y, c, w: 2.0 ** (-abs(y - c) / w),
    "sech": lambda y, c, w: 1 / np.cosh((y - c) / w) ** 2,
    "tanh": lambda y, c, w: (np.tanh((y - c) / w + 1) - np.tanh((y - c) / w - 1)) / 2,
    "logistic": lambda y, c, w: special.expit((y - c) / w + 2) / (1 + np.exp((y - c) / w - 2)),
    "erf": lambda y, c, w: (special.erf((y - c) / w + 1) - special.erf((y - c) / w - 1)) / 2,
    "quotient": lambda y, c, w: w**8 / (w**8 + (y - c) ** 8),
    "student": lambda y, c, w: (1 + ((y - c) / w) ** 2 / 20) ** -20,
    "spikes": lambda y, c, w: np.exp(-(((y[:, None] - [c - w, c + w]) / w) ** 2)).sum(axis=1) / 2,
}

_NODES, _WEIGHTS = legendre.leggauss(20)
_RUNNING = legendre.legvander(_NODES, 20) @ legendre.legint(
    np.linalg.inv(legendre.legvander(_NODES, 19)), lbnd=-1
)


@dataclass(frozen=True)
class Feature:
    shape: str
    centre: float
    width: float
    is_opaque: bool

    def __call__(self, y):
        return SHAPES[self.shape](np.asarray(y) if self.is_opaque else y, self.centre, self.width)

    def panels(self, low, high, *more):
        """The edges of panels on which it is smooth, and their Gauss nodes."""
        steps = np.append(np.arange(0, 8, 0.25), 8 * 1.3 ** np.arange(80))
        near = self.centre + self.width * np.append(-steps, steps)
        edges = np.concatenate([np.linspace(low, high, 400), near, more])
        edges = np.unique(edges[(low <= edges) & (edges <= high)])
        return edges, edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2


def _integral(edges, values):
    """The integral from the first edge, at each node and at each edge."""
    half = np.diff(edges)[:, None] / 2
    at_edges = np.append(0, np.cumsum(half[:, 0] * (values @ _WEIGHTS)))
    return at_edges[:-1, None] + half * (values @ _RUNNING.T), at_edges


def by_scale_function(drift, sigma, x0, edges, x):
    """The chance of the upper end of the panels, and the mean time to either end."""
    variance = (sigma(x.ravel()) ** 2 + 0 * x.ravel()).reshape(x.shape)
    potential, _ = _integral(edges, -2 * drift(x.ravel()).reshape(x.shape) / variance)
    density, start = np.exp(potential), np.searchsorted(edges, x0)
    below, at_edges = _integral(edges, density)
    above, from_top = (a[::-1] for a in _integral(-edges[::-1], density[::-1, ::-1]))
    green = np.where(x < x0, below * from_top[start], at_edges[start] * above[:, ::-1])
    mean = _integral(edges, 2 * green / (at_edges[-1] * variance * density))[1][-1]
    return at_edges[start] / at_edges[-1], mean


def _draw_feature(rng, low, high, visited):
    is_opaque = rng.random() < 0.3
    # An opaque feature is owed only if it is wider than 1/2000 of the range that paths visit.
    width = visited * 10 ** rng.uniform(-3.25 if is_opaque else -6.5, -1.7)
    centre = rng.uniform(low, high)
    centre = round(centre, 1) if rng.random() < 0.2 and low < round(centre, 1) < high else centre
    return Feature(str(rng.choice(list(SHAPES))), centre, width, is_opaque)


def _share_score(hits, p):
    count, n = np.count_nonzero(hits), hits.size
    p = np.clip(p, 1e-9, 1 - 1e-9)
    return stats.norm.isf(min(stats.binom.cdf(count, n, p), stats.binom.sf(count - 1, n, p)))


def _sampler_miss(score, samples):
    """Among thousands of problems chance alone passes the limit, so a miss is tried again."""
    return min(first := score(samples), first if first <= LIMIT else score(10 * samples)) / LIMIT


def _in_position(rng, samples):
    """Paths start between 0 and a wall that is near, far or absent, or in its mirror image."""
    wall = rng.choice([2.0, 10 ** rng.uniform(3, 9), np.inf])
    pull, leak = rng.uniform(0.7, 1.5), rng.choice([0, rng.uniform(0.2, 1)])
    x0, way = rng.uniform(0.3, 1.7), rng.choice([-1, 1])
    feature = _draw_feature(rng, 0.05, 1.95 if wall == 2 else 3, 2 if wall == 2 else 4)
    is_in_noise = rng.random() < 0.2
    push = 0 if is_in_noise else rng.choice([-1, 1]) * rng.uniform(0.1, 0.5) / feature.width

    def drift(y):
        return push * feature(y) - pull - leak * y

    def sigma(y):
        return 1 - 0.8 * feature(y) if is_in_noise else 1.0

    end = min(wall, 12 if leak else 50)
    chance, mean = by_scale_function(drift, sigma, x0, *feature.panels(0, end, x0))
    # A pace that changes with time sends the same problem to the forward equation.
    boost = rng.choice([0, 0, 1])

    def pace(t):
        return 1 + np.exp(-t) if boost else 1

    process = pw.Diffusion(
        drift=(lambda x, t: pace(t) * way * drift(way * x))
        if boost
        else lambda x: way * drift(way * x),
        sigma=(lambda x, t: np.sqrt(pace(t)) * sigma(way * x))
        if boost
        else lambda x: sigma(way * x),
    )
    walls = dict(zip(("lower", "upper"), sorted([0, way * wall]), strict=True))
    problem = pw.ExitProblem(process, x0=way * x0, **walls)

    def score(n):
        exits = problem.sample(n, rng=rng, threads=1)
        clock = exits.time - boost * np.expm1(-exits.time)
        of_mean = abs(clock.mean() - mean) / clock.std() * np.sqrt(n)
        return max(of_mean, _share_score(exits.side == way, chance))

    found = problem.mean() + (1 - problem.laplace(1) if boost else 0)
    return feature, {
        "mean": abs(found / mean - 1) / (1e-5 if boost else 1e-7),
        "probability": abs(problem.probability(way) - chance) / (1e-6 if boost else 1e-8),
        "sample": _sampler_miss(score, samples),
    }


def _in_time(rng, samples):
    """A pulse in the pace of a linear process only changes its clock."""
    theta, level, sigma = rng.uniform(0, 1.5), rng.normal(0, 0.5), rng.uniform(0.4, 0.8)
    lower = rng.choice([-1.0, -(10 ** rng.uniform(3, 9)), -np.inf])
    t0, span = rng.choice([0, rng.uniform(0, 3)]), rng.uniform(1, 4)
    feature = _draw_feature(rng, t0 + 0.02 * span, t0 + 0.9 * span, span)
    height = rng.uniform(0.05, 0.5) / feature.width

    def pace(t):
        return 1 + height * feature(t) ** (2 if feature.shape == "odd" else 1)

    functions = {
        "drift": lambda x, t: pace(t) * (level - theta * x),
        "sigma": lambda x, t: sigma * np.sqrt(pace(t)),
    }
    # The time may also be a parameter, as a curve.
    clock = {"t": pw.Curve([0, 10], [0, 10])} if rng.random() < 0.25 else None
    walls = {"x0": 0, "lower": lower, "upper": 1}
    problem = pw.ExitProblem(pw.Diffusion(**functions, parameters=clock), t0=t0, **walls)
    times = np.append(t0 + span * np.array([0.3, 0.95, 1]), feature.centre + feature.width / 4)
    edges, t = feature.panels(t0, t0 + span, *times)
    _, bent = _integral(edges, pace(t.ravel()).reshape(t.shape))
    linear = pw.ExitProblem(pw.OrnsteinUhlenbeck(theta=theta, sigma=sigma, drift=level), **walls)
    exact = linear.cdf(bent[np.searchsorted(edges, times)], 1)

    def score(n):
        exits = problem.sample(n, rng=rng, t_max=t0 + span, threads=1)
        pairs = zip(times, exact, strict=True)
        return max(_share_score((exits.side == 1) & (exits.time <= t), p) for t, p in pairs)

    return feature, {
        "cdf": np.abs(problem.cdf(times, 1) - exact).max() / 1e-6,
        "sample": _sampler_miss(score, samples),
    }


def compare(seed, samples=20_000):
    """The questions that miss their stated accuracy, and the warnings. Odd seeds are in time."""
    rng = np.random.default_rng([seed, 8])
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        feature, misses = (_in_time if seed % 2 else _in_position)(rng, samples)
    faults = [f"{name} ({miss:.2g}) of {feature}" for name, miss in misses.items() if not miss <= 1]
    return faults, [str(warning.message) for warning in caught]
