"""Seeded random problems with every kind of curve, and their comparison with the walk."""

import warnings

import numpy as np
from scipy import stats

import pywoms as pw

LIMIT = 4.5


def _decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def random_curve(rng, draw, clock, off=None):
    """`draw(n)` gives values. A step curve may take the value `off`."""
    count = rng.integers(2, 9) if rng.random() < 0.9 else rng.integers(9, 120)
    kind, periodic = str(rng.choice(["linear", "step", "cubic"])), bool(rng.random() < 0.25)
    gaps = _decades(rng, -0.5 if kind == "cubic" else -2.5, 0, count - 1)
    times = np.append(0, np.cumsum(gaps)) / gaps.sum() * _decades(rng, -0.7, 0.7) * clock
    values = draw(count)
    if kind == "step" and off is not None:
        values[rng.random(count) < 0.25] = off
    if periodic:
        values[-1] = values[0]
    return pw.Curve(times, values, kind, periodic=periodic)


def _attempt(rng):
    clock, unit = _decades(rng, -3, 3, 2)
    centre = unit * rng.choice([0, 1, 100]) * rng.normal()
    leak = rng.choice([-0.3, 0, 1, 1]) * _decades(rng, -2, 1.5) / clock
    noise = _decades(rng, -2, 0.7) * unit / clock**0.5
    push = rng.choice([0, 1, 1, 1]) * _decades(rng, -1, 1.3) * unit / clock
    below, above = _decades(rng, -1.5, 0.5, 2) * unit
    wobble = _decades(rng, -1.5, 0)
    draws = {
        "theta": lambda n: leak * (1 + 2 * wobble * rng.normal(size=n)),
        "sigma": lambda n: noise * np.exp(0.7 * wobble * rng.normal(size=n)),
        "mu": lambda n: centre + unit * rng.normal(size=n),
        "drift": lambda n: push * (1 + 2 * wobble * rng.normal(size=n)),
        "lower": lambda n: centre - below * (1 + wobble * rng.normal(size=n)),
        "upper": lambda n: centre + above * (1 + wobble * rng.normal(size=n)),
    }
    off = {"lower": -np.inf, "upper": np.inf}
    curved = {rng.choice(list(draws)), *(name for name in draws if rng.random() < 0.25)}
    values = {
        name: random_curve(rng, draw, clock, off.get(name)) if name in curved else draw(1)[0]
        for name, draw in draws.items()
    }
    if "lower" not in curved and rng.random() < 0.4:
        values["lower"] = -np.inf
    walls = {name: values.pop(name) for name in off}
    t0 = clock * rng.choice([0, 0, rng.random()])
    problem = pw.ExitProblem(pw.OrnsteinUhlenbeck(**values), x0=centre, t0=t0, **walls)
    return problem, t0 + clock * _decades(rng, -0.5, 1)


def problem_and_deadline(seed):
    rng = np.random.default_rng(seed)
    while True:
        try:
            return _attempt(rng)
        except ValueError:  # a start outside the boundaries, or a sigma that dips below 0
            continue


def affordable(samples, pilot):
    """The size of a sample, which is smaller if a walk takes over 500 steps."""
    return round(samples * np.clip(500 / max(pilot.steps.mean(), 1), 0.05, 1))


def _worst_score(problem, exits, times, dtype):
    """The greatest difference between the walk and the law, in standard errors of the binomial."""
    samples = exits.time.size
    rounded = times.astype(dtype)
    counts = [[np.sum((exits.side == s) & (exits.time <= t)) for t in rounded] for s in (-1, 1)]
    counts.append([np.sum((exits.side == 0) | (exits.time > t)) for t in rounded])
    p = np.clip([problem.cdf(times, -1), problem.cdf(times, 1), problem.sf(times)], 1e-9, 1 - 1e-9)
    counts = np.array(counts)
    tails = np.minimum(stats.binom.cdf(counts, samples, p), stats.binom.sf(counts - 1, samples, p))
    return stats.norm.isf(tails.min())


def compare(seed, samples=20_000, dtype=np.float64, walked=None):
    """Whether the law is wrong, and the warnings that it gave.

    If it is given, the problem `walked` is sampled in place of the seed's own, whose law it has.
    """
    problem, t_max = problem_and_deadline(seed)
    options = {"rng": np.random.default_rng([seed, 1]), "t_max": t_max, "threads": 1}
    pilot = problem.sample(200, **options)
    options |= {"dtype": dtype, "method": "woms"}
    if walked:
        options["max_steps"] = 30_000
        samples = affordable(samples, walked.sample(8, **options))
    times = np.append(np.quantile(pilot.time, [0.02, 0.2, 0.5, 0.8, 0.98], method="lower"), t_max)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        is_possible = np.isfinite(problem.log_likelihood(pilot.time, pilot.side)).all()
        # Among thousands of problems chance alone passes the limit, so a suspect is tried again.
        agrees = any(
            _worst_score(problem, (walked or problem).sample(n, **options), times, dtype) <= LIMIT
            for n in (samples, 10 * samples)
        )
    return not (is_possible and agrees), [str(warning.message) for warning in caught]
