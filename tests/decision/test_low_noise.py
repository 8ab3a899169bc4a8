"""With little noise, an answer has narrow fronts in the time, the start and the drift."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import pywoms as pw
from pywoms import decision
from validation import cases, response_models

LOGNORMAL = {"non_decision_sd": 0.1802, "non_decision_law": "lognormal"}
NARROW = {"non_decision_range": 0.02123, "drift_sd": 0.60877}


def model(seed, **changes):
    parameters, settings, _ = response_models.draw(seed)
    return cases.build(**parameters | changes), settings


@pytest.mark.parametrize(("sigma", "end"), [(0.002, 1), (0.0002, 1), (0.0002, -1)])
def test_a_range_of_starts_begins_and_ends_its_exits_abruptly_at_any_drift(sigma, end):
    # The bound is straight, but as a cubic it goes to the integral equation.
    knots, width = np.linspace(0, 3, 4), 1.0
    upper = pw.Curve(knots, 1.2 - 0.1 * knots, "cubic")
    gap = 1.2 + end * width / 2
    for drift in np.linspace(2, 9, 300):
        problem = cases.build(theta=0, sigma=sigma, drift=drift, lower=-np.inf, upper=upper)
        speed = drift + 0.1
        times = (gap + end * sigma * np.linspace(-10, 2, 9)) / speed
        # The inverse Gaussian density, integrated over the gap up to that end.
        z, reach = end * (gap - speed * times) / (sigma * np.sqrt(times)), sigma / np.sqrt(times)
        exact = (speed * stats.norm.cdf(z) - end * reach * stats.norm.pdf(z)) / width
        found = decision.log_likelihood(problem, times, 1, x0_range=width)
        assert found == pytest.approx(np.log(exact), abs=1e-4)


@pytest.mark.parametrize("lapse", [0, 0.05])
def test_a_smooth_delay_finds_exits_that_all_come_at_once(lapse):
    parameters, settings, _ = response_models.draw(665)
    settings |= {"drift_sd": 0, "lapse": lapse}
    mean, sd = settings["non_decision"], settings["non_decision_sd"]
    shape = np.sqrt(np.log1p((sd / mean) ** 2))
    delay = stats.lognorm(shape, scale=mean * np.exp(-(shape**2) / 2))
    for shift in np.linspace(-0.06, 0.06, 25):
        problem = cases.build(**parameters | {"drift": parameters["drift"] + shift})
        times = problem.ppf((np.arange(200) + 0.5) / 200)
        exact = (1 - lapse) * delay.pdf(0.7815 - times).mean() + lapse / 2 / settings["lapse_max"]
        found = decision.log_likelihood(problem, 0.7815, 1, **settings)
        assert found == pytest.approx(np.log(exact), abs=1e-4)


@pytest.mark.parametrize(("seed", "drift"), [(1900, -1.125), (387, -0.3125), (1230, -1.8125)])
def test_a_range_that_was_trimmed_by_one_wall_survives_a_jump_of_the_other(seed, drift):
    problem, settings = model(seed, drift=drift)
    settings = {"x0_range": settings["x0_range"]}
    rt, _, censored = decision.sample(problem, 200_000, rng=1, deadline=0.9, **settings)
    times = np.array([0.4, 0.6, 0.8])
    shares = (~censored & (rt <= times[:, None])).mean(axis=1)
    assert decision.cdf(problem, times, **settings) == pytest.approx(shares, abs=5e-3)


@pytest.mark.parametrize("seed", [941, 986])
def test_paths_in_a_deep_well_leave_by_its_only_or_nearest_wall(seed):
    parameters, _, _ = response_models.draw(seed)
    problem = cases.build(**parameters | {"drift": 0.06 * parameters["theta"] / 0.15})
    assert decision.sf(problem, 1.0, [0, 1], x0_range=0.05) == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("seed", [267, 390, 704, 891])
def test_an_omission_far_in_the_tail_of_the_drift(seed):
    """The drift sweeps paths out, so those still inside are about the free ones below the wall."""
    p, settings, deadline = response_models.draw(seed)
    settings["lapse"] = 0
    share = (np.arange(4000) + 0.5) / 4000 - 0.5
    delays = settings["non_decision"] + settings["non_decision_range"] * share
    t = deadline - np.unique(delays)[:, None]
    decay, gain = np.exp(-p["theta"] * t), -np.expm1(-p["theta"] * t) / p["theta"]
    spread = np.hypot(settings["drift_sd"] * gain, p["sigma"] * np.sqrt(gain * (1 + decay) / 2))
    rise = np.geomspace(1e-9, 1, 1500)  # from the lowest start, as a share of the range
    mean = settings["x0_range"] * (rise - 0.5) * decay + p["drift"] * gain
    logs = special.log_ndtr((p["upper"] - mean) / spread)
    exact = logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), rise).mean())
    found = decision.log_likelihood(cases.build(**p), deadline, np.nan, censored=True, **settings)
    assert found == pytest.approx(exact, abs=0.01)


def test_a_response_after_thousands_of_periods_is_a_guess_with_a_warning():
    problem, settings = model(1424)
    with pytest.warns(pw.AccuracyWarning):
        alone = decision.log_likelihood(problem, 1e3, 1, **settings)
    with pytest.warns(pw.AccuracyWarning, match="at index 2"):
        beside = decision.log_likelihood(problem, [0.6, 0.9, 1e3], 1, **settings)
    # No more than the chance of a drift that slow.
    assert -100 < alone < stats.norm.logcdf(0.1, 4.72, settings["drift_sd"])
    assert beside[2] == pytest.approx(alone, abs=1)


@pytest.mark.parametrize("sd", [1e-5, 1e-3, 0.03])
def test_a_narrow_smooth_delay_with_a_lapse_finds_the_few_drifts_that_matter(sd):
    parameters, _, _ = response_models.draw(105)
    problem = cases.build(**parameters)
    settings = {"non_decision": 0.4, "drift_sd": 1.0, "lapse": 0.05, "lapse_max": 2.5}
    rt = np.linspace(0.8, 1.6, 7)
    # The mean of a fixed delay's density, which is smooth, over the normal delay.
    scores, weights = np.polynomial.hermite_e.hermegauss(7)
    fixed = decision.log_likelihood(problem, rt[:, None] + sd * scores, 1, **settings)
    exact = np.log(np.exp(fixed) @ weights / weights.sum())
    found = decision.log_likelihood(problem, rt, 1, non_decision_sd=sd, **settings)
    assert found == pytest.approx(exact, abs=2e-4)


def test_the_few_drifts_that_balance_on_a_hill_outlast_the_others_beside_a_rare_lapse():
    problem = cases.build(theta=-1.65, sigma=0.0102, drift=-0.18, lower=-0.924, upper=0.474)
    settings = {"lapse": 1e-6, "lapse_max": 100, "censored": True}
    drifts = np.linspace(-0.08, 0.08, 201)
    each = cases.build(theta=-1.65, sigma=0.0102, drift=drifts, lower=-0.924, upper=0.474)
    stay = integrate.simpson(each.sf(13.0) * stats.norm.pdf(drifts, -0.18, 0.21), x=drifts)
    found = decision.log_likelihood(problem, 13.0, np.nan, drift_sd=0.21, **settings)
    assert found == pytest.approx(np.log((1 - 1e-6) * stay + 1e-6 * 0.87), abs=1e-4)


@pytest.mark.parametrize(
    ("is_general", "numbers", "rt", "settings"),
    [
        (False, (-0.594, 0.006, 4.06, 1.52), 0.73, {"non_decision_range": 0.07, "drift_sd": 0.75}),
        (False, (-0.15609, 0.00617, 3.05228, 1.63641), 0.36741, LOGNORMAL),
        (True, (2.51351, 0.00578, 1.76424, 0.69774), 0.50309, NARROW),
        (True, (1.35, 0.007, 4.8, 0.65), 0.18, {"x0_range": 0.8}),
    ],
)
def test_a_lapse_hides_no_narrow_peak(is_general, numbers, rt, settings):
    theta, sigma, drift, upper = numbers
    linear = cases.build(theta=theta, sigma=sigma, drift=drift, lower=-np.inf, upper=upper)
    process = pw.Diffusion(drift=lambda x: drift - theta * x, sigma=sigma)
    problem = pw.ExitProblem(process, x0=0, upper=upper) if is_general else linear
    rt = 0.31443 + rt + np.linspace(-0.01, 0.01, 3 if is_general else 101)
    settings = settings | {"non_decision": 0.31443}
    plain = np.exp(decision.log_likelihood(linear, rt, 1, **settings))
    found = decision.log_likelihood(problem, rt, 1, lapse=1e-4, lapse_max=10, **settings)
    assert found == pytest.approx(np.log((1 - 1e-4) * plain + 1e-4 / 10), abs=1e-4)


def test_a_range_that_touches_one_wall_keeps_its_edge_near_the_other():
    ends = {"lower": -1.205, "upper": pw.Curve([0, 9], [1.182, 1.181])}
    problem = cases.build(theta=1.3, sigma=0.0277, drift=-8, **ends)
    rt = decision.sample(problem, 200_000, rng=1, x0_range=2.364).rt
    times = np.array([0.002, 0.1, 0.2])
    shares = (rt <= times[:, None]).mean(axis=1)
    assert decision.cdf(problem, times, x0_range=2.364) == pytest.approx(shares, abs=5e-3)


def test_a_gamma_delay_that_is_nearly_all_tail():
    problem = cases.build(
        theta=0.5, sigma=0.002, drift=2, lower=-1, upper=pw.Curve([0, 3], [1, 0.5])
    )
    settings = {"non_decision": 0.01, "non_decision_sd": 0.5, "non_decision_law": "gamma"}
    rt = decision.sample(problem, 400_000, rng=1, deadline=2, drift_sd=0.3, **settings).rt
    times = np.array([0.45, 0.55, 0.7])
    found = decision.sf(problem, times, drift_sd=0.3, lapse=1e-6, lapse_max=5, **settings)
    assert found == pytest.approx((rt > times[:, None]).mean(axis=1), abs=3.6e-3)


def _starts(settings, count):
    """A Gauss rule for the uniform start, as a column of nodes and one of weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes[:, None] * settings["x0_range"] / 2, weights[:, None] / 2


def test_an_omission_that_only_a_very_long_delay_can_cause():
    problem, settings = model(1892, lower=-np.inf)
    starts, shares = _starts(settings, 80)
    scores, weights = np.polynomial.hermite_e.hermegauss(7)
    times = model(1892, lower=-np.inf, x0=starts)[0].ppf(stats.norm.cdf(scores))
    logs = stats.norm.logsf(2.155 - times, settings["non_decision"], settings["non_decision_sd"])
    exact = special.logsumexp(logs, b=shares * weights / weights.sum())
    found = decision.log_likelihood(problem, 2.155, np.nan, censored=True, **settings)
    assert exact < -800
    assert found == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("seed", [175, 234])
def test_a_very_late_response_comes_from_paths_that_start_on_a_hilltop(seed):
    parameters, settings, _ = response_models.draw(seed)
    theta, deviation = parameters["theta"], settings["drift_sd"]
    starts, shares = _starts(settings, 30)
    step = parameters["sigma"] * np.sqrt(-theta) / 2
    drifts = theta * starts + step * np.arange(-12, 13)
    logs = model(seed, drift=drifts, x0=starts)[0].log_likelihood(1000, 1)
    logs += stats.norm.logpdf(drifts, parameters["drift"], deviation)
    exact = special.logsumexp(logs, b=shares * step)
    spread = {"drift_sd": deviation, "x0_range": settings["x0_range"]}
    found = decision.log_likelihood(model(seed)[0], 1000, 1, **spread)
    assert found == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_omissions_beside_a_lapse_as_the_decisions_run_out(sign):
    drift, lower, upper = (2.87, -0.75, 1.22) if sign > 0 else (-2.87, -1.22, 0.75)
    problem = cases.build(theta=-1.64, sigma=0.02, mu=0.1, drift=drift, lower=lower, upper=upper)
    spread = {"non_decision": 0.4, "non_decision_range": 0.12, "drift_sd": 0.04, "x0_range": 0.004}
    rt, *_ = decision.sample(problem, 200_000, rng=1, **spread)
    for deadline in (*np.quantile(rt, [0.5, 0.99]), 1.0, 2.2):
        left = np.mean(rt > deadline)
        exact = 0.95 * left + 0.05 * (1 - deadline / 2.5)
        found = decision.log_likelihood(
            problem, deadline, np.nan, censored=True, lapse=0.05, lapse_max=2.5, **spread
        )
        error = np.sqrt(left * (1 - left) / rt.size)
        assert np.exp(found) == pytest.approx(exact, abs=4.5 * error + 1e-7)


@pytest.mark.parametrize("seed", [50, 200])
def test_a_hopeless_trial_is_a_bound_with_a_warning(seed):
    parameters, settings, _ = response_models.draw(seed)
    problem = cases.build(**parameters | {"drift": 1e7})
    with pytest.warns(pw.AccuracyWarning, match="too far in a tail"):
        found = decision.log_likelihood(problem, 1.5, 1, **settings | {"lapse": 0})
    assert -np.inf < found < -1e4


@pytest.mark.parametrize(("push", "choice"), [(400, 1), (400, -1), (-1e7, 1), (1e11, 1)])
def test_a_hopeless_trial_of_a_diffusion_gets_a_bound_from_its_drift(push, choice):
    def problem(process):
        return pw.ExitProblem(process, x0=0, lower=-1, upper=1)

    process = pw.Diffusion(drift=lambda x: push + 0 * np.sin(x), sigma=0.5)
    with pytest.warns(pw.AccuracyWarning, match="too far in a tail"):
        found = decision.log_likelihood(
            problem(process), 1.75, choice, non_decision=0.25, non_decision_range=1e-6
        )
    exact = problem(pw.BrownianMotion(drift=push, sigma=0.5)).log_likelihood(1.5, choice)
    assert exact <= found <= max(0.9 * exact, -1e13)


def test_a_narrow_trap_in_a_strong_drift_is_not_taken_for_a_hopeless_trial():
    process = pw.Diffusion(drift=lambda x: np.where(abs(x - 0.53) < 0.002, 0, 1.0), sigma=0.004)
    problem = pw.ExitProblem(process, x0=0, lower=-1, upper=1)
    found = decision.log_likelihood(problem, 2.5, 1)
    assert found > -10
    assert found == pytest.approx(problem.log_likelihood(2.5, 1), abs=1e-4)
