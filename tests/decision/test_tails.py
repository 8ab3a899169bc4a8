"""Early tails, failures and lapses, where a wrong number would mislead an optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pywoms as pw
from pywoms import Curve, decision
from validation import curved_disguises


def linear(theta=0.0, sigma=1.0, drift=0.0, x0=0.0, **walls):
    process = pw.OrnsteinUhlenbeck(theta=theta, sigma=sigma, drift=drift)
    return pw.ExitProblem(process, x0=x0, **walls)


def test_a_quantile_is_not_sought_in_the_early_tail():
    bound = Curve([0, 3], [1.8, 0.6])
    walls = {"lower": -bound, "upper": bound}
    general = pw.ExitProblem(pw.Diffusion(drift=lambda x: 2.5 - x, sigma=0.5), x0=0, **walls)
    exact = linear(1, 0.5, 2.5, **walls)
    wanted = exact.ppf(0.1 * exact.probability(1), 1)
    assert decision.quantile(general, 0.1, 1) == pytest.approx(wanted, abs=1e-5)


def test_a_fast_response_under_a_collapse():
    bound = Curve([0, 1.28553329], [1.06765087, 0.4012503])
    v, s, k, walls = 0.0500588, 0.80615806, 1.27749022, {"lower": -bound, "upper": bound}
    general = pw.ExitProblem(pw.Diffusion(drift=lambda x: v - k * x, sigma=s), x0=0, **walls)
    found, exact = (
        decision.log_likelihood(p, 0.30960813, 0, non_decision=0.3, non_decision_sd=0.00917095)
        for p in (general, linear(k, s, v, **walls))
    )
    assert found == pytest.approx(exact, abs=1e-3)


def test_an_interpolation_does_not_turn_a_failure_into_zero():
    bound = Curve([0, 2], [1, 0.5])
    problems = linear(1, 1e-12, 2, np.linspace(0, 0.1, 64), lower=-bound, upper=bound)
    with pytest.warns(pw.AccuracyWarning, match="more noise"):
        assert np.isnan(problems.log_likelihood(0.6, 1)).all()


def test_the_likelihood_is_smooth_where_the_delay_is_six_deviations():
    problem = linear(drift=1, lower=-1, upper=1)
    low, high = (
        decision.log_likelihood(problem, 2.06, 1, non_decision=0.3, non_decision_sd=0.05 + step)
        for step in (-1e-5, 1e-5)
    )
    assert (high - low) / 2e-5 == pytest.approx(0.1503, abs=2e-3)


def test_lapses_go_only_to_a_wall_that_absorbs():
    problem, lapses = linear(drift=2, upper=1), {"lapse": 0.1, "lapse_max": 2}
    assert_allclose(decision.cdf(problem, np.inf, [0, 1], **lapses), [0, 1], 0, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 9, 13])
def test_generated_quantiles_and_fast_responses(seed):
    outcome = curved_disguises.compare(seed)
    assert outcome.misses["quantiles"] <= 1
    assert outcome.misses["fast responses"] <= 1
    assert not outcome.faults


def test_a_flux_that_dips_behind_a_retreating_wall_keeps_its_digits():
    exact, disguised, _ = curved_disguises.draw(279)
    times = np.linspace(3e-4, 7e-4, 41)
    assert_allclose(disguised.log_likelihood(times, -1), exact.log_likelihood(times, -1), 0, 1e-3)


def test_an_estimate_behind_a_retreating_wall_errs_low():
    exact, disguised, _ = curved_disguises.draw(251)
    with pytest.warns(pw.AccuracyWarning, match="too far in a tail"):
        found = disguised.log_likelihood(0.54954245, -1)
    assert -np.inf < found < exact.log_likelihood(0.54954245, -1)


@pytest.mark.parametrize("is_general", [False, True])
def test_a_smooth_delay_finds_every_spike_of_a_jagged_wall(is_general):
    problems, rt, delay = curved_disguises.draw(235), 0.07289394, stats.norm(0.056, 0.007)
    t = np.linspace(0, rt, 2_000_001)[1:]
    exact = np.log(problems[0].pdf(t, 1) @ delay.pdf(rt - t) * t[0])
    settings = {"non_decision": delay.mean(), "non_decision_sd": delay.std()}
    found = decision.log_likelihood(problems[is_general], rt, 1, **settings)
    assert found == pytest.approx(exact, abs=1e-3)


def test_girsanovs_factor_keeps_the_spikes_of_a_jagged_wall():
    upper = Curve([0, 0.3, 0.3001, 0.3002, 0.41, 0.4101, 0.4102], [2, 2, 0.5, 2, 2, 0.4, 2])
    drifts, window = np.linspace(0, 1, 5), {"non_decision": 0.3, "non_decision_range": 0.4}
    each = [linear(drift=d, lower=-2, upper=upper).cdf([0.15, 0.55], 1) for d in drifts]
    found = decision.log_likelihood(linear(drift=drifts, lower=-2, upper=upper), 0.65, 1, **window)
    assert_allclose(found, np.log(np.diff(each)[:, 0] / 0.4), 0, 1e-4)


def test_a_late_tail_that_comes_from_far_behind_a_strong_drift():
    exact, disguised, t = curved_disguises.draw(454)
    assert_allclose(disguised.log_likelihood(t, [0, 1]), exact.log_likelihood(t, [0, 1]), 0, 1e-3)
