"""A likelihood for each trial's own problem: its methods, and its gradient."""

import json
from collections import Counter

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from test_moving_law import images

import pywoms as pw
from validation import cases, precise
from validation.checks import assert_mean, assert_share
from validation.routes import methods_used

NUMBERS, SIDES, PRECISE = map(np.array, zip(*json.loads(precise.STORED.read_text()), strict=True))


def with_a_flat_curve(parameters, time, side):
    """By the integral equation, which shares no mathematics with the inversion or the series."""
    flat = parameters["drift"] + pw.Curve([0, 1e-9 + parameters.get("t0", 0)], [0, 0])
    problem = cases.build(**parameters | {"drift": flat})
    log = problem.log_likelihood(time, side)
    assert set(methods_used(problem)) == {"volterra"}
    return log


@pytest.mark.usefixtures("simd")
def test_values_and_gradients_against_multi_precision():
    *columns, t = NUMBERS.T
    problem = cases.build(*columns)
    value, gradient = problem.log_likelihood_gradient(t, SIDES)
    for found in (value, problem.log_likelihood(t, SIDES)):
        assert_allclose(found, PRECISE[:, 0], rtol=0, atol=1e-7)
    assert tuple(gradient) == precise.NAMES
    assert_allclose(np.transpose(list(gradient.values())), PRECISE[:, 1:], rtol=1e-6, atol=1e-6)


def test_the_stored_values_are_what_their_source_gives():
    with mp.workdps(48):
        value = precise.log_likelihood([mp.mpf(x) for x in NUMBERS[0]], SIDES[0], 48)
    assert float(value) == pytest.approx(PRECISE[0, 0], abs=1e-13)


def wide_trials(n):
    rng = np.random.default_rng(1)
    theta, drift, above, below = 10 ** rng.uniform([-3, -2, -2, -2], [1.7, 1.5, 0.7, 0.7], (n, 4)).T
    parameters = {
        "theta": theta * rng.choice([-1, 0, 1, 1], n),
        "drift": drift * rng.choice([-1, 1], n),
        "lower": np.where(rng.random(n) < 0.3, -np.inf, -below),
        "upper": above,
    }
    return parameters, 10 ** rng.uniform(-3, 1.5, n), rng.integers(-1, 2, n)


def test_each_trial_against_the_integral_equation():
    parameters, t, side = wide_trials(500)
    problem = cases.build(**parameters)
    found = problem.log_likelihood(t, side)
    leakless = np.count_nonzero((parameters["theta"] == 0) & (side != 0) & (found > -np.inf))
    assert methods_used(problem) == Counter(series=leakless, inversion=500 - leakless)
    kept = found > -100
    assert kept.sum() > 300
    expected = [
        with_a_flat_curve({k: v[i] for k, v in parameters.items()}, t[i], side[i])
        for i in np.flatnonzero(kept)
    ]
    assert_allclose(found[kept], expected, rtol=5e-6, atol=1e-5)


@pytest.mark.parametrize("question", ["cdf", "sf"])
def test_each_trial_against_its_table(question):
    parameters, t, side = wide_trials(150)
    together = cases.build(**parameters)
    alone = [cases.build(**{k: v[i] for k, v in parameters.items()}) for i in range(t.size)]
    for sides in (side, [None] * t.size):
        found = getattr(together, question)(t, None if sides[0] is None else sides)
        expected = [getattr(p, question)(*x) for p, *x in zip(alone, t, sides, strict=True)]
        assert methods_used(together) == Counter(inversion=t.size)
        assert all(methods_used(p) == Counter(table=1) for p in alone)
        assert_allclose(found, expected, rtol=2e-7, atol=1e-280)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize(("theta", "drift"), [(30, -40), (-30, 45), (79, -130), (-100, 50)])
def test_late_exits_that_quick_ones_swamp(theta, drift):
    """These paths linger behind the start, and are summed by how far back they go."""
    p = {"theta": np.full(4, theta), "drift": drift, "lower": -1, "upper": 1}
    t, side = np.array([0.05, 0.15, 0.4, 0.3]), np.array([1, 1, 1, 0])
    value, gradient = cases.build(**p).log_likelihood_gradient(t, side)
    assert_allclose(value, with_a_flat_curve(p, t, side), rtol=5e-6, atol=1e-5)
    for name in ("theta", "drift", "x0", "lower", "upper"):
        step = 1e-5 * (1 + np.abs(p.get(name, 0)))
        less, more = (
            cases.build(**p | {name: p.get(name, 0) + k * step}).log_likelihood_gradient(t, side)[0]
            for k in (-1, 1)
        )
        assert_allclose(gradient[name], (more - less) / (2 * step), rtol=1e-5, atol=1e-4)


def test_a_far_tail_is_the_integral_of_its_density():
    problem, t = cases.build(theta=-314, drift=960, lower=-1, upper=1), 0.77
    densities = problem.log_likelihood([[t], [t + 1e-6]], [-1, 1])
    now, later = np.logaddexp(*densities.T)
    rate = (now - later) / 1e-6
    assert problem.log_likelihood(t, 0) == pytest.approx(now - np.log(rate), abs=1e-5)


@pytest.mark.usefixtures("simd")
def test_lines_against_the_series_of_images():
    rng = np.random.default_rng(2)
    height, slope, drift = rng.uniform([0.3, -0.5, -3], [3, 2, 3], (12, 3)).T
    t = np.where(slope > 0, height / slope, 5) * rng.uniform(0.01, 0.95, 12)
    upper = height + slope * pw.Curve([0, 99], [0, -99])
    problem = cases.build(sigma=1.3, drift=drift, lower=-upper, upper=upper)
    expected = [
        images(*row, digits=60) for row in zip(t, drift, [1.3] * 12, height, slope, strict=True)
    ]
    assert_allclose(problem.log_likelihood(t, 1), expected, rtol=1e-11, atol=1e-11)
    assert (problem.log_likelihood(-t, 1) == -np.inf).all()


def test_lines_hand_over_at_their_first_knot():
    upper = pw.Curve([0, 1, 3], [1.5, 1, 0.9])
    problem = cases.build(drift=0.4, x0=0.2, lower=-upper, upper=upper, t0=0.1)
    t = np.array([[0.3], [1 - 1e-9], [1.0]])
    found = problem.log_likelihood(t, [-1, 1])
    assert methods_used(problem) == Counter(series=4, volterra=2)
    p = {"drift": 0.4, "x0": 0.2, "lower": -upper, "upper": upper, "t0": 0.1}
    assert_allclose(found, with_a_flat_curve(p, t, [-1, 1]), atol=2e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"theta": 0},
        {"lower": -np.inf},
        {"theta": -1, "upper": np.inf},
        {"theta": 0, "drift": -1, "lower": -np.inf},
        {"sigma": 0.01, "t0": 0.5},
    ],
)
@pytest.mark.parametrize("side", [-1, 0, 1])
def test_gradients_with_no_leak_one_wall_or_low_noise(changes, side):
    p = cases.parameters("leaky_decision") | {"mu": 0.0, "time": 1.89} | changes

    def value(**moved):
        numbers = p | moved
        t = numbers.pop("time")
        return cases.build(**numbers).log_likelihood(t, side)

    found, gradient = cases.build(
        **{k: v for k, v in p.items() if k != "time"}
    ).log_likelihood_gradient(p["time"], side)
    assert found == pytest.approx(value(), rel=1e-9, abs=1e-7)
    step = 1e-3 * p["sigma"]
    for name, slope in gradient.items():
        if np.isfinite(found) and np.isfinite(p[name]):
            values = [value(**{name: p[name] + k * step}) for k in (-2, -1, 1, 2)]
            assert slope == pytest.approx(
                np.dot(values, [1, -8, 8, -1]) / (12 * step), rel=1e-5, abs=1e-5
            )
        else:
            assert slope == 0


@pytest.mark.usefixtures("simd")
def test_the_closed_gradient_is_the_limit_of_a_small_leak():
    parameters, t, side = wide_trials(2000)
    parameters |= {"sigma": 1.3, "mu": 0.4}
    (value, closed), (expected, limit) = (
        cases.build(**parameters | {"theta": theta}).log_likelihood_gradient(t, side | 1)
        for theta in (0, 1e-200)
    )
    assert_allclose(value, expected, rtol=1e-9, atol=1e-7)
    assert_allclose(list(closed.values()), list(limit.values()), rtol=1e-6, atol=1e-6)


def test_the_gradient_at_the_edges():
    value, gradient = cases.problem("leaky_decision", x0=[[0], [1]]).log_likelihood_gradient(
        [-1, 0, 0, np.inf], [0, 0, 1, 0]
    )
    assert_array_equal(value, [[0, 0, -np.inf, -np.inf], [0, -np.inf, -np.inf, -np.inf]])
    assert not np.any(list(gradient.values()))
    with pytest.raises(
        ValueError, match="log_likelihood_gradient needs constant coefficients, but drift"
    ):
        cases.problem("drift_reversal").log_likelihood_gradient(1, 1)


@pytest.mark.parametrize(
    "name", ["leaky_decision", "may_never_exit", "term_structure", "periodic_input"]
)
def test_moments_given_a_side_and_the_transform(name):
    problem = cases.problem(name)
    exits = problem.sample(300_000, rng=3, t_max=500)
    assert_mean(np.exp(-0.3 * exits.time), problem.laplace(0.3))
    for side in (-1, 1):
        assert_share(exits.side == side, problem.laplace(0, side))
        assert problem.laplace(1e-12, side) == pytest.approx(problem.probability(side), abs=1e-9)
        time = exits.time[exits.side == side]
        if not time.size:
            assert np.isnan(problem.mean(side))
            continue
        assert_mean(time, problem.mean(side))
        assert_mean((time - problem.mean(side)) ** 2, problem.var(side))
        assert_mean(np.exp(-2 * exits.time) * (exits.side == side), problem.laplace(2, side))


def test_the_transform_in_closed_form():
    rate = np.array([1e-9, 0.5, 1e4])
    assert_allclose(
        cases.build(lower=-1, upper=1).laplace(rate), 1 / np.cosh(np.sqrt(2 * rate)), rtol=1e-12
    )
    assert cases.build(drift=-0.5, upper=1).mean(1) == pytest.approx(2, rel=1e-12)


def test_quiet_neurons_on_the_side_of_a_deep_well():
    """They relax to 20 mV below the threshold, and never fire."""
    cells = cases.build(theta=0.1, sigma=np.array([0.4, 0.5]), mu=-70, x0=-60, upper=-50)
    assert_allclose([cells.sf(200), 1 - cells.cdf(200)], 1, rtol=0, atol=1e-8)
    value, gradient = cells.log_likelihood_gradient(200, 0)
    assert_allclose([value, cells.log_likelihood(200, 0), *gradient.values()], 0, atol=1e-8)


def test_the_gradient_of_never_leaving():
    """The chance is 1 - exp(2 drift gap) with no leak, and a ratio of normal tails with one."""
    value, gradient = cases.build(drift=-0.5, upper=1).log_likelihood_gradient(np.inf, 0)
    assert value == pytest.approx(np.log1p(-np.exp(-1)), abs=1e-12)
    assert gradient["drift"] == pytest.approx(-2 / np.expm1(1), abs=1e-12)

    def exact(theta, sigma, mu, drift, x0, lower):
        top, deviation = mu + drift / theta, sigma / np.sqrt(-2 * theta)
        return np.log1p(-stats.norm.sf(x0, top, deviation) / stats.norm.sf(lower, top, deviation))

    p = {"theta": -0.7, "sigma": 1.2, "mu": 0.3, "drift": 0.4, "x0": 0.1, "lower": -0.6}
    value, gradient = cases.build(**p).log_likelihood_gradient(np.inf, 0)
    assert value == pytest.approx(exact(**p), abs=1e-12)
    for name in p:
        less, more = (exact(**p | {name: p[name] + step}) for step in (-1e-5, 1e-5))
        assert gradient[name] == pytest.approx((more - less) / 2e-5, abs=1e-8)
    assert gradient["upper"] == gradient["time"] == 0


def test_a_censored_trial_in_a_deep_well():
    p = {
        "theta": 4.17,
        "sigma": 0.247,
        "mu": 2.286,
        "drift": -0.095,
        "lower": -0.172,
        "upper": 2.823,
    }
    value, gradient = cases.build(**p).log_likelihood_gradient(8.4, 0)
    assert value == pytest.approx(with_a_flat_curve(p, 8.4, 0), rel=1e-4)
    less, more = with_a_flat_curve(p | {"upper": 2.823 + np.array([-1e-4, 1e-4])}, 8.4, 0)
    assert gradient["upper"] == pytest.approx((more - less) / 2e-4, rel=1e-2)


def test_a_one_touch_at_a_negative_interest_rate():
    barrier = pw.Curve([0, 1], [np.log(1.1), np.inf], "step")
    price = cases.build(drift=-0.0325, sigma=0.1, upper=barrier).laplace(-0.0075, 1)
    assert price == pytest.approx(0.24414009583, abs=1e-6)


@pytest.mark.parametrize("has_curve", [False, True])
def test_negative_rates_up_to_the_first_pole(has_curve):
    def build(drift=0, **p):
        return cases.build(drift=drift + pw.Curve([0], [0]) if has_curve else drift, **p)

    close = {"rtol": 1e-4 if has_curve else 1e-11}
    rate = np.array([-1e-9, -0.5, -1.2])  # the pole is at -pi^2 / 8
    assert_allclose(build(lower=-1, upper=1).laplace(rate), 1 / np.cos(np.sqrt(-2 * rate)), **close)
    assert (build(lower=-1, upper=1).laplace([-1.24, -5, -11, -20, -1e6, -np.inf]) == np.inf).all()
    for drift in (-1.5, 1.5):  # a branch point is at -drift^2 / 2
        expected = np.exp(drift - np.sqrt(drift**2 + 2 * rate[:2]))
        assert_allclose(build(drift=drift, upper=1).laplace(rate[:2]), expected, **close)
        assert build(drift=drift, upper=1).laplace(-1.2) == np.inf
    assert build(upper=1).laplace(-1e-3) == np.inf
    # On the way to the equilibrium, the pole is at -theta.
    leaky = build(theta=2, x0=1.5, lower=0)
    expected, _ = integrate.quad(lambda t: np.exp(t) * leaky.pdf(t), 0, 30, epsrel=1e-12)
    assert_allclose(
        leaky.laplace([-1, -2.01, -7]), [expected, np.inf, np.inf], rtol=1e-4 if has_curve else 1e-8
    )


def test_a_survivor_that_lingered_far_behind_its_start():
    """One contour's terms grow until they overflow. The hazard is the density over the survival."""
    p = cases.build(theta=-0.0675, drift=460.68, lower=-348.89, upper=461.29)
    value, gradient = p.log_likelihood_gradient(2.512, 0)
    assert value == pytest.approx(p.log_likelihood(2.512, 1) - np.log(-gradient["time"]), abs=1e-3)
