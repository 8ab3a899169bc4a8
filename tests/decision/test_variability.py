"""The mean over the variability of trials: hard cases, closed forms, and generated models."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pywoms as pw
from pywoms import decision
from validation import cases, response_models
from validation.checks import assert_share
from validation.routes import methods_used

WALLS = {"lower": -1, "upper": 1}
ALL = {"non_decision": 0.3, "non_decision_range": 0.2, "drift_sd": 1, "x0_range": 0.5}


@pytest.mark.parametrize(
    "seeds",
    [range(14, 34), *(pytest.param(range(*s), marks=pytest.mark.slow) for s in [(14,), (34, 60)])],
)
def test_generated_models(seeds):
    outcomes = {seed: response_models.compare(seed) for seed in seeds}
    assert not {seed: o.faults for seed, o in outcomes.items() if o.faults}
    # One model's slowest drifts outlast a periodic wall, so its sf by choice is in doubt.
    warned = {(seed, text.split()[0]) for seed, o in outcomes.items() for text in o.warnings}
    assert warned <= {(52, "sf")}


def test_a_narrow_box_in_the_drift_is_not_misled_by_an_early_total():
    p, settings, _ = response_models.draw(1428)
    drifts, plain = np.linspace(2, 3.6, 801), settings | {"drift_sd": 0, "lapse": 0}
    each = np.exp(decision.log_likelihood(cases.build(**p | {"drift": drifts}), 1.0837, 1, **plain))
    exact = integrate.simpson(
        each * stats.norm.pdf(drifts, p["drift"], settings["drift_sd"]), x=drifts
    )
    found = decision.log_likelihood(cases.build(**p), 1.0837, 1, **settings | {"lapse": 0})
    assert found == pytest.approx(np.log(exact), abs=1e-4)


def test_a_response_before_the_mean_delay_keeps_its_deviation_beside_a_wild_drift():
    p, settings, _ = response_models.draw(933)
    alone = decision.log_likelihood(cases.build(**p), 0.26, 0, **settings)
    wild = cases.build(**p | {"drift": [p["drift"], 7e7]})
    beside = decision.log_likelihood(wild, 0.26, 0, **settings)
    assert beside[0] == pytest.approx(alone, abs=1e-6)
    # Against that drift, only the starts that all but touch the wall leave by it, and at once.
    chance = p["sigma"] ** 2 / (2 * 7e7 * settings["x0_range"])
    assert decision.log_likelihood(wild, 0.26, 0, **settings | {"lapse": 0})[1] == pytest.approx(
        np.log(chance / settings["non_decision_range"]), abs=1e-4
    )


def test_a_window_is_no_difference_of_two_masses_that_differ_by_rounding():
    p, settings, _ = response_models.draw(1880)
    problem, rt = cases.build(**p | {"drift": -3089853403.55}), 0.72689
    with pytest.warns(pw.AccuracyWarning):
        found = decision.log_likelihood(problem, rt, 1, **settings | {"drift_sd": 0})
    first = rt - settings["non_decision"] - settings["non_decision_range"] / 2
    assert found == pytest.approx(-((3089853403.55 / p["sigma"]) ** 2) * first / 2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1773, 1880])
def test_models_whose_wild_neighbours_have_only_bounds(seed):
    assert not response_models.compare(seed).faults


@pytest.mark.parametrize("trials", [1, 200])
@pytest.mark.parametrize("sigma", [2e-3, 0.03])
def test_little_noise_with_a_curve_and_a_normal_drift(sigma, trials):
    """A wall whose knot is no corner, so that the series has the answer too."""
    numbers, rt = {"sigma": sigma, "drift": 2.5, "lower": -1}, np.linspace(0.75, 0.751, trials)
    curved = cases.build(**numbers, upper=pw.Curve([0, 0.1, 0.2, 3], [1, 1, 1, 1], "step"))
    plain = cases.build(**numbers, upper=1)
    for settings in (ALL, {"non_decision": 0.3, "drift_sd": 1}):
        for function, choice in [(decision.cdf, 1), (decision.cdf, 0), (decision.sf, None)]:
            found = function(curved, rt, choice, **settings)
            assert_allclose(found, function(plain, rt, choice, **settings), rtol=1e-4)
        found = decision.log_likelihood(curved, rt, 1, **settings)
        assert "interpolation" in methods_used(curved)
        assert_allclose(found, decision.log_likelihood(plain, rt, 1, **settings), atol=1e-4, rtol=0)


def test_paths_in_a_deep_well_leave_by_the_lower_barrier():
    lower = pw.Curve([0, 0.4], [-1.4, -1], "step")
    problem = cases.build(theta=1.3, sigma=0.02, drift=[0.1, 0.52, 1], lower=lower, upper=1.8)
    assert_allclose(problem.probability(1), [0, 0.5, 1], atol=1e-9)
    assert_allclose(decision.sf(problem, 2, 0, non_decision=0.3), [1, 0.5, 0], atol=1e-9)


def test_a_range_of_starts_is_not_swept_out_unseen():
    problem = cases.build(sigma=0.004, drift=5e11 + pw.Curve([0, 1], [0, 0]), lower=-1, upper=1.6)
    with pytest.warns(pw.AccuracyWarning):
        assert not decision.log_likelihood(problem, 1, 1, censored=True, x0_range=1.1) > -700


def test_the_edge_of_a_range_of_starts_survives_a_restart():
    p, settings, _ = response_models.draw(86)
    problem, width = cases.build(**p | {"drift": 2.972}), settings["x0_range"]
    starts = (np.arange(2000) + 0.5) / 2000 * width - width / 2
    exact = cases.build(**p | {"drift": 2.972, "x0": starts}).cdf(0.19, 1).mean()
    assert decision.cdf(problem, 0.19, 1, x0_range=width) == pytest.approx(exact, abs=1e-6)


def test_a_trial_does_not_depend_on_its_neighbours_leak():
    found = decision.log_likelihood(
        cases.build(theta=[0, 1], drift=1, **WALLS), [3, 0.6], 1, drift_sd=2
    )
    assert found[0] == pytest.approx(-5.10975619, abs=1e-6)


@pytest.mark.parametrize(
    ("sigma", "drift", "drift_sd", "gap", "t"),
    [
        (1e-3, 0.002037, 4.2e-4, 10, 5000),
        (1, 0.5, 2, 1, 3),
        (1e-3, 2, 0.5, 1, 0.4),
        (0.1, -1, 0.3, 1, 9),
    ],
)
def test_one_wall_with_a_normal_drift_in_closed_form(sigma, drift, drift_sd, gap, t):
    deviation, tilt = np.sqrt(sigma**2 * t + (drift_sd * t) ** 2), (drift_sd / sigma) ** 2
    image = special.log_ndtr(-(gap + drift * t + 2 * tilt * gap * t) / deviation)
    log_cdf = np.logaddexp(
        special.log_ndtr((drift * t - gap) / deviation),
        2 * gap * (drift + tilt * gap) / sigma**2 + image,
    )
    log_pdf = np.log(gap / t) + stats.norm.logpdf(gap, drift * t, deviation)
    problem = cases.build(drift=drift, sigma=sigma, upper=gap)
    found = decision.log_likelihood(problem, t, 1, censored=[True, False], drift_sd=drift_sd)
    assert_allclose(found, [np.log(-np.expm1(log_cdf)), log_pdf], atol=1e-4, rtol=0)
    assert np.log(decision.cdf(problem, t, drift_sd=drift_sd)) == pytest.approx(log_cdf, abs=1e-4)


@pytest.mark.parametrize("theta", [0, 1e-9])
@pytest.mark.parametrize("flat", [0, pw.Curve([0, 1e-9], [0, 0])])
def test_nearly_ballistic_arrivals_are_uniform(theta, flat):
    racer = cases.build(theta=theta, drift=2.5 + flat, sigma=0.001, x0=0.25, upper=1.3)
    assert_allclose(
        decision.log_likelihood(racer, [0.33, 0.35, 0.5], 1, x0_range=0.5), np.log(5), atol=1e-4
    )
    assert decision.cdf(racer, 0.37, x0_range=0.5) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("name", ["non_decision_range", "drift_sd", "x0_range"])
@pytest.mark.parametrize(
    "changes", [{}, {"theta": 0}, {"upper": pw.Curve([0, 0.2, 2], [1, 0.9, 0.8])}]
)
def test_a_vanishing_range_is_no_range(name, changes):
    problem = cases.build(**{"theta": 1, "drift": 1, **WALLS} | changes)
    for size in (1e-300, 1e-17, 1e-12, 1e-8, 1e-5):
        found = decision.log_likelihood(
            problem, 0.8, 1, censored=[False, True], non_decision=0.3, **{name: size}
        )
        assert_allclose(found, problem.log_likelihood(0.5, [1, 0]), atol=1e-5)


@pytest.mark.parametrize(
    "choice",
    [
        [1, np.nan],
        [1, None],
        [True, pd.NA],
        pd.array([1, None], "Int64"),
        pd.Series([True, None], dtype="boolean"),
    ],
)
def test_an_omission_needs_no_choice(choice):
    problem = cases.build(drift=1, **WALLS)
    found = decision.log_likelihood(problem, [0.5, 2.0], choice, censored=[False, True])
    assert_allclose(found, np.log([problem.pdf(0.5, 1), problem.sf(2.0)]))


def test_a_lapse_hides_what_is_far_below_it():
    bound = pw.Curve.from_function(lambda t: 0.57 * np.exp(-((t / 0.3) ** 3.3)), 3, kind="cubic")
    problem = cases.build(drift=4.5, lower=-bound, upper=bound)
    for spread in (0, 0.06):
        settings = {"non_decision": 0.28, "non_decision_range": spread}
        found = decision.log_likelihood(problem, 1.07, 1, lapse=0.02, lapse_max=2, **settings)
        assert found == pytest.approx(np.log(0.005), abs=1e-9)


def test_lapses_between_lines_that_meet():
    bound = pw.Curve([0, 2], [1.2, 0])
    problem, rt = cases.build(drift=1, lower=-bound, upper=bound), np.array([0.2, 0.8, 2.4, 3.5])
    found = decision.log_likelihood(problem, rt, 1, non_decision=0.3, lapse=0.02, lapse_max=3)
    assert_allclose(np.exp(found), 0.98 * problem.pdf(rt - 0.3, 1) + (rt < 3) * 0.01 / 3)


@pytest.mark.parametrize("seed", range(12))
def test_masses_by_the_series_agree_with_the_inversion(seed):
    """Over decades, and against a leak too small to matter."""
    rng = np.random.default_rng(seed)
    sigma, above, below, drift, spread = 10 ** rng.uniform(
        [-1.3, -1, -1, -1, -2], [1, 1, 1, 1.3, 0.5]
    )
    numbers = {"sigma": sigma, "drift": drift, "lower": -below, "upper": above}
    plain, leaky = cases.build(**numbers), cases.build(theta=1e-13, **numbers)
    rt = plain.ppf([1e-4, 0.5, 1 - 1e-6]) + (delay := 0.5 * plain.mean())
    settings = {"non_decision": delay, "non_decision_range": rng.choice([0, 0.1, 2]) * delay}
    settings |= {"drift_sd": spread, "x0_range": rng.choice([0, 1, 2]) * min(above, below)}
    for function in (decision.cdf, decision.sf):
        found = function(plain, rt, [[0], [1]], **settings)
        assert methods_used(plain)["series"] >= 3
        assert_allclose(found, function(leaky, rt, [[0], [1]], **settings), rtol=1e-4, atol=1e-200)


def test_the_earliest_responses():
    knots = np.linspace(0, 5, 26)
    bound = pw.Curve(knots, 1.4 * np.exp(-0.4 * knots), "cubic")
    problem = cases.build(theta=0.5, drift=0.7, lower=-bound, upper=bound)
    settings = {"non_decision": 0.38, "non_decision_range": 0.2, "drift_sd": 0.8, "x0_range": 0.6}
    with pytest.warns(pw.AccuracyWarning, match="rt=0.28"):  # below -750
        found = decision.log_likelihood(problem, [0.27, 0.28, 0.2801, 0.281], 1, **settings)
    assert found[0] == -np.inf
    assert found[1] < found[2] < -750
    assert found[3] == pytest.approx(-(1.1**2) / 2 / 1e-3, rel=0.02)


def test_equal_trials_are_computed_once():
    problem = cases.build(drift=0.7, **WALLS)
    rt, choice, late = decision.sample(problem, 2000, rng=1, deadline=1.5, **ALL)
    decision.log_likelihood(problem, rt, choice, censored=late, **ALL)
    assert methods_used(problem) == {"series": np.sum(~late) + 1, "repeated": late.sum() - 1}


def test_many_trials_of_a_leaky_model_share_solutions():
    problem = cases.build(theta=1.5, drift=0.7, **WALLS)
    rt, choice, late = decision.sample(problem, 400, rng=1, deadline=1.5, **ALL)
    together = decision.log_likelihood(problem, rt, choice, censored=late, **ALL)
    assert set(methods_used(problem)) == {"interpolation", "repeated"}
    few = decision.log_likelihood(problem, rt[:20], choice[:20], censored=late[:20], **ALL)
    assert "interpolation" not in methods_used(problem)
    assert_allclose(together[:20], few, rtol=0, atol=3e-5)


@pytest.mark.parametrize(
    "p",
    [
        {"drift": 1, **WALLS},
        {"theta": 1, "drift": 1, "lower": -1, "upper": pw.Curve([0, 2], [1, 0.2])},
        {"drift": -0.3, "upper": 1},
    ],
)
@pytest.mark.parametrize("lapses", [{}, {"lapse": 0.1, "lapse_max": 2}])
def test_quantiles_are_conditional_on_the_choice(p, lapses):
    problem, q = cases.build(**p), np.array([0.01, 0.5, 0.95])
    settings = ALL | lapses | ({} if "lower" in p else {"drift_sd": 0})
    rt, choice, late = decision.sample(problem, 100_000, rng=2, deadline=500, **settings)
    for chosen in (None, 1, *([0] if "lower" in p else [])):
        times = decision.quantile(problem, q, chosen, **settings)
        shares = decision.cdf(problem, times, chosen, **settings) / decision.cdf(
            problem, np.inf, chosen, **settings
        )
        assert_allclose(shares, q, rtol=2e-4)
        for t, share in zip(times, q, strict=True):
            assert_share(rt[~late & ((chosen is None) | (choice == chosen))] <= t, share)


def test_cdf_and_quantile_at_their_edges():
    problem, settings = (
        cases.build(drift=1, upper=1),
        {"non_decision": 0.3, "non_decision_range": 0.2},
    )
    assert decision.cdf(problem, [0, 0.19, np.inf], **settings).tolist() == [0, 0, 1]
    assert_allclose(decision.quantile(problem, [0, 1], **settings), [0.2, np.inf])
    assert np.isnan(decision.quantile(problem, 0.5, 0, **settings))
    assert decision.quantile(problem, 0.3, non_decision=0.3) == pytest.approx(
        0.3 + problem.ppf(0.3)
    )
    assert decision.cdf(cases.build(x0=1, upper=1), 0.25, **settings) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="q must be in"):
        decision.quantile(problem, 2)
    with pytest.raises(ValueError, match="rt must not be negative"):
        decision.cdf(problem, -1)


def test_the_picture_of_a_fit():
    problem = cases.build(drift=np.tile([0.0, 0.0, 2.0], 5000), **WALLS)
    rt, choice, late = decision.sample(problem, rng=1, deadline=2, **ALL)
    ax = pw.plot.responses(problem, rt, choice, censored=late, ax=Figure().subplots(), **ALL)
    for chosen, bars, line in zip((0, 1), ax.patches, ax.lines, strict=False):
        heights, edges, _ = bars.get_data()
        area = integrate.trapezoid(line.get_ydata(), line.get_xdata())
        expected = (2 * chosen - 1) * decision.cdf(problem, edges[-1], chosen, **ALL).mean()
        assert area == pytest.approx(expected, abs=1e-3)
        assert heights @ np.diff(edges) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("deadline", [np.inf, 1.2])
def test_quantiles_against_shares(deadline):
    labels = np.tile(["hard", "easy"], 20_000)
    drifts = np.where(labels == "easy", 1.5, 0.3) + np.repeat([-0.5, 0.5], 20_000)
    problem = cases.build(drift=drifts, **WALLS)
    rt, choice, late = decision.sample(problem, rng=1, deadline=deadline, **ALL)
    ax = pw.plot.quantile_probability(
        problem, rt, choice, labels, censored=late, ax=Figure().subplots(), **ALL
    )
    points = np.array([line.get_xydata() for line in ax.lines]).reshape(2, 2, 5, 2, 2)
    model, data = points[:, 0], points[:, 1]
    assert_allclose(data, model, rtol=0.06)
    easy = rt[(labels == "easy") & (choice == 1) & ~late]
    assert_allclose(data[1, 2, 1], [easy.size / 20_000, np.median(easy)])
    with pytest.raises(ValueError, match="condition"):
        pw.plot.quantile_probability(problem, rt, choice, labels[:3])
