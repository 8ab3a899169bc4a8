"""The law of any diffusion, against exact answers and against linear problems in disguise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pywoms as pw
from validation import disguises, general_cases
from validation.cases import SIDES, build
from validation.checks import assert_mean, assert_share


def problem(drift, sigma=1.0, **start):
    return pw.ExitProblem(pw.Diffusion(drift=drift, sigma=sigma), **start)


def nothing(x):
    return 0 * x


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_exact_answers(name):
    case, p = general_cases.CONSTANT[name], general_cases.problem(name)
    assert_allclose([p.mean(), p.var()], [case["mean"], case["var"]], rtol=1e-8)
    for key, side in SIDES.items():
        assert p.probability(side) == pytest.approx(case.get(f"probability_{key}", 0), abs=1e-9)
        if f"cdf_{key}" in case:
            times, cdf = np.array(case["times"]), np.array(case[f"cdf_{key}"])
            assert_allclose(p.cdf(times, side), cdf, atol=5e-9)
            assert_allclose(p.cdf(times, side) + p.sf(times, side), p.probability(side), atol=1e-10)
            assert_allclose(p.log_likelihood(times, side), case[f"log_pdf_{key}"], atol=1e-6)
            assert_allclose(p.ppf(p.cdf(times[:-1], side), side), times[:-1], rtol=1e-6)


@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_inversion_samples_the_law(name):
    case, p = general_cases.CONSTANT[name], general_cases.problem(name)
    exits = p.sample(200_000, rng=1, method="inverse")
    assert_mean(exits.time, case["mean"])
    assert_share(exits.side == 1, case["probability_upper"])


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 700), marks=pytest.mark.slow)], ids=str
)
def test_linear_problems_in_disguise(seeds):
    outcomes = {seed: o for seed in seeds if (o := disguises.compare(seed))}
    assert len(outcomes) > 0.9 * len(seeds)
    assert not {seed: o for seed, o in outcomes.items() if o[0] > 1 and not o[2]}
    assert sum(bool(o[2]) for o in outcomes.values()) <= 0.05 * len(seeds)


@pytest.mark.parametrize("seed", [2760, 4398])
def test_moments_that_rare_visits_to_a_well_set(seed):
    linear, general, _ = disguises.draw(seed)
    np.testing.assert_allclose(general.mean([-1, 1]), linear.mean([-1, 1]), rtol=1e-7)
    np.testing.assert_allclose(general.std([-1, 1]), linear.std([-1, 1]), rtol=1e-7)


def test_published_values():
    fixation = problem(0, lambda x: np.sqrt(x * (1 - x)), x0=0.1, lower=0, upper=1)
    assert fixation.mean(1) == pytest.approx(1.896489281841, rel=1e-8)
    neuron = problem(lambda x: (3 * np.exp((x + 53) / 3) - 45 - x) / 20, 0.4**0.5, x0=-60, upper=0)
    assert 1000 / neuron.mean() == pytest.approx(44.046578, abs=1e-6)
    walls = {"x0": 0.04, "lower": pw.Reflecting(0), "upper": 0.16}
    rate = problem(lambda x: 0.5 * (0.04 - x), np.sqrt, **walls)
    assert rate.mean() == pytest.approx(6.60990375914, rel=1e-8)


@pytest.mark.parametrize("dimension", [0.5, 1.5, 2, 3, 40])
def test_a_bessel_process_from_its_origin(dimension):
    lower = pw.Reflecting(0) if dimension < 2 else 0
    p = problem(lambda x: (dimension - 1) / (2 * x), x0=0, lower=lower, upper=1)
    order, root = dimension / 2 - 1, np.sqrt(6.0)
    assert p.probability(-1) == 0
    assert p.mean() == pytest.approx(1 / dimension, rel=1e-8)
    transform = (root / 2) ** order / special.gamma(order + 1) / special.iv(order, root)
    assert p.laplace(3) == pytest.approx(transform, rel=1e-8)


@pytest.mark.parametrize("dimension", [-3.5, -1, 0.5, 1.8])
def test_a_bessel_process_hits_its_origin_with_a_heavy_tail(dimension):
    p = problem(lambda x: (dimension - 1) / (2 * x), x0=1, lower=0)
    exact, times = stats.invgamma(1 - dimension / 2, scale=0.5), np.geomspace(0.004, 1e12, 9)
    assert_allclose(p.log_likelihood(times, -1), exact.logpdf(times), atol=1e-5)
    assert_allclose(p.cdf(times), exact.cdf(times), atol=1e-8)
    assert_allclose([p.mean(), p.std()], [exact.mean(), exact.std()], rtol=1e-7)


def test_a_start_on_an_end_that_absorbs_leaves_at_once():
    p = problem(0, np.sqrt, x0=[0, 0.5], lower=0, upper=1)
    assert_allclose(p.cdf(0, -1), [1, 0])
    assert p.sample(rng=1).time[0] == 0


@pytest.mark.parametrize("growth", [-0.3, 0.02, 0.125, 0.4])
def test_geometric_brownian_motion_never_reaches_zero(growth):
    p = problem(lambda x: growth * x, lambda x: 0.5 * x, x0=1, lower=0, upper=2)
    logs, times = build(sigma=0.5, drift=growth - 0.125, upper=np.log(2)), [0.1, 3, 200]
    assert_allclose(p.probability([-1, 0, 1]), logs.probability([-1, 0, 1]), atol=1e-9)
    assert_allclose(
        p.log_likelihood(times, [[0], [1]]), logs.log_likelihood(times, [[0], [1]]), atol=1e-6
    )
    assert_allclose([p.mean(1), p.std(1)], [logs.mean(1), logs.std(1)], rtol=1e-7)


def test_a_path_between_two_mirrors_never_leaves_and_settles():
    p = build(drift=0.7, lower=pw.Reflecting(-1), upper=pw.Reflecting(1))
    assert (p.probability(0), p.mean(), p.sf(5)) == (1, np.inf, 1)
    x = np.linspace(-1, 1, 5)
    assert_allclose(p.position_pdf(x, 50), 0.7 * np.exp(1.4 * x) / np.sinh(1.4), rtol=1e-8)
    with pytest.raises(ValueError, match=r"never exit.*t_max"):
        p.sample(3)


def test_a_mirror_is_a_second_wall_unfolded():
    folded, both = (
        build(2, lower=pw.Reflecting(0), x0=0.3, upper=1),
        build(2, x0=0.3, lower=-1, upper=1),
    )
    times = np.geomspace(0.002, 300, 12)
    assert_allclose(folded.log_likelihood(times, 0), both.log_likelihood(times, 0), atol=1e-6)
    assert_allclose(folded.pdf(times), both.pdf(times), rtol=1e-6)


def _mean_by_quadrature(drift, sigma, grid):
    """From the reflecting first point to the last."""
    noise = sigma(grid) ** 2
    potential = integrate.cumulative_simpson(2 * drift(grid) / noise, x=grid, initial=0)
    mass = integrate.cumulative_trapezoid(2 * np.exp(potential) / noise, grid, initial=0)
    return integrate.trapezoid(mass * np.exp(-potential), grid)


TABLE = np.linspace(0, 1, 60), np.random.default_rng(0).normal(0, 3, 60)


@pytest.mark.parametrize(
    ("drift", "sigma"),
    [
        (lambda x: np.interp(x, *TABLE), np.ones_like),
        (lambda x: 3 * np.sign(x - 0.001), np.ones_like),
        (lambda x: -(abs(x - 0.3) ** 0.5), lambda x: np.where(x < 0.123, 0.5, 2.0)),
        (lambda x: 200 * np.exp(-(((x - 0.61) / 0.003) ** 2)), np.ones_like),
    ],
    ids=["a table", "a jump beside the wall", "a cusp and a jump in sigma", "a spike"],
)
def test_kinks_and_jumps(drift, sigma):
    p = problem(drift, sigma, x0=0, lower=pw.Reflecting(0), upper=1)
    assert p.mean() == pytest.approx(
        _mean_by_quadrature(drift, sigma, np.linspace(0, 1, 2_000_001)), rel=3e-6
    )
    times = p.ppf([0.1, 0.6])
    assert integrate.quad(p.pdf, *times)[0] == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize(
    ("offset", "unit", "clock"), [(1e6, 1, 1), (0, 1e-9, 1e-12), (-3e20, 1e18, 1e30)]
)
def test_units_and_offsets(offset, unit, clock):
    def drift(y):
        x = (y - offset) / unit
        return (0.5 + 4 * x * (1 - x * x)) * unit / clock

    p = problem(drift, unit / clock**0.5, x0=offset, lower=offset - unit, upper=offset + unit)
    case = general_cases.CONSTANT["cubic_decision"]
    assert p.mean() / clock == pytest.approx(case["mean"], rel=1e-8)
    assert_allclose(p.cdf(np.multiply(case["times"], clock), 1), case["cdf_upper"], atol=1e-8)


@pytest.mark.parametrize("sigma", [1e-3, 1e-5])
def test_very_little_noise(sigma):
    """The exit is then Gaussian, with the variance that noise adds along the way."""
    p = problem(lambda x: 1 + x * x, sigma, x0=0, upper=1)
    deviation = sigma * np.sqrt(1 / 4 + 3 * np.pi / 32)
    assert_allclose([p.mean(), p.std()], [np.pi / 4, deviation], rtol=1e-5)
    z = np.array([-3, 0, 1, 4])
    assert_allclose(p.cdf(p.mean() + z * p.std()), stats.norm.cdf(z), atol=sigma)


def test_a_rare_wait_in_a_deep_well_shows_after_the_quick_exits():
    linear = build(1, 0.1, mu=-1, drift=0, x0=0.2, lower=-3, upper=0.2001)
    general = problem(lambda x: -1 - x, 0.1, x0=0.2, lower=-3, upper=0.2001)
    times = np.geomspace(1e-8, 1e64, 25)
    assert_allclose(general.log_likelihood(times, 1), linear.log_likelihood(times, 1), atol=1e-5)
    assert general.std() == pytest.approx(linear.std(), rel=1e-8)


def test_laplace_diverges_beyond_the_first_eigenvalue():
    p, rates = problem(nothing, x0=0, lower=-1, upper=1), np.array([-1.2, -0.3, 5])
    assert_allclose(p.laplace(rates), 1 / np.cosh(np.sqrt(2 * rates + 0j)).real, rtol=1e-9)
    assert p.laplace(-1.24) == np.inf


def test_a_problem_is_the_same_alone_and_among_many():
    """Three numbers differ, so the problems share calls of the function but no solution."""
    calls = []

    def drift(x, v):
        calls.append(x.size)
        return v + 4 * x * (1 - x * x)

    def problem(v, sigma, x0):
        process = pw.Diffusion(drift=drift, sigma=sigma, parameters={"v": v})
        return pw.ExitProblem(process, x0=x0, lower=-1, upper=1)

    numbers = np.random.default_rng(0).uniform([-2, 0.9, -0.1], [2, 1.1, 0.1], (1000, 3))
    found = problem(*numbers.T).log_likelihood(0.4, 1)
    assert len(calls) < 60
    for i in (0, 417):
        assert found[i] == problem(*numbers[i]).log_likelihood(0.4, 1)
