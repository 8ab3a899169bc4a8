"""Censoring at t_max, with the exact position."""

import numpy as np
import pytest
from scipy import stats

from validation import cases
from validation.checks import assert_cdf, assert_law, assert_mean, assert_share


@pytest.mark.parametrize("method", ["woms", "inverse"])
def test_all_cases_censored_as_columns(method):
    names = cases.WALKABLE
    problem = cases.columns(names)
    t_max = np.array([cases.CONSTANT[name]["times"][1] for name in names])
    exits = problem.sample((300_000, len(names)), rng=1, t_max=t_max, method=method)
    for i, name in enumerate(names):
        assert_cdf(exits.time[:, i], exits.side[:, i], cases.CONSTANT[name], until=t_max[i])
    censored = exits.side == 0
    np.testing.assert_array_equal(exits.time == t_max, censored)
    assert (exits.time <= t_max).all()
    inside = (problem.lower < exits.position) & (exits.position < problem.upper)
    np.testing.assert_array_equal(
        inside if method == "woms" else np.isnan(exits.position), censored
    )


@pytest.mark.parametrize("name", [name for name in cases.FINITE if name != "slow_escape"])
def test_restarting_gives_the_uncensored_law(name):
    case, rng, n = cases.CONSTANT[name], np.random.default_rng(2), 300_000
    time, x = np.zeros(n), np.full(n, case["x0"])
    for t_max in (case["times"][0], case["times"][0] / 3, np.inf):
        exits = cases.problem(name, x0=x).sample(rng=rng, t_max=t_max)
        time, x = time + exits.time, exits.position
    assert_law(time, exits.side, case)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("method", ["woms", "paper"])
def test_the_position_has_the_killed_density(method):
    """Against the method of images, which is exact for a barrier at mu."""
    exits = cases.build(theta=1, x0=1, lower=0).sample(300_000, rng=3, t_max=0.6, method=method)
    mean, deviation = np.exp(-0.6), np.sqrt(-np.expm1(-1.2) / 2)
    for x in (0, 0.1, 0.4, 0.8, 1.5, 2.5):
        above = stats.norm.sf(x, mean, deviation) - stats.norm.sf(x, -mean, deviation)
        assert_share((exits.side == 0) & (exits.position > x), above)


@pytest.mark.parametrize(("theta", "t"), [(0, 2), (1.5, 2), (-1.5, 2), (3, 1e12), (1e-9, 1e-6)])
def test_no_boundaries_gives_the_gaussian_transition(theta, t):
    exits = cases.build(theta=theta, sigma=2, mu=3, drift=1, x0=1).sample(200_000, rng=4, t_max=t)
    mean = 1 + (1 + 2 * theta) * (-np.expm1(-theta * t) / theta if theta else t)
    variance = 4 * (-np.expm1(-2 * theta * t) / (2 * theta) if theta else t)
    assert not exits.side.any()
    assert stats.kstest((exits.position - mean) / np.sqrt(variance), "norm").pvalue > 1e-5


def test_a_deadline_of_zero():
    exits = cases.problem("paper_walk", x0=[2, 2 + 1e-9, 5]).sample(rng=5, t_max=0, eps=1e-3)
    assert exits.side.tolist() == [-1, 0, 0]
    assert exits.position.tolist() == [2, 2 + 1e-9, 5]


def test_a_repelled_path_may_run_off_to_infinity():
    problem = cases.build(theta=-1, upper=1)
    exits = problem.sample(500, rng=6, t_max=1e6)
    assert_share(exits.side == 0, problem.probability(0))
    assert (exits.position[exits.side == 0] == -np.inf).all()


@pytest.mark.parametrize(("barrier", "price"), [(20, 8.9307), (15, 7.2300), (10, 3.6752)])
def test_haugs_double_knock_outs(barrier, price):
    """Haug, The Complete Guide to Option Pricing Formulas (2007), p. 181."""
    lower, x0, upper = np.log([100 - barrier, 100, 100 + barrier])
    problem = cases.build(sigma=0.2, drift=0.03 - 0.02, x0=x0, lower=lower, upper=upper)
    payout = 10 * np.exp(-0.05 * 0.25)
    assert_mean(payout * (problem.sample(2_000_000, rng=7, t_max=0.25).side == 0), price)
    assert payout * problem.sf(0.25) == pytest.approx(price, abs=5e-5)
