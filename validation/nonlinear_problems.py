"""Seeded random nonlinear problems with every kind of end, and the walk beside the law."""

import warnings

import numpy as np
from scipy import stats

import pywoms as pw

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


def _worst_score(problem, t_max, rng, samples):
    pilot, exits = (problem.sample(n, rng=rng, t_max=t_max, threads=1) for n in (200, samples))
    times = np.quantile(pilot.time, [0.03, 0.3, 0.7, 1])
    counts = [np.sum((exits.side == s) & (exits.time <= t)) for s in (-1, 1) for t in times]
    chances = [*problem.cdf(times, [[-1], [1]]).ravel()]
    if np.mean(pilot.side == 0) > 0.1:
        places = np.quantile(pilot.position[pilot.side == 0], [0.1, 0.5, 0.9])
        counts += [np.sum((exits.side == 0) & (exits.position <= x)) for x in places]
        chances += [*problem.position_cdf(places, t_max)]
    counts, p = np.array(counts), np.clip(chances, 1e-9, 1 - 1e-9)
    tails = np.minimum(stats.binom.cdf(counts, samples, p), stats.binom.sf(counts - 1, samples, p))
    return stats.norm.isf(tails.min())


def compare(seed, samples=20_000):
    """Whether the samples miss the law, and the warnings."""
    problem, t_max = draw(seed)
    rng = np.random.default_rng([seed, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        score = _worst_score(problem, t_max, rng, samples)
        if not score <= LIMIT:  # among thousands of problems chance alone passes the limit
            score = _worst_score(problem, t_max, rng, 10 * samples)
    return not score <= LIMIT, [str(warning.message) for warning in caught]
