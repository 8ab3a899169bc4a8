"""Reaction times: the likelihood against brute force, and the sampler against the likelihood."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import pywoms as pw
from pywoms import decision
from validation import cases
from validation.checks import assert_share
from validation.routes import methods_used

VARIABLE = {"non_decision": 0.3, "non_decision_range": 0.2, "drift_sd": 1.2, "x0_range": 0.8}
COLLAPSE = pw.Curve(np.linspace(0, 4, 9), 1.3 * np.exp(-np.linspace(0, 2, 9)), "cubic")
MODELS = {
    "plain": {"drift": 1.5, "x0": 0.1, "lower": -0.8, "upper": 0.8},
    "leaky": {"theta": 2.5, "sigma": 1.2, "drift": -1, "lower": -1, "upper": 0.9},
    "collapsing": {"drift": 1, "lower": -COLLAPSE, "upper": COLLAPSE},
    "leaky and collapsing": {"theta": 1, "drift": 1, "lower": -COLLAPSE, "upper": COLLAPSE},
    "stepped": {
        "drift": pw.Curve([0, 0.2], [2, -1], "step"),
        "lower": -1,
        "upper": pw.Curve([0, 0.5], [1.2, 0.6], "step"),
    },
}


def graded(low, high, panels, order):
    """A rule for the mean over a range, with panels that shrink towards both ends."""
    half = np.append(0, 0.5 ** np.arange(panels, 0, -1))
    edges = low + (high - low) * np.append(half, 1 - half[-2::-1])
    nodes, weights = np.polynomial.legendre.leggauss(order)
    spans = np.diff(edges)[:, None]
    return (edges[:-1, None] + spans * (nodes + 1) / 2).ravel(), (spans * weights / 2).ravel() / (
        high - low
    )


def brute_force(p, rt, side, non_decision, non_decision_range, drift_sd, x0_range, drifts=57):
    shift = np.linspace(-7, 7, drifts)
    x, x_weights = graded(-x0_range / 2, x0_range / 2, 6, 5)
    first, last = (
        max(rt - non_decision - non_decision_range / 2, 0),
        rt - non_decision + non_decision_range / 2,
    )
    t, t_weights = graded(first, last, 6, 5)
    moved = {
        "drift": p["drift"] + drift_sd * shift[:, None, None],
        "x0": p.get("x0", 0) + x[:, None],
    }
    logs = cases.build(**p | moved).log_likelihood(t, side)
    weights = (stats.norm.pdf(shift) * 14 / (drifts - 1))[:, None, None] * np.outer(
        x_weights, t_weights
    )
    share = (last - first) / non_decision_range
    return np.logaddexp(
        special.logsumexp(logs, b=share * weights),
        np.log(1 - share) if side == 0 and share < 0.999 else -np.inf,
    )


@pytest.mark.parametrize("name", ["plain", "leaky"])
def test_against_brute_force(name):
    """The first response comes 2 ms after the earliest possible."""
    rt, side = np.array(
        [(0.202, 1), (0.21, -1), (0.27, 1), (0.41, -1), (0.9, 1), (5, -1), (0.35, 0), (3, 0)]
    ).T
    found = decision.log_likelihood(
        cases.build(**MODELS[name]), rt, side > 0, censored=side == 0, **VARIABLE
    )
    expected = [
        brute_force(MODELS[name], *trial, **VARIABLE) for trial in zip(rt, side, strict=True)
    ]
    assert_allclose(found, expected, rtol=0, atol=3e-5)


@pytest.mark.usefixtures("simd")
def test_the_series_against_the_inversion():
    """A tiny leak rules the series out. Some ranges are 0, and some starts reach a wall."""
    rng, n = np.random.default_rng(6), 300
    bound, drift, x0 = rng.uniform([0.2, -8, -0.9], [3, 8, 0.9], (n, 3)).T
    spreads = rng.uniform(-0.25, 1.2, (2, n)).clip(0, 1 - 1e-12)
    settings = {"non_decision": 0.3, "non_decision_range": 0.5 * spreads[0]}
    settings["x0_range"] = 2 * bound * (1 - abs(x0)) * spreads[1]
    rt, choice = 0.3 - 0.25 * spreads[0] + 10 ** rng.uniform(-1.7, 1, n), rng.integers(0, 2, n)
    plain, leaky = (
        cases.build(theta=theta, drift=drift, x0=x0 * bound, lower=-bound, upper=bound)
        for theta in (0, 1e-12)
    )
    found, expected = (decision.log_likelihood(p, rt, choice, **settings) for p in (plain, leaky))
    assert methods_used(plain)["series"] > 0.8 * n
    assert methods_used(leaky) == {"inversion": n}
    assert_allclose(found, expected, rtol=0, atol=5e-5)


@pytest.mark.parametrize("name", ["collapsing", "leaky and collapsing", "stepped"])
def test_curves_against_a_plain_rule(name):
    p, rt, choice = MODELS[name], np.array([0.45, 0.75, 1.9]), np.array([1, 1, 0])
    shift, shift_weights = np.polynomial.hermite_e.hermegauss(24)
    x, x_weights = graded(-0.4, 0.4, 1, 6)
    problems = cases.build(
        **p | {"drift": p["drift"] + 1.2 * shift[:, None, None], "x0": x[:, None]}
    )
    mass = problems.cdf(rt - 0.2, 2 * choice - 1) - problems.cdf(rt - 0.4, 2 * choice - 1)
    expected = np.log(
        np.einsum("i,j,ijk", shift_weights / np.sqrt(2 * np.pi), x_weights, mass) / 0.2
    )
    assert_allclose(
        decision.log_likelihood(cases.build(**p), rt, choice, **VARIABLE), expected, atol=3e-5
    )


def test_a_drift_far_in_its_tail():
    """So fast a response needs a drift 17 deviations out. A tiny leak rules out the closed form."""
    found, closed = (
        decision.log_likelihood(
            cases.build(theta=theta, lower=-6, upper=6), [0.004, 0.02], 1, drift_sd=3
        )
        for theta in (1e-12, 0)
    )
    assert_allclose(found, closed, atol=3e-5)


def goodness_of_fit(problem, responses, settings):
    edges = np.array([0, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 1.0, 1.2, 1.5])
    nodes, weights = np.polynomial.legendre.leggauss(7)
    spans = np.diff(edges)[:, None]
    rt = edges[:-1, None] + spans * (nodes + 1) / 2
    density = np.exp(decision.log_likelihood(problem, rt, [[[0]], [[1]]], **settings))
    left = np.exp(decision.log_likelihood(problem, 1.5, 0, censored=True, **settings))
    expected = np.append(density * spans @ weights / 2, left)
    assert expected.sum() == pytest.approx(1, abs=1e-4)
    rt, choice, censored = responses
    counts = [np.histogram(rt[~censored & (choice == c)], edges)[0] for c in (0, 1)]
    return stats.chisquare(
        np.append(counts, censored.sum()), expected / expected.sum() * rt.size
    ).pvalue


@pytest.mark.parametrize("name", MODELS)
def test_the_sampler_and_the_likelihood_agree(name):
    problem, settings = cases.build(**MODELS[name]), VARIABLE | {"lapse": 0.05, "lapse_max": 2}
    responses = decision.sample(problem, 400_000, rng=1, deadline=1.5, **settings)
    assert (responses.rt[responses.censored] == 1.5).all()
    assert goodness_of_fit(problem, responses, settings) > 1e-5
    if name == "plain":
        assert goodness_of_fit(problem, responses, settings | {"x0_range": 0.7}) < 1e-5


def test_with_no_variability_it_is_the_shifted_law():
    problem, rt = cases.problem("leaky_decision"), np.array([0.1, 0.5, 2.5])
    density = 0.9 * problem.pdf(rt - 0.3, -1) + [0.025, 0.025, 0]
    for choice in (False, 0, -1, pd.Series([False] * 3), np.zeros(3, np.int8)):
        found = decision.log_likelihood(
            problem, rt, choice, non_decision=0.3, lapse=0.1, lapse_max=2
        )
        assert_allclose(found, np.log(density))
    assert_share(decision.sample(problem, 10**5, rng=2).choice == 1, problem.probability(1))


def test_everything_broadcasts():
    drift, rt = np.array([[0.5], [2]]), np.array([0.4, 0.6, 1.1])
    settings = {
        "non_decision": [[0.3], [0.2]],
        "non_decision_range": [0, 0.1, 0.2],
        "drift_sd": [[0], [1]],
        "x0_range": [0.5, 0, 0.2],
        "censored": [False, True, False],
    }
    together = decision.log_likelihood(cases.problem("brownian", drift=drift), rt, 1, **settings)
    for (i, j), found in np.ndenumerate(together):
        own = {k: np.broadcast_to(v, (2, 3))[i, j] for k, v in settings.items()}
        alone = decision.log_likelihood(
            cases.problem("brownian", drift=drift[i, 0]), rt[j], 1, **own
        )
        assert found == pytest.approx(alone, abs=3e-5)
    a, b = (
        decision.sample(
            cases.problem("brownian", drift=drift), (5, 2, 3), rng=1, deadline=rt, **VARIABLE
        )
        for _ in range(2)
    )
    assert_array_equal(a, b)
    assert decision.log_likelihood(cases.problem("brownian"), [], [], **VARIABLE).shape == (0,)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"choice": [1, 2]},
            "as 1 and 0, or as 1 and -1, got choice=2.0 at index 1",
        ),
        ({"choice": [-1, 0]}, "got choice=0.0 at index 1"),
        ({"choice": [1, np.nan]}, "choice must not be NaN"),
        ({"rt": [1, np.nan]}, "rt must not be NaN, got rt=nan at index 1"),
        ({"rt": [1, -0.4]}, "rt must not be negative"),
        ({"rt": [1, 2, 3]}, "rt has shape (3,), choice has shape (2,)"),
        ({"censored": 2}, "censored must be True or False"),
        ({"x0_range": [1, 2.1]}, "x0_range must not cross a boundary, got x0=0.0, x0_range=2.1"),
        ({"drift_sd": -1}, "drift_sd must not be negative"),
        (
            {"non_decision": 0.1, "non_decision_range": 0.3},
            "non_decision_range must not reach below 0",
        ),
        ({"lapse": 0.1}, "a lapse needs lapse_max"),
        ({"lapse": 1.1, "lapse_max": 2}, "lapse must be a probability"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        decision.log_likelihood(cases.problem("brownian"), **{"rt": 1, "choice": [1, 0]} | changes)


def test_a_drift_that_may_point_away_needs_a_deadline():
    with pytest.raises(ValueError, match="needs a finite deadline"):
        decision.sample(cases.build(drift=1, upper=1), 100, rng=1, drift_sd=2)
