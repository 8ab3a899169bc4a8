"""A shortcut must be judged on its own element's scale, and must join the route that it skips."""

import numpy as np
import pytest
from scipy import stats

from pywoms import Curve, decision
from validation.cases import build
from validation.checks import assert_follows

WALLS = {"lower": -1, "upper": 1}


def test_a_range_of_starts_counts_before_any_wall_is_there():
    problem = build(drift=1, upper=Curve([0, 0.5], [np.inf, 0.5], "step"))
    # By quadrature of the closed forms.
    assert decision.cdf(problem, 1.0, 1, x0_range=3) == pytest.approx(0.7450204, abs=1e-5)


@pytest.mark.parametrize("wild", [1e4, -1e7, 1e10])
def test_a_drift_sd_counts_beside_a_huge_drift(wild):
    found = decision.log_likelihood(build(drift=[1, wild], **WALLS), 1.2, 1, drift_sd=1.5)
    assert found[0] == pytest.approx(-1.9640309, abs=1e-6)


@pytest.mark.parametrize("height", [1, 3, 10, 30])
def test_the_stages_resolve_a_fast_wall(height):
    wall = Curve([0, 0.1, 0.2], [height, 0.1, 0.1])
    staged = build(x0=[0, 1e-14], upper=wall)
    found = staged.log_likelihood(0.15, 1)
    assert staged._packed.laws.routes["stages"] == 2
    assert found == pytest.approx(build(upper=wall).log_likelihood(0.15, 1), abs=2e-5)


@pytest.mark.parametrize("name", ["theta", "sigma", "drift", "upper"])
@pytest.mark.parametrize("kind", ["linear", "step"])
def test_another_rows_knots_leave_a_samples_bits_alone(name, kind):
    times, values = [0, 0.1, 0.3], [1.0, 2.0, 0.7]
    rows = Curve([times + [np.inf] * 9, np.arange(12.0)], [values + [1] * 9, np.ones(12)], kind)
    alone, padded = (
        build(**WALLS | {name: curve}).sample((100, 2), rng=1).time[:, 0]
        for curve in (Curve(times, values, kind), rows)
    )
    np.testing.assert_array_equal(alone, padded)


def test_another_trials_settings_leave_a_responses_bits_alone():
    problem = build(drift=[1, 1], **WALLS)
    settings = {"rng": 1, "non_decision": 0.3, "non_decision_range": 0.2}
    plain = decision.sample(problem, **settings)
    beside = decision.sample(problem, drift_sd=[0, 1], x0_range=[0, 1], **settings)
    assert plain.rt[0] == beside.rt[0]


@pytest.mark.parametrize("drift_sd", [1e-12, 1e-9, 1e-5, 0.3])
def test_a_normal_drift_keeps_all_of_its_mass(drift_sd):
    problem = build(theta=1, drift=1, **WALLS)
    assert decision.cdf(problem, np.inf, drift_sd=drift_sd) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(("upper", "log_mean"), [(26.6, 704.8519), (26.3, 688.9933), (9, 79.38144)])
def test_a_mean_that_nearly_overflows(upper, log_mean):
    """Siegert's integral is sqrt(pi) exp(b^2) / b, times this series."""
    series = 1 + 1 / (2 * upper**2) + 3 / (4 * upper**4) + 15 / (8 * upper**6)
    series += 105 / (16 * upper**8) + 945 / (32 * upper**10) + 10395 / (64 * upper**12)
    exact = upper**2 + np.log(np.sqrt(np.pi) / upper * series)
    assert exact == pytest.approx(log_mean, abs=1e-3)
    assert np.log(build(theta=1, upper=upper).mean()) == pytest.approx(exact, abs=1e-9)


@pytest.mark.filterwarnings("ignore::pywoms.AccuracyWarning")
@pytest.mark.parametrize("after", [1e-9, 1e-5, 1e-3])
def test_an_extrapolated_tail_is_no_likelier_than_a_free_path(after):
    drift = Curve([0, 0.1641, 0.5364], [-4.3063, -15.8044, 16], "step")
    problem, t = build(drift=drift, sigma=0.2223, lower=-1.6, upper=0.6), 0.5364 + after
    mean = -4.3063 * 0.1641 - 15.8044 * (0.5364 - 0.1641) + 16 * after
    free = stats.norm.logpdf(0.6, mean, 0.2223 * np.sqrt(t))
    assert problem.log_likelihood(t, 1) < max(free + 5, -700)


def test_only_a_lapse_responds_once_the_wall_has_gone():
    problem = build(theta=-0.8, drift=1, lower=-1, upper=Curve([0, 0.5], [1, np.inf], "step"))
    settings = {"non_decision": 0.3, "non_decision_range": 0.2, "drift_sd": 1}
    found = decision.log_likelihood(problem, 1.2, 1, lapse=0.02, lapse_max=3, **settings)
    assert found == pytest.approx(np.log(0.02 / 6), abs=1e-12)
    assert problem.sf(0.6, 1) == 0


def test_a_late_arrival_has_the_gaussian_exponent_and_its_own_gradient():
    numbers = {"theta": 0.2, "sigma": 0.01, "mu": -2.0, "drift": 0.1, "lower": -4, "upper": 1}
    value, gradient = build(**numbers).log_likelihood_gradient(40.0, 1)
    mean, variance = 1.5 * np.expm1(-8), -1e-4 * np.expm1(-16) / 0.4
    assert value == pytest.approx(stats.norm.logpdf(1, mean, np.sqrt(variance)), abs=1)
    for name, x in numbers.items():
        up, down = (build(**numbers | {name: x * k}) for k in (1 + 1e-6, 1 - 1e-6))
        rise = up.log_likelihood(40.0, 1) - down.log_likelihood(40.0, 1)
        assert gradient[name] == pytest.approx(rise / (2e-6 * x), rel=1e-5, abs=1e-4), name


@pytest.mark.parametrize("low", [0.12, 0.01])
def test_noise_that_swings_widely_takes_few_steps(low):
    def problem(least):
        sigma = Curve([0, 5e-4, 1e-3], [1, least, 1], "step", periodic=True)
        return build(theta=1, sigma=sigma, **WALLS)

    steps = [problem(least).sample(500, rng=1).steps.mean() for least in (low, 0.13)]
    assert steps[0] < 4 * steps[1]
    slow = build(theta=1, sigma=Curve([0, 0.05, 0.1], [1, low, 1], "step", periodic=True), **WALLS)
    assert_follows(slow.sample(100_000, rng=2), slow)


@pytest.mark.filterwarnings("ignore::pywoms.AccuracyWarning")
@pytest.mark.parametrize("theta", [-0.3, 0.3])
def test_a_path_that_resists_a_huge_drift_pays_for_all_of_its_stay(theta):
    drifts = 10.0 ** np.arange(7, 15)
    found = build(theta, drift=drifts, **WALLS).log_likelihood(0.5, [[-1], [0], [1]])
    np.testing.assert_allclose(found / drifts**2, -0.25, rtol=0.01)
