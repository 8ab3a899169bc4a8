"""Singular, absent and steep ends, which the walk and both solvers must judge alike."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pywoms as pw
from pywoms import Curve
from validation import curved_disguises, end_problems

FLAT = Curve([0, 100], [1, 1 + 1e-12])  # which sends a problem to the forward equation


def general(drift=0.0, sigma=1.0, x0=0.0, parameters=None, **walls):
    process = pw.Diffusion(drift=drift, sigma=sigma, parameters=parameters)
    return pw.ExitProblem(process, x0=x0, **walls)


@pytest.mark.parametrize("lower", [0, -np.inf])
def test_a_price_that_fades_away_is_not_turned_back(lower):
    price = general(lambda x: 0.05 * x, lambda x: 0.4 * x, 100, lower=lower, upper=150)
    assert price.probability(1) == pytest.approx(1.5**-0.375, abs=1e-8)


def test_paths_that_fade_towards_an_end_away_from_0_never_come_back():
    shifted = {"drift": lambda x, k: 0.05 * k * (x - 1), "sigma": lambda x: 0.4 * (x - 1)}
    price = general(**shifted, x0=2, parameters={"k": FLAT}, lower=1, upper=2.5)
    assert price.probability(1) == pytest.approx(1.5**-0.375, abs=1e-6)


def test_ruin_is_reached_with_a_curve():
    spending = {"c": Curve([0, 10], [6e4, 4e4], "step")}
    wealth = general(lambda x, c: 0.07 * x - c, lambda x: 0.2 * x, 1e6, spending, lower=0)
    assert wealth.cdf(30) == pytest.approx(0.346055, abs=2e-6)


def test_wealth_that_runs_off_under_a_function_of_the_time_leaves_a_bound():
    wealth = general(lambda x, t: 0.1 * x - 1 + 0 * t, lambda x: 0.2 * x, 20, lower=0)
    with pytest.warns(pw.AccuracyWarning, match="still inside"):
        found = wealth.probability(-1)
    assert found == pytest.approx(1 - math.exp(-2.5) * (1 + 2.5 + 2.5**2 / 2 + 2.5**3 / 6), 1e-5)


def test_nothing_leaks_through_an_entrance():
    pulse = {"i": Curve([0, 1, 10, 11], [0, 1.5, 1.5, 0])}
    functions = (lambda z, i: (z - i) * (1 - z * z) - z / 60, lambda z: np.sqrt((1 - z * z) / 60))
    assert general(*functions, 0.99, pulse, lower=-1, upper=1).cdf(20, -1) < 1e-6


def test_an_end_that_no_path_reaches_need_not_be_given():
    def growth(**lower):
        functions = (lambda x, k: 0.1 * x * (k - x), lambda x: 0.1**0.5 * x)
        return general(*functions, 8, {"k": Curve([0, 4], [10, 11])}, upper=12, **lower)

    assert growth().cdf(3) == pytest.approx(growth(lower=0).cdf(3), abs=2e-6)


@pytest.mark.parametrize(("pole", "y0"), [(1, 0.17272727272727273), (5.3, 0.7545454545454546)])
def test_a_pole_on_fellers_border_is_found_anywhere(pole, y0):
    radius = general(lambda x: 0.5 / (x - pole), x0=pole + y0, upper=pole + 1)
    assert radius.mean() == pytest.approx((1 - y0**2) / 2, rel=1e-7)


def test_a_function_may_overflow_where_no_path_goes():
    switch = general(lambda x: x**8 / (1 + x**8) - 1, x0=1, lower=0)
    assert switch.cdf(3) == pytest.approx(0.792236, abs=2e-6)


@pytest.mark.parametrize("x0", [0.05, 0.95])
def test_an_end_at_1_is_as_accurate_as_one_at_0(x0):
    allele = general(sigma=lambda x: np.sqrt(x * (1 - x) / 20), x0=x0, lower=0, upper=1)
    assert allele.mean() == pytest.approx(7.940609733835, abs=1e-6)


def test_a_quadratic_neuron_with_huge_limits():
    neuron = general(lambda x: x * x, 2**0.5, -1e6, upper=1e6)
    mean = math.gamma(1 / 3) ** 2 / 3 ** (1 / 3) - 2e-6
    assert neuron.mean() == pytest.approx(mean, abs=1e-6)
    times = neuron.sample(200, rng=1).time
    assert abs(times.mean() - mean) < 5 * times.std() / 200**0.5


def test_survivors_of_a_steep_drift_do_not_depend_on_a_far_wall():
    near, far = (general(lambda x: 0.487 + x * x, 0.8152, upper=wall) for wall in (1e3, 1e6))
    assert far.position_cdf(10, 1.5) == pytest.approx(near.position_cdf(10, 1.5), abs=1e-7)


def test_a_power_law_with_a_curve_runs_to_a_far_wall():
    constant, curved = (general(lambda x: 0.5 + x * x, 1.4 * s, upper=5e4) for s in (1, FLAT))
    assert_allclose(curved.cdf([0.5, 1.5, 4]), constant.cdf([0.5, 1.5, 4]), 0, 1e-6)


def test_a_driven_quadratic_neuron():
    def mean(limit, t0):
        wave = {"i": Curve.from_function(np.sin, 2 * np.pi, kind="cubic", periodic=True)}
        return general(lambda x, i: x * x + i, 1, -limit, wave, upper=limit, t0=t0).mean()

    # Each of the outer stretches takes 0.01.
    assert mean(100, 0) == pytest.approx(mean(50, 0.01) + 0.01, abs=2e-4)


def test_a_sharp_exponential_neuron():
    neuron = general(lambda x: (-52 - x + 0.1 * np.exp((x + 53) / 0.1)) / 20, 0.632, -60, upper=0)
    assert neuron.mean() == pytest.approx(35.858, abs=1e-3)


def test_the_walk_beside_an_entrance():
    radius = general(lambda x: 1.5 / x, x0=0.5, lower=0, upper=1)
    times = radius.sample(100_000, rng=1, method="woms").time
    assert times.mean() == pytest.approx(0.1875, abs=0.002)


#: Seeds with an early flux into a singular wall, a far wall, or a pole that is not given.
HARD = (6, 14, 40, 154, 196, 202, 208, 821, 885, 1836)


@pytest.mark.parametrize(
    "seeds", [range(20), HARD, pytest.param(range(100, 200), marks=pytest.mark.slow)], ids=str
)
def test_generated_ends(seeds):
    outcomes = {seed: end_problems.compare(seed) for seed in seeds}
    assert not {seed: outcome for seed, outcome in outcomes.items() if any(outcome)}


def test_a_mean_that_is_set_after_a_curve_was_cut_off_warns():
    wall = Curve.from_function(lambda t: np.exp(t * t) - 0.5 * np.sqrt(t), 5, kind="cubic")
    functions = (lambda x, t: 0.5 * x * (t + 1), lambda x: np.sqrt(1 + x * x))
    problem = general(*functions, 2, {"t": Curve([0, 5], [0, 5])}, lower=wall)
    with pytest.warns(pw.AccuracyWarning, match="later t_end"):
        problem.mean()


def test_a_barrier_before_a_repeating_wall_does_not_hide_that_wall():
    linear, disguised, _ = curved_disguises.draw(340)
    times = linear.t0 + np.array([0.5, 1.2, 4])
    assert_allclose(disguised.cdf(times), linear.cdf(times), 0, 1e-6)
