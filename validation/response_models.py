"""Seeded random reaction-time models, and their comparison with `decision.sample`."""

import time
import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import pywoms as pw
from pywoms import decision
from validation.cases import build

LIMIT = 4.5


def _decades(rng, low, high):
    return 10 ** rng.uniform(low, high)


def _bound(rng, height):
    knots, jump = np.linspace(0, 3, 13), rng.uniform(0.15, 0.6)
    return [
        pw.Curve([0, 3], [height, 0.3 * height]),
        pw.Curve(knots, height * (0.3 + 0.7 * np.exp(-((knots / 0.8) ** 2))), "cubic"),
        pw.Curve([0, jump], [height, 0.7 * height], "step"),
        pw.Curve([0, jump], [np.inf, 0.5 * height], "step"),
        pw.Curve([0, jump], [height, np.inf], "step"),
        pw.Curve([0, jump, 2.3 * jump], [height, np.inf, 0.4 * height], "step"),
        pw.Curve([0, jump, 2.3 * jump], [height, 0.6 * height, height], "step", periodic=True),
    ][rng.choice(7, p=[0.2, 0.2, 0.15, 0.15, 0.1, 0.1, 0.1])]


def draw(seed):
    """The problem's parameters, the settings, and a deadline."""
    rng = np.random.default_rng([seed, 2])
    above, below = rng.uniform(0.4, 2, 2)
    is_quiet = rng.random() < 0.3
    p = {
        "theta": rng.choice([0, 0, 1, 1, -0.5]) * _decades(rng, -1, 0.6),
        "sigma": _decades(rng, -3, -1) if is_quiet else rng.uniform(0.5, 1.5),
        "drift": rng.uniform(1.5, 5) if is_quiet else rng.uniform(-2, 4),
        "lower": -np.inf if rng.random() < 0.25 else -below,
        "upper": above,
    }
    if rng.random() < 0.45:
        p["upper"] = _bound(rng, above)
    if rng.random() < 0.1:
        p["lower"] = -_bound(rng, below)
    if rng.random() < 0.12:
        p["drift"] = p["drift"] + pw.Curve([0, 0.15, 0.4], [0, -1, 0.5], "step")

    def sometimes(value, chance=0.6):
        return value if rng.random() < chance else 0

    settings = {
        "non_decision": rng.uniform(0.3, 0.5),
        "non_decision_range": sometimes(0.6 * _decades(rng, -1.5, 0)),
        "drift_sd": sometimes(_decades(rng, -1.5, 0.3)),
        "x0_range": sometimes(2 * min(above, below) * min(rng.uniform(0, 1.1), 1)),
        "lapse": sometimes(0.05, 0.3),
        "lapse_max": 2.5,
    }
    deadline = rng.uniform(0.8, 3)
    if not settings["non_decision_range"] and rng.random() < 0.4:
        settings["non_decision_sd"] = _decades(rng, -2, -0.5)
        settings["non_decision_law"] = str(rng.choice(["normal", "gamma", "lognormal"]))
    return p, settings, deadline


def _score(counts, samples, chances):
    p = np.clip(chances, 1e-5, 1 - 1e-5)
    tails = np.minimum(stats.binom.cdf(counts, samples, p), stats.binom.sf(counts - 1, samples, p))
    return stats.norm.isf(tails.min())


@dataclass
class Outcome:
    """What a model's law disagrees with, the warnings that it gave, and its slowest call."""

    faults: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    slowest: tuple = (0.0, "", 0)


class _Model:
    def __init__(self, seed):
        self.seed, self.outcome = seed, Outcome()
        self.parameters, self.settings, self.deadline = draw(seed)

    def ask(self, what, function, *data, changes=None, **options):
        """Calls a function of pywoms.decision on a problem that has solved nothing yet."""
        problem, start = build(**self.parameters | (changes or {})), time.process_time()
        answer = function(problem, *data, **self.settings | options)
        call = (
            time.process_time() - start,
            what,
            np.shape(answer)[-1] if what == "sample" else np.size(answer),
        )
        self.outcome.slowest = max(self.outcome.slowest, call)
        return answer

    def jumps(self):
        """The response times at which a wall jumps, until the deadline."""
        found = set()
        for wall in (self.parameters["lower"], self.parameters["upper"]):
            if getattr(wall, "kind", "") == "step":
                starts = np.arange(10 if wall.periodic else 1) * wall.times[-1]
                found |= set(np.add.outer(starts, wall.times[1:]).round(12).ravel())
        return np.array(sorted(found)) + self.settings["non_decision"]


def _against_the_sampler(model, rt, choice, censored):
    made = rt[~censored] if not censored.all() else rt
    times = np.quantile(made, [0.05, 0.5, 0.95], method="lower")  # some lie exactly at a jump
    chances = model.ask("cdf", decision.cdf, times, [[0], [1]])
    counts = [[np.sum(~censored & (choice == c) & (rt <= t)) for t in times] for c in (0, 1)]
    omission = (model.deadline, np.nan)
    with warnings.catch_warnings(record=True) as doubts:
        left = np.exp(model.ask("an omission", decision.log_likelihood, *omission, censored=True))
    if left > 0:  # the log of a chance that underflows is extrapolated, and always warns
        model.outcome.warnings += [str(doubt.message) for doubt in doubts]
    if _score(np.append(counts, censored.sum()), rt.size, np.append(chances, left)) > LIMIT:
        yield "the sampler"
    if abs(model.ask("cdf at the deadline", decision.cdf, model.deadline) + left - 1) > 2e-4:
        yield "the total"
    earlier, later = model.ask("sf", decision.sf, [times[0], times[1]], 1)
    if abs(earlier - later - (chances[1, 1] - chances[1, 0])) > 2e-4:
        yield "the sf"

    # A time that recurs is that of a jump, and its likelihood is its share.
    for c in (0, 1):
        times, counts = np.unique(rt[~censored & (choice == c)], return_counts=True)
        if (recurs := counts > 5).any():
            shares = np.exp(model.ask("exits at jumps", decision.log_likelihood, times[recurs], c))
            if _score(counts[recurs], rt.size, shares) > LIMIT:
                yield "the exits at a jump"


def _against_each_other(model, rt, choice, censored):
    together = model.ask("40 trials", decision.log_likelihood, rt, choice, censored=censored)
    if not np.isfinite(together).all():
        yield "a sample's likelihood"
    for i in (0, 1):
        alone = model.ask(
            "a trial", decision.log_likelihood, rt[i], choice[i], censored=censored[i]
        )
        if not np.isclose(alone, together[i], rtol=0, atol=1e-4):
            yield "a trial alone"

    # Each neighbour is wild in one number. It may warn, but must leave the first trial alone.
    def beside(value, **wild):
        return np.array([wild.get(name, value) for name in ("own", *"abcdef")])

    rng, p = np.random.default_rng([model.seed, 3]), model.parameters
    huge, tiny = _decades(rng, 3, 12), _decades(rng, -12, -3)
    changes = {"drift": p["drift"] + beside(0, a=huge, b=-huge), "theta": beside(p["theta"], c=3)}
    spreads = {
        "drift_sd": beside(model.settings["drift_sd"], d=tiny, c=0),
        "x0_range": beside(model.settings["x0_range"], e=tiny),
    }
    data = (beside(rt[0], f=1e3), choice[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pw.AccuracyWarning)
        found = model.ask(
            "wild neighbours",
            decision.log_likelihood,
            *data,
            changes=changes,
            censored=censored[0],
            **spreads,
        )
    if not np.isclose(found[0], together[0], rtol=0, atol=1e-4):
        yield "a trial among wild neighbours"


def _against_no_lapse(model, rt, choice):
    """A lapse lets tails be rough, which must not hide what lies between them."""
    if model.jumps().size:  # an exit at a jump has a probability, which a lapse does not add to
        return
    plain, mixed = (
        model.ask("8 trials", decision.log_likelihood, rt, choice, lapse=lapse, lapse_max=10)
        for lapse in (0, 1e-4)
    )
    lapses = decision.log_likelihood(build(**model.parameters), rt, choice, lapse=1, lapse_max=10)
    if not np.allclose(
        np.logaddexp(plain + np.log1p(-1e-4), lapses + np.log(1e-4)), mixed, 0, 1e-4
    ):
        yield "a rare lapse"


def _against_its_density(model, made, choice):
    """The cdf's rise is the density's integral, and the probabilities of any jumps on the way."""
    first, last = np.quantile(made, [0.3, 0.6], method="lower")
    if first == last:
        return
    rise = np.diff(model.ask("cdf", decision.cdf, [first, last]))[0]
    delay = model.settings["non_decision"]
    jumps, half = model.jumps(), model.settings["non_decision_range"] / 2
    # With little noise, the density jumps with the drift too.
    corners = np.append(jumps, getattr(model.parameters["drift"], "times", np.empty(0)) + delay)
    breaks = np.append(corners - half, corners + half)
    breaks = np.unique([first, last, *breaks[(first + 1e-11 < breaks) & (breaks < last - 1e-11)]])
    # After a jump the density is smooth in the root of the time.
    nodes, weights = np.polynomial.legendre.leggauss(4)
    root = ((np.arange(12)[:, None] + (nodes + 1) / 2) / 12).ravel()
    spans = np.diff(breaks)[:, None]
    grid = breaks[:-1, None] + spans * root**2
    choices = np.unique(choice[(first <= made) & (made <= last)])[:, None, None]
    density = np.exp(model.ask("densities", decision.log_likelihood, grid, choices))
    total = np.sum(density * spans * root * np.tile(weights, 12)) / 12
    for jump in jumps[(half == 0) & (first + 1e-11 < jumps) & (jumps < last + 1e-11)]:
        total += np.diff(model.ask("cdf", decision.cdf, [jump - 1e-11, jump + 1e-11]))[0]
    if abs(total - rise) > 5e-3 * rise:
        yield "the density"


def compare(seed, samples=100_000):
    model = _Model(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Among thousands of models chance alone passes the limit, so a suspect is tried again.
        for attempt in (0, 1):
            options = {"rng": [seed, attempt], "deadline": model.deadline}
            rt, choice, censored = model.ask("sample", decision.sample, samples, **options)
            if not (faults := list(_against_the_sampler(model, rt, choice, censored))):
                break
        faults += _against_each_other(model, rt[:40], choice[:40], censored[:40])
        if not censored.all():
            faults += _against_its_density(model, rt[~censored], choice[~censored])
        if not censored.all() and not model.settings["lapse"]:
            faults += _against_no_lapse(model, rt[~censored][:8], choice[~censored][:8])
    model.outcome.faults = faults
    model.outcome.warnings += [str(warning.message) for warning in caught]
    return model.outcome
