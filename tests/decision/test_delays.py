"""Normal, gamma and lognormal delays, against quadrature and against their own samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pywoms as pw
from pywoms import decision
from validation import cases
from validation.checks import assert_share

LAWS = ["normal", "gamma", "lognormal"]
WALLS = {"lower": -1, "upper": 1}
JUMP = 0.4
PROBLEMS = {
    "no leak": lambda: cases.build(drift=1, **WALLS),
    "a leak": lambda: cases.build(theta=1.5, drift=1, **WALLS),
    "one wall": lambda: cases.build(drift=-0.5, upper=1),
    "little noise": lambda: cases.build(theta=0.5, sigma=0.05, drift=2.5, **WALLS),
    "walls that meet": lambda: cases.build(
        drift=1, lower=pw.Curve([0, 1], [-1, 0]), upper=pw.Curve([0, 1], [1, 0])
    ),
    "a jump": lambda: cases.build(drift=1, lower=-1, upper=pw.Curve([0, JUMP], [1, 0.5], "step")),
    "cubic": lambda: pw.ExitProblem(pw.Diffusion(drift=lambda x: 0.5 + x - x**3), x0=0, **WALLS),
    "reflected": lambda: pw.ExitProblem(
        pw.BrownianMotion(drift=0.5), x0=0, lower=pw.Reflecting(-0.2), upper=1
    ),
}


def delay_law(law, mean, sd):
    if law == "normal":
        return stats.truncnorm(-mean / sd, np.inf, mean, sd)
    if law == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def settings_of(law, mean, sd):
    return {"non_decision": mean, "non_decision_sd": sd, "non_decision_law": law}


def convolved(f, delay, rt):
    """By the tanh-sinh rule on 60 stretches, which break at the jump."""
    edges = np.unique(np.clip([*np.linspace(0, rt, 60), rt - JUMP], 0, rt))
    u = np.pi * np.sinh(steps := np.linspace(-3.2, 3.2, 65))
    d = edges[:-1, None] + np.diff(edges)[:, None] / (1 + np.exp(-u))
    weights = np.diff(edges)[:, None] * 0.1 * np.pi * np.cosh(steps) / (2 + 2 * np.cosh(u))
    return np.sum(f(rt - d) * delay.pdf(d) * weights)


@pytest.mark.filterwarnings("ignore:pdf may have missed")
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_against_quadrature(name, law):
    problem = PROBLEMS[name]()
    atom = np.diff(problem.cdf([JUMP - 1e-13, JUMP], 1))[0] if name == "a jump" else 0
    for sd, rt in [(0.05, 0.62), (0.05, 0.9), (0.1, 0.45), (0.1, 1.4), (0.4, 0.5), (0.4, 2.5)]:
        delay, settings = delay_law(law, 0.3, sd), settings_of(law, 0.3, sd)
        exact = [
            convolved(lambda t: problem.pdf(t, 1), delay, rt) + atom * delay.pdf(rt - JUMP),
            convolved(lambda t: problem.cdf(t, 1), delay, rt),
            convolved(lambda t: problem.sf(t, 1), delay, rt)
            + problem.probability(1) * delay.sf(rt),
            convolved(problem.sf, delay, rt) + delay.sf(rt),
        ]
        found = [
            decision.log_likelihood(problem, rt, 1, **settings),
            np.log(decision.cdf(problem, rt, 1, **settings)),
            np.log(decision.sf(problem, rt, 1, **settings)),
            decision.log_likelihood(problem, rt, np.nan, censored=True, **settings),
        ]
        assert_allclose(found, np.log(exact), rtol=0, atol=1e-4, err_msg=f"sd={sd}, rt={rt}")


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", ["no leak", "a leak", "walls that meet", "a jump", "cubic"])
def test_against_samples_with_all_the_variability(name, law):
    problem = PROBLEMS[name]()
    settings = settings_of(law, 0.3, 0.15) | {"drift_sd": 0.8, "x0_range": 0.4}
    settings |= {"lapse": 0.05, "lapse_max": 2}
    rt, choice, late = decision.sample(problem, 40_000, rng=3, deadline=1.2, **settings)
    assert_share(late, decision.sf(problem, 1.2, **settings))
    for chosen in (0, 1):
        t = decision.quantile(problem, 0.3, chosen, **settings)
        share = 0.3 * decision.cdf(problem, np.inf, chosen, **settings)
        assert_share(~late & (choice == chosen) & (rt <= t), share)
    times = np.linspace(0.6, 0.9, 17)
    area = integrate.simpson(
        np.exp(decision.log_likelihood(problem, times, 0, **settings)), x=times
    )
    assert area == pytest.approx(
        np.diff(decision.cdf(problem, [0.6, 0.9], 0, **settings)), rel=1e-3
    )


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("sd", [1e-3, 3e-3, 9e-3, 0.01, 0.1, 0.3, 3])
def test_a_start_on_a_wall_has_the_law_of_the_delay(law, sd):
    problem, delay = cases.build(x0=1, **WALLS), delay_law(law, 0.3, sd)
    levels, settings = np.geomspace(1e-40 if sd < 0.1 else 1e-3, 0.5, 30), settings_of(law, 0.3, sd)
    rt = np.append(delay.ppf(levels), delay.isf(np.maximum(levels, 1e-12)))
    rt = rt[rt > 1e-250]
    assert_allclose(decision.cdf(problem, rt, **settings), delay.cdf(rt), rtol=2e-5)
    assert_allclose(decision.sf(problem, rt, **settings), delay.sf(rt), rtol=2e-5)
    found = decision.log_likelihood(problem, rt, 1, **settings)
    assert_allclose(found, delay.logpdf(rt), rtol=0, atol=2e-5)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", ["no leak", "a leak", "a jump"])
def test_a_vanishing_deviation_is_no_deviation(name, law):
    problem = PROBLEMS[name]()
    for sd in (1e-300, 1e-12, 1e-9, 1e-8, 1e-6, 1e-4):
        found = decision.log_likelihood(
            problem, 0.8, 1, censored=[False, True], **settings_of(law, 0.3, sd)
        )
        assert_allclose(found, problem.log_likelihood(0.5, [1, 0]), rtol=0, atol=2e-5)


@pytest.mark.parametrize("law", LAWS)
def test_the_edges_of_time(law):
    problem, settings = PROBLEMS["no leak"](), settings_of(law, 0.3, 0.1)
    assert_allclose(decision.cdf(problem, [0, np.inf], **settings), [0, 1], atol=1e-9)
    assert_allclose(decision.sf(problem, [0, np.inf], **settings), [1, 0], atol=1e-9)
    assert decision.log_likelihood(problem, 0, 1, **settings) == -np.inf
    assert decision.quantile(problem, [0, 1], **settings).tolist() == [0, np.inf]


def test_exits_that_the_drift_brings_before_the_noise_could():
    problem = cases.build(theta=1.87, sigma=0.0356, drift=4.15, x0=0.6327, upper=0.6696)
    settings = settings_of("normal", 0.469, 0.0174) | {"lapse": 0.05, "lapse_max": 2.5}
    both = decision.cdf(problem, 0.486, 1, **settings) + decision.sf(problem, 0.486, 1, **settings)
    assert both == pytest.approx(1, abs=2e-5)


def test_trials_may_have_a_range_or_a_deviation_each():
    problem = PROBLEMS["no leak"]()
    both = {"non_decision": 0.3, "non_decision_range": [0.2, 0], "non_decision_sd": [0, 0.1]}
    rt = decision.sample(problem, (50_000, 2), rng=1, **both).rt
    for column, share in zip(rt.T, decision.cdf(problem, 0.4, **both), strict=True):
        assert_share(column <= 0.4, share)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"non_decision_range": 0.1}, "non_decision_sd or non_decision_range, not both"),
        ({"non_decision_law": "cauchy"}, "non_decision_law must be one of"),
        ({"non_decision_law": "gamma", "non_decision": 0}, "non_decision must be positive"),
        ({"non_decision_sd": -1}, "non_decision_sd must"),
        ({"non_decision_sd": np.nan}, "non_decision_sd must"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        decision.cdf(PROBLEMS["no leak"](), 1, **settings_of("normal", 0.3, 0.1) | settings)


def test_a_rare_omission_keeps_its_digits():
    """The right value is from the scale function and the sine series, under Gauss rules."""
    problem = cases.build(drift=6, lower=-1.5, upper=1.5)
    settings = {"non_decision": 0.3, "non_decision_range": 0.2, "drift_sd": 0.5, "x0_range": 0.3}
    no_go = decision.cdf(problem, np.inf, 0, **settings) + decision.sf(problem, 2.5, 1, **settings)
    assert no_go == pytest.approx(6.92248e-8, rel=1e-4)
