"""The exact law of constant problems, against multi-precision values and closed forms."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pywoms as pw
from validation import cases
from validation.checks import LIMIT, SAMPLES, assert_follows, assert_law


@pytest.mark.parametrize("name", cases.CONSTANT)
def test_exact_cases(name):
    case, problem = cases.CONSTANT[name], cases.problem(name)
    mean, var = case.get("mean", np.inf), case.get("var", np.inf)
    assert_allclose(
        [problem.mean(), problem.var(), problem.std()], [mean, var, var**0.5], rtol=1e-9
    )
    assert problem.probability(pw.Side.UPPER) == pytest.approx(case["p_upper"], abs=1e-12)
    assert problem.probability([-1, 0, 1]).sum() == pytest.approx(1, abs=1e-14)
    peak = max(case["pdf_lower"] + case["pdf_upper"])
    for key, side in cases.SIDES.items():
        assert_allclose(problem.cdf(case["times"], side), case[f"cdf_{key}"], rtol=0, atol=1e-10)
        assert_allclose(problem.pdf(case["times"], side), case[f"pdf_{key}"], atol=1e-10 * peak)
        # The transform at 0 comes from its differential equation, and not from the scale function.
        assert problem.laplace(1e-40, side) == pytest.approx(problem.probability(side), abs=1e-12)
    assert problem.cdf(np.inf, 1) == pytest.approx(case["p_upper"], abs=1e-12)


@pytest.mark.parametrize("name", cases.CASES)
def test_the_functions_agree_with_each_other(name):
    problem = cases.problem(name)
    t = np.geomspace(1e-4, 1e3, 3000) * cases.CASES[name]["times"][1]
    assert (problem.pdf(t) >= 0).all()
    for side in (None, -1, 1):
        assert (np.diff(problem.cdf(t, side)) >= 0).all()
    assert_allclose(problem.cdf(t) + problem.sf(t), 1, atol=1e-13)
    for side in (None, 1 if problem.probability(1) else -1):
        q = np.array([1e-30, 1e-3, 0.3, 0.7, 0.999]) * problem.cdf(np.inf, side)
        assert_allclose(problem.cdf(problem.ppf(q, side), side), q, rtol=1e-8)


def test_the_edges_of_the_domain():
    problem = cases.problem("may_never_exit")
    assert problem.pdf([-1, 0, np.inf]).tolist() == [0, 0, 0]
    assert problem.sf([-1, 0, np.inf]).tolist() == [1, 1, pytest.approx(1 - np.exp(-1))]
    assert problem.ppf([0, 0.5, 1]).tolist() == [0, np.inf, np.inf]
    assert problem.log_likelihood([1, -1], [-1, 1]).tolist() == [-np.inf, -np.inf]
    on_boundary = cases.problem("brownian", x0=1)
    assert (on_boundary.mean(), on_boundary.cdf(0, 1), on_boundary.ppf(0.5)) == (0, 1, 0)
    assert (cases.build().probability(0), cases.build().sf(1), cases.build().mean()) == (
        1,
        1,
        np.inf,
    )


def test_a_start_near_the_far_boundary():
    assert cases.problem("near_boundary").cdf(0.7, side=-1) == pytest.approx(0.01996462, abs=5e-9)


def brownian_log_density(t, drift, ahead, behind):
    """The method of images, in enough digits to survive its cancellation."""
    with mp.workdps(400):
        t, drift, ahead = mp.mpf(t), mp.mpf(drift), mp.mpf(ahead)
        images = [ahead + 2 * k * (ahead + behind) for k in range(-200, 201)]
        total = mp.fsum(d * mp.exp(-d * d / (2 * t)) for d in images) / mp.sqrt(2 * mp.pi * t**3)
        return float(mp.log(total) + drift * ahead - drift**2 * t / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "x0"), [(0, 0.5), (1, 0.3), (-2, 0.994949), (30, 0.1), (3, 1 - 2**-40), (0, 2**-40)]
)
def test_brownian_log_densities_in_both_tails(drift, x0):
    problem, t = cases.build(drift=drift, x0=x0, lower=0, upper=1), np.geomspace(2e-4, 100, 14)
    for side, ahead in ((1, 1 - x0), (-1, x0)):
        expected = [brownian_log_density(u, side * drift, ahead, 1 - ahead) for u in t]
        assert_allclose(problem.log_likelihood(t, side), expected, rtol=1e-10, atol=1e-7)


@pytest.mark.parametrize("theta", [1, -1, 1e-9])
@pytest.mark.parametrize("x0", [1e-9, 0.5, 4, 30])
def test_passage_to_mu_in_both_tails(theta, x0):
    problem, t = cases.build(theta=theta, x0=x0, lower=0), np.geomspace(x0**2 / 5000, 300, 60)
    clock = np.expm1(2 * theta * t) / (2 * theta)
    log_pdf = np.log(x0 / np.sqrt(2 * np.pi)) - 1.5 * np.log(clock) - x0**2 / (2 * clock)
    assert_allclose(problem.log_likelihood(t, -1), log_pdf + 2 * theta * t, rtol=1e-10, atol=1e-7)
    log_sf = [float(mp.log(mp.erf(z))) for z in x0 / np.sqrt(2 * clock)]
    assert_allclose(problem.log_likelihood(t, 0), log_sf, atol=1e-7)


def test_survival_in_a_tail_whose_far_end_is_rough():
    problem = cases.build(theta=-0.0486, drift=14.28, upper=0.0527)
    for t in (0.9, 1.2, 4):
        rest, _ = integrate.quad(problem.pdf, t, t + 0.5, epsabs=0)
        assert problem.log_likelihood(t, 0) == pytest.approx(np.log(rest), abs=1e-7)


def test_survival_below_the_smallest_double():
    t = np.array([1e3, 1e5, 1e12])
    leading_mode = np.log(4 / np.pi) - np.pi**2 / 8 * t
    assert_allclose(cases.build(lower=-1, upper=1).log_likelihood(t, 0), leading_mode, rtol=1e-10)
    with mp.workdps(60):
        expected = [
            float(mp.log(mp.ncdf((1 - u) / u**0.5) - mp.e**2 * mp.ncdf((-1 - u) / u**0.5)))
            for u in map(mp.mpf, t[:2] * 2)
        ]
    assert_allclose(cases.build(drift=1, upper=1).log_likelihood(t[:2] * 2, 0), expected, atol=1e-5)


@pytest.mark.parametrize(("theta", "x0", "upper"), [(1, 9.5, 10), (1, 5, 7), (-1, 7, 9)])
def test_quick_exits_above_a_far_lower_plateau(theta, x0, upper):
    """Against the integral equation, which a one-knot curve selects."""
    t = np.geomspace(0.02, 6, 12)
    laplace, volterra = (
        cases.build(theta=theta, x0=x0, upper=upper, drift=drift).pdf(t, 1)
        for drift in (0, pw.Curve([0], [0]))
    )
    assert laplace[-1] < 1e-15
    resolved = t < (6.1 if theta > 0 else 1)
    assert_allclose(laplace[resolved], volterra[resolved], rtol=1e-4)


@pytest.mark.parametrize("x0", [-1000, -30, -2, 0, 0.999])
@pytest.mark.parametrize("upper", [-0.5, 1, 6, 15, 26])
def test_means_against_the_siegert_integral(x0, upper):
    x0 = x0 if x0 < -1 else upper - abs(upper) * (1 - x0)
    points = np.append(-np.geomspace(1, 1000, 9), np.arange(26))
    expected, _ = integrate.quad(
        lambda x: special.erfcx(-x), x0, upper, points=points, epsabs=0, epsrel=1e-12, limit=500
    )
    for lower in (-np.inf, -2000):
        problem = cases.build(theta=1, x0=x0, lower=lower, upper=upper)
        assert problem.mean() == pytest.approx(np.sqrt(np.pi) * expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_wide_ranging_problems_need_no_warning(seed):
    """The law checks its own densities against the scale function, and warns if they differ."""
    rng = np.random.default_rng(seed)
    theta, drift, below, above = 10 ** rng.uniform(-6, 6, 4) * [*rng.choice([-1, 0, 1, 1], 2), 1, 1]
    problem = cases.build(theta, 1, 0, drift, 0, -below, above)
    median = problem.ppf(0.5)
    assert median <= 2 * problem.mean()
    assert median == np.inf or problem.cdf(median) == pytest.approx(0.5, abs=1e-5)


def test_moments_at_the_limits():
    quiet = cases.build(theta=0.5, sigma=1e-6, drift=1, lower=-1, upper=1)
    assert_allclose([quiet.mean(), quiet.var()], [2 * np.log(2), 3e-12], rtol=1e-9)
    assert quiet.cdf(quiet.mean() + quiet.std()) == pytest.approx(stats.norm.cdf(1), abs=1e-6)
    trapped = cases.build(theta=1, lower=-100, upper=100)
    assert (trapped.mean(), trapped.probability(1), trapped.sf(1e100)) == (np.inf, 0.5, 1)
    deep = cases.build(theta=1, upper=25)
    assert (deep.var(), deep.std()) == (np.inf, pytest.approx(deep.mean()))
    assert cases.build(drift=200, lower=-1, upper=1).probability(-1) == pytest.approx(
        np.exp(-400), rel=1e-12, abs=0
    )
    assert cases.build(upper=1).mean() == np.inf


def test_a_heavy_tail():
    t = np.geomspace(1e-2, 1e200, 30)
    assert_allclose(
        cases.build(upper=1).sf(t), [float(mp.erf(z)) for z in (2 * t) ** -0.5], rtol=1e-7
    )


def test_the_density_integrates_to_the_cdf():
    problem = cases.problem("unstable")
    assert integrate.quad(problem.pdf, 0, 2)[0] == pytest.approx(problem.cdf(2), abs=1e-10)


def test_an_answer_out_of_reach_warns():
    with pytest.warns(pw.AccuracyWarning, match="cdf"):
        cases.build(theta=0.5, sigma=1e-30, drift=1, upper=1).cdf(1)


@pytest.mark.parametrize("name", [*cases.FINITE, "rare_escape"])
def test_sampling_by_inversion(name):
    exits = cases.problem(name).sample(SAMPLES, rng=1, method="inverse")
    assert_law(exits.time, exits.side, cases.CONSTANT[name])
    assert not exits.steps.any()


@pytest.mark.parametrize("seed", range(40))
def test_walk_and_law_agree_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    theta, drift = rng.choice([-1, 0, 1, 1], 2) * 10 ** rng.uniform(-1.5, 0.8, 2)
    lower, upper = 10 ** rng.uniform(-1.5, 0.3, 2) * [rng.choice([-1, -1, -np.inf]), 1]
    problem = cases.build(theta, 10 ** rng.uniform(-0.5, 0.5), rng.normal(), drift, 0, lower, upper)
    assert_follows(problem.sample(100_000, rng=rng, t_max=30), problem)


@pytest.mark.parametrize("method", ["woms", "paper"])
@pytest.mark.parametrize("seed", range(8))
def test_the_theorems_two_inequalities(seed, method):
    rng, n = np.random.default_rng(seed), 200_000
    problem = cases.build(theta=rng.uniform(0.1, 2), x0=rng.uniform(-0.5, 0.5), lower=-1, upper=1)
    eps = rng.uniform(0.02, 0.2)
    delay, xi = problem.error_bound(eps)
    times = np.sort(problem.sample(n, rng=rng, eps=eps, method=method).time)
    t, noise = problem.ppf(np.linspace(0.02, 0.98, 25)), LIMIT * 0.5 / np.sqrt(n)
    assert (problem.cdf(t) <= np.searchsorted(times, t) / n + noise).all()
    assert ((1 - xi) * np.searchsorted(times, t - delay) / n - noise <= problem.cdf(t)).all()


def test_the_error_bound_is_the_papers():
    theta, eps = np.array([0.1, 1, 5]), np.array([[1e-3], [0.1]])
    delay, xi = cases.build(theta, 2, mu=10, x0=10, lower=7, upper=11).error_bound(eps, 0.8)
    assert_allclose(delay, np.broadcast_to(eps**0.8, (2, 3)))
    top = np.sqrt(theta) * (eps + 3 * np.expm1(theta * delay))
    assert_allclose(xi, top / (2 * np.sqrt(np.pi * np.expm1(2 * theta * delay))), rtol=1e-12)
