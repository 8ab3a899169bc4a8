"""Seeded random nonlinear problems with every kind of end, and the walk beside the law."""

import math
import warnings
from functools import partial

import numpy as np
from scipy import stats

import pywoms as pw
from validation.curved_problems import affordable, random_curve

LIMIT = 4.5


def _drift(x, level, leak, cubic, wave, frequency, spike):
    return level - leak * x - cubic * x**3 + wave * np.sin(frequency * x) + spike * np.exp(2 * x)


def _sigma(x, noise, ripple, floor, power):
    return noise * (1 + ripple * np.cos(2 * x)) * (x - floor) ** power


def draw(seed):
    """A problem, and a deadline."""
    rng = np.random.default_rng([seed, 5])

    def sometimes(value):
        return value if rng.random() < 0.5 else 0.0

    below, above = 10 ** rng.uniform(-1.5, 0.4, 2)
    kind = rng.choice(["absorbs", "reflects", "absent", "singular"], p=[0.4, 0.25, 0.2, 0.15])
    parameters = {
        "level": rng.normal(0, 2) + 4 * (kind == "singular"),
        "leak": sometimes(rng.normal(0, 3)),
        "cubic": rng.uniform(0.1, 3) if kind == "absent" else sometimes(rng.normal(0, 2)),
        "wave": sometimes(rng.uniform(0, 4)),
        "frequency": rng.uniform(1, 8),
        "spike": sometimes(rng.uniform(0, 1)),
        "noise": 10 ** rng.uniform(-0.8, 0.3),
        "ripple": sometimes(rng.uniform(0, 0.6)),
        "floor": -below if kind == "singular" else -1e3,
        "power": 0.5 if kind == "singular" else 0,
    }
    lower = {"reflects": pw.Reflecting(-below), "absent": -np.inf}.get(kind, -below)
    upper = pw.Reflecting(above) if rng.random() < 0.15 else above
    process = pw.Diffusion(drift=_drift, sigma=_sigma, parameters=parameters)
    t0 = sometimes(1.0)
    return pw.ExitProblem(process, x0=0, lower=lower, upper=upper, t0=t0), t0 + 10 ** rng.uniform(
        -1.5, 1
    )


def _in_time(rng):
    """A function of t and of a parameter that is a curve, of size about 1."""
    rate, phase, start = 10 ** rng.uniform(-0.3, 1.2), rng.uniform(0, 6), rng.uniform(0, 1)
    knots = np.sort(rng.uniform(0, 3, 12)), rng.uniform(-1, 1, 12)
    return rng.choice(
        [
            lambda t, curve: np.sin(rate * t + phase),
            lambda t, curve: np.exp(-rate * t),
            lambda t, curve: 1 - t / 3,
            lambda t, curve: np.where((start < t) & (t < start + 1 / rate), 1.0, -0.3),
            lambda t, curve: np.interp(t, *knots),
            lambda t, curve: curve,
            lambda t, curve: curve,
        ]
    )


def _moving_process(rng, is_confined):
    """Each term is there only sometimes, so that every coupling of x and t comes up."""
    a, b, c, d, e, f = rng.normal(0, 2, 6)
    first, second, third = (_in_time(rng) for _ in range(3))
    table = np.linspace(-3, 3, rng.integers(5, 60))
    heights, width = rng.normal(0, 1.5, table.size), 10 ** rng.uniform(-1.3, 0)
    terms = [
        lambda x, t, curve: 1.5 * b * first(t, curve),
        lambda x, t, curve: c * x * second(t, curve),
        lambda x, t, curve: d * np.sin(3 * x),
        lambda x, t, curve: e * np.exp(-(((x - 0.2 * f * t) / width) ** 2)),
        lambda x, t, curve: f * np.tanh(x / width) * second(t, curve),
        lambda x, t, curve: np.interp(x, table, heights),
        lambda x, t, curve: 0.1 * e * np.sign(x - 0.1),
    ]
    factors = [
        lambda x, t, curve: 1 + 0.4 * np.cos(2 * x),
        lambda x, t, curve: np.exp(0.5 * third(t, curve)),
        lambda x, t, curve: 1 + 0.4 * np.sin(x) * third(t, curve),
        lambda x, t, curve: 1 + 0.3 * np.interp(x, table, np.sin(table)),
    ]
    terms = [
        term for term, p in zip(terms, [7, 3, 3, 1, 1, 2, 1], strict=True) if rng.random() < p / 10
    ]
    factors = [factor for factor in factors if rng.random() < 0.2]
    cubic = rng.uniform(0.1, 3) if is_confined else rng.normal(0, 1) * (rng.random() < 0.5)
    noise, seen = 10 ** rng.uniform(-0.7, 0.3), np.asarray if rng.random() < 0.15 else lambda x: x

    def drift(x, t, curve):
        return a - cubic * x**3 + sum(term(seen(x), seen(t), curve) for term in terms)

    def sigma(x, t, curve):
        return noise * math.prod(factor(x, t, curve) for factor in factors)

    curve = random_curve(rng, lambda n: rng.uniform(-1, 1, n), 1) if rng.random() < 0.5 else 0.5
    return pw.Diffusion(drift=drift, sigma=sigma, parameters={"curve": curve})


def draw_moving(seed):
    """A problem that changes with time, whose walls may move, jump, meet, reflect or be absent."""
    rng = np.random.default_rng([seed, 6])
    while True:
        walls = {}
        for name, side in (("lower", -1), ("upper", 1)):
            gap, wobble = side * 10 ** rng.uniform(-0.8, 0.3), 10 ** rng.uniform(-1, 0)
            places = lambda n: gap * (1 + wobble * rng.uniform(-1.3, 1, n))  # noqa: B023, E731
            kinds = [
                gap,
                random_curve(rng, places, 1, side * np.inf),
                side * np.inf,
                pw.Reflecting(gap),
            ]
            walls[name] = kinds[rng.choice(4, p=[0.4, 0.4, 0.12, 0.08])]
        is_confined = any(
            getattr(w, "kind", "") == "step" or w in (-np.inf, np.inf) for w in walls.values()
        )
        t0 = rng.choice([0, 0, rng.random()])
        try:
            problem = pw.ExitProblem(_moving_process(rng, is_confined), x0=0, t0=t0, **walls)
        except ValueError:  # a start outside the boundaries
            continue
        return problem, t0 + 10 ** rng.uniform(-0.7, 0.5)


def _worst_score(problem, t_max, sample, samples):
    pilot = sample(200)
    samples = affordable(samples, pilot)
    exits = sample(samples)
    times = np.quantile(pilot.time, [0.03, 0.3, 0.7, 1], method="lower")
    counts = [np.sum((exits.side == s) & (exits.time <= t)) for s in (-1, 1) for t in times]
    chances = [*problem.cdf(times, [[-1], [1]]).ravel()]
    if np.mean(pilot.side == 0) > 0.1:
        places = np.quantile(pilot.position[pilot.side == 0], [0.1, 0.5, 0.9])
        counts += [np.sum((exits.side == 0) & (exits.position <= x)) for x in places]
        chances += [*problem.position_cdf(places, t_max)]
    counts, p = np.array(counts), np.clip(chances, 1e-9, 1 - 1e-9)
    tails = np.minimum(stats.binom.cdf(counts, samples, p), stats.binom.sf(counts - 1, samples, p))
    return stats.norm.isf(tails.min())


def compare(seed, samples=20_000, moves=False):
    """Whether the samples miss the law, and the warnings. A problem that `moves` must be walked."""
    problem, t_max = draw_moving(seed) if moves else draw(seed)
    # In an array, a constant problem is walked unless that is impossible or very slow.
    walked = (
        problem
        if moves
        else pw.ExitProblem(
            problem.process, x0=[0], lower=problem.lower, upper=problem.upper, t0=problem.t0
        )
    )
    rng, method = np.random.default_rng([seed, 1]), "woms" if moves else "auto"
    sample = partial(walked.sample, rng=rng, t_max=t_max, threads=1, method=method)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        score = _worst_score(problem, t_max, sample, samples)
        if not score <= LIMIT:  # among thousands of problems chance alone passes the limit
            score = _worst_score(problem, t_max, sample, 10 * samples)
    return not score <= LIMIT, [str(warning.message) for warning in caught]
