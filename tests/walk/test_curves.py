"""Moving boundaries and time-varying drift, for the walk and the law."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pywoms as pw
from validation import cases
from validation.checks import (
    SAMPLES,
    assert_cdf,
    assert_follows,
    assert_identical,
    assert_mean,
    assert_share,
)


def line_cdf(t, height, slope):
    """Brownian motion's passage to height + slope t."""
    root = np.sqrt(t)
    image = np.exp(-2 * height * slope) * stats.norm.cdf((slope * t - height) / root)
    return stats.norm.sf((height + slope * t) / root) + image


@pytest.mark.parametrize("name", cases.MOVING)
@pytest.mark.slow
def test_exact_cases(name):
    case, problem = cases.MOVING[name], cases.problem(name)
    for key, side in cases.SIDES.items():
        assert_allclose(problem.cdf(case["times"], side), case[f"cdf_{key}"], rtol=0, atol=1e-6)
    for method in ("woms", "inverse"):
        exits = problem.sample(SAMPLES, rng=1, method=method)
        assert_cdf(exits.time, exits.side, case)
        assert_mean(exits.time, problem.mean())
        assert_mean((exits.time - problem.mean()) ** 2, problem.var())
        assert_share(exits.side == 1, problem.probability(1))


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", cases.MOVING)
def test_every_instruction_set_with_a_deadline(name):
    case = cases.MOVING[name]
    exits = cases.problem(name).sample(100_000, rng=2, t_max=case["times"][1])
    assert_cdf(exits.time, exits.side, case, until=case["times"][1])


@pytest.mark.parametrize("slope", [-0.7, 0.4])
def test_brownian_motion_to_a_sloping_line(slope):
    problem = cases.build(upper=pw.Curve([0, 50], [1, 1 + 50 * slope]))
    t = np.array([0.002, 0.1, 0.5, 2, 10, 40])
    assert_allclose(problem.cdf(t), line_cdf(t, 1, slope), atol=1e-7)
    log_pdf = -((1 + slope * t) ** 2) / (2 * t) - np.log(2 * np.pi * t**3) / 2
    assert_allclose(problem.log_likelihood(t, 1), log_pdf, atol=1e-4)
    exits = problem.sample(1_000_000, rng=3, t_max=45)
    for u in t:
        assert_share(exits.time <= u, line_cdf(u, 1, slope))


@pytest.mark.parametrize(("theta", "a", "b"), [(1, 1.2, -0.1), (0.7, 0.5, 0.3), (-0.5, 0.2, 0.8)])
def test_ornstein_uhlenbeck_to_a_hyperbolic_boundary(theta, a, b):
    """On the Brownian clock, mu + a exp(-theta t) + b exp(theta t) is a line."""
    upper = pw.Curve.from_function(lambda t: 2 + a * np.exp(-theta * t) + b * np.exp(theta * t), 3)
    problem, t = cases.build(theta=theta, mu=2, x0=2, upper=upper), np.array([0.2, 0.7, 1.5, 2.9])
    expected = line_cdf(np.expm1(2 * theta * t) / (2 * theta), a + b, 2 * theta * b)
    assert_allclose(problem.cdf(t), expected, atol=1e-5)
    exits = problem.sample(1_000_000, rng=4, t_max=3)
    for u, p in zip(t, expected, strict=True):
        assert_share(exits.time <= u, p)


@pytest.mark.parametrize("width", [1e-9, 1e-15])
def test_the_walk_never_steps_over_a_dip(width):
    upper = pw.Curve([0, 1, 1 + width, 1 + 2 * width], [50, 50, 0.5, 50])
    exits = cases.build(upper=upper).sample(50_000, rng=5, t_max=2)
    assert_share(exits.side == 1, stats.norm.sf(0.5))
    assert_allclose(exits.time[exits.side == 1], 1, atol=2 * width)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-9, 1e-15])
def test_the_law_sees_a_dip(width):
    upper = pw.Curve([0, 0.5, 0.5 + width, 0.5 + 2 * width], [1, 1, 0.1, 1])
    problem = cases.build(theta=0.5, lower=-1, upper=upper)
    exits = problem.sample(200_000, rng=5)
    for t, side in itertools.product([0.4, 0.51, 0.6, 2], [-1, 1]):
        assert_share((exits.time <= t) & (exits.side == side), problem.cdf(t, side))


def test_every_path_has_left_when_the_boundaries_meet():
    lower, upper = pw.Curve([0, 0.02], [-1, 1]), pw.Curve([0, 0.02], [1, -1])
    problem = cases.build(theta=1, drift=3, lower=lower, upper=upper)
    exits = problem.sample(200_000, rng=6)
    assert exits.time.max() <= 0.01
    assert_allclose(exits.position, exits.side * upper(exits.time), atol=1e-14)
    assert_follows(exits, problem)
    assert (problem.sf(0.01), problem.pdf(0.011), problem.ppf(1)) == (0, 0, pytest.approx(0.01))


@pytest.mark.parametrize("name", [n for n in cases.CONSTANT if n != "may_never_exit"])
def test_the_integral_equation_on_constant_problems(name):
    case = cases.CONSTANT[name]
    problem = cases.problem(name, drift=pw.Curve([0], [case["drift"]]))
    assert_allclose([problem.mean(), problem.var()], [case["mean"], case["var"]], rtol=1e-5)
    for key, side in cases.SIDES.items():
        assert_allclose(problem.cdf(case["times"], side), case[f"cdf_{key}"], rtol=0, atol=1e-7)


def test_the_integral_equation_when_paths_may_stay():
    for changes in ({}, {"theta": -1}):
        curved = cases.problem("may_never_exit", upper=pw.Curve([0, 1], [1, 1]), **changes)
        expected = cases.problem("may_never_exit", **changes).probability([-1, 0, 1])
        assert_allclose(curved.probability([-1, 0, 1]), expected, atol=1e-7)
        assert curved.mean() == np.inf


@pytest.mark.parametrize("theta", [2, 0, -1])
@pytest.mark.parametrize("kind", ["linear", "step"])
def test_a_dense_drift_moves_the_free_process_exactly(theta, kind):
    times = np.linspace(0, 2, 301)
    drift = pw.Curve(times, 3 * np.sin(4 * times) + times, kind)
    exits = cases.build(theta=theta, sigma=1e-9, drift=drift).sample(20, rng=7, t_max=1.777)
    expected, _ = integrate.quad(
        lambda u: drift(u) * np.exp(theta * (u - 1.777)), 0, 1.777, points=times[:267], limit=999
    )
    assert_allclose(exits.position, expected, atol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_walk_and_law_agree_on_random_curves(seed):
    rng = np.random.default_rng(seed)

    def curve(low, high, kind="linear"):
        knots = rng.integers(2, 8)
        times = np.append(0, np.cumsum(rng.uniform(0.02, 0.5, knots - 1)))
        return pw.Curve(times, rng.uniform(low, high, knots), kind)

    problem = cases.build(
        theta=rng.uniform(-1, 3),
        sigma=rng.uniform(0.5, 1.5),
        drift=curve(-3, 3, ("linear", "step")[seed % 2]),
        lower=curve(-2, -0.3) if seed % 3 else -np.inf,
        upper=curve(0.3, 2),
    )
    assert_follows(problem.sample(150_000, rng=rng, t_max=4), problem)


def test_single_walks_follow_curves():
    problem, rng = cases.problem("drift_reversal"), np.random.default_rng(8)
    paths = [problem.walk(rng=rng, t_max=0.7) for _ in range(10_000)]
    assert_share([path.side == 1 for path in paths], cases.MOVING["drift_reversal"]["cdf_upper"][1])


def test_dense_knots_cost_no_more_steps():
    def steps(knots):
        t = np.linspace(0, 4, knots)
        lower, upper = pw.Curve(t, -np.exp(-t / 2)), pw.Curve(t, np.exp(-t / 2))
        return cases.problem("leaky_decision", lower=lower, upper=upper).sample(9999, rng=9).steps

    assert steps(10_000).mean() < 1.1 * steps(100).mean()


def test_a_stored_push_changes_no_bit():
    drift = pw.Curve.from_function(np.sin, 2 * np.pi, periodic=True)
    problem = cases.problem("paper_bound", drift=drift)
    together = problem.sample(300, rng=10)
    for i in range(0, 300, 30):
        assert_identical(problem.sample(rng=10, start=i), together, i)
