"""The walk when any coefficient varies, a boundary jumps, or each sample has its own curve."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import pywoms as pw
from validation import cases
from validation.checks import (
    assert_cdf,
    assert_follows,
    assert_identical,
    assert_mean,
    assert_share,
)


@pytest.mark.parametrize("name", cases.VARYING)
@pytest.mark.slow
def test_exact_cases(name):
    exits = cases.problem(name).sample(1_000_000, rng=1)
    assert_cdf(exits.time, exits.side, cases.VARYING[name])


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", cases.VARYING)
def test_censored_and_restarted(name):
    case, rng = cases.VARYING[name], np.random.default_rng(2)
    exits = cases.problem(name).sample(60_000, rng=rng, t_max=case["times"][0])
    for t_max in (0.9 * case["times"][1], np.inf):
        before = exits
        exits = cases.problem(name, x0=exits.position, t0=exits.time).sample(rng=rng, t_max=t_max)
        for field in ("time", "side", "position"):
            assert_array_equal(*(getattr(e, field)[before.side != 0] for e in (exits, before)))
    assert_cdf(exits.time, exits.side, case)


def survival(before, after, drift=0.3):
    """To time 1, below a barrier that jumps at 0.4, by quadrature of the reflection formula."""
    root, rest = 0.4**0.5, 0.6**0.5

    def integrand(x):
        density = stats.norm.pdf(x, 0.4 * drift, root) * -np.expm1(-2 * before * (before - x) / 0.4)
        gap = after - x
        image = np.exp(2 * drift * gap) * stats.norm.cdf(-gap, 0.6 * drift, rest) if gap < 99 else 0
        return density * (stats.norm.cdf(gap, 0.6 * drift, rest) - image)

    return integrate.quad(integrand, -9, min(before, after), epsabs=1e-11)[0]


@pytest.mark.parametrize(("before", "after"), [(1, 0.3), (0.3, 1), (np.inf, 0.2), (0.5, np.inf)])
def test_a_stepped_barrier(before, after):
    problem = cases.build(drift=0.3, upper=pw.Curve([0, 0.4], [before, after], "step"))
    exits = problem.sample(2_000_000, rng=3, t_max=1)
    assert_share(exits.side == 0, survival(before, after))
    assert exits.steps.mean() < 4
    assert problem.sf(1) == pytest.approx(survival(before, after), abs=1e-7)

    overtaken = exits.time == 0.4
    atom = problem.cdf(0.4) - problem.cdf(np.nextafter(0.4, 0))
    assert_share(overtaken, atom if after < before else 0)
    assert ((after <= exits.position[overtaken]) & (exits.position[overtaken] < before)).all()
    assert np.isin(exits.position[~overtaken & (exits.side == 1)], [before, after]).all()
    if after < before:
        assert problem.log_likelihood(0.4, 1) == pytest.approx(np.log(atom), abs=1e-9)
        assert_share(problem.sample(10**5, rng=4, t_max=0.4).side == 1, problem.cdf(0.4))
        inverted = problem.sample(10**5, rng=4, t_max=1, method="inverse")
        assert_share(inverted.time == 0.4, atom)


def test_a_jump_keeps_the_position_exact():
    exits = cases.build(upper=pw.Curve([0, 1], [np.inf, -9], "step")).sample(10**5, rng=5, t_max=2)
    assert (exits.time == 1).all()
    assert stats.kstest(exits.position, "norm").pvalue > 1e-5


def test_a_steep_ramp_costs_few_steps():
    barrier = pw.Curve.from_function(lambda t: 0.3 if t >= 0.4 else 1, 1)
    exits = cases.build(drift=0.3, upper=barrier).sample(200_000, rng=6, t_max=1)
    assert_share(exits.side == 0, survival(1, 0.3))
    assert exits.steps.mean() < 10


@pytest.mark.parametrize("kind", ["linear", "step", "cubic"])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("name", ["theta", "sigma", "mu", "drift"])
def test_the_free_process_has_its_gaussian_law(name, kind, periodic):
    curve = pw.Curve(
        np.linspace(0, 0.7, 12),
        1 + np.sin(np.linspace(0, 2 * np.pi, 12)) / 2,
        kind,
        periodic=periodic,
    )
    p = {"theta": 0.8, "sigma": 1.1, "mu": -0.5, "drift": 0.3, name: curve}

    def rates(t, moments):
        theta, sigma, mu, drift = (v(t) if callable(v) else v for v in p.values())
        return drift - theta * (moments[0] - mu), sigma**2 - 2 * theta * moments[1]

    mean, variance = integrate.solve_ivp(rates, (0.1, 3), [2, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    for upper in (np.inf, 30):  # a flight, and a walk
        x = cases.build(**p, x0=2, t0=0.1, upper=upper).sample(40_000, rng=7, t_max=3).position
        assert_mean(x, mean)
        assert_mean((x - mean) ** 2, variance)
        quiet = cases.build(**p | {"sigma": 1e-9 * p["sigma"]}, x0=2, t0=0.1, upper=upper)
        assert_allclose(quiet.sample(3, rng=7, t_max=3).position, mean, atol=1e-7)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("count", [4, 30])
@pytest.mark.parametrize("name", ["theta", "sigma", "mu", "drift", "upper"])
def test_each_sample_follows_its_own_curve(name, count):
    rng = np.random.default_rng(8)
    times = np.append(
        np.zeros((1100, 1)), np.cumsum(rng.uniform(0.01, 0.2, (1100, count - 1)), 1), 1
    )
    times[np.arange(count) >= rng.integers(2, count + 1, (1100, 1))] = np.inf
    values, k = rng.uniform(0.5, 1.5, times.shape), rng.uniform(1, 2, 1100)
    together = cases.problem("leaky_decision", **{name: pw.Curve(times, values) * k}).sample(rng=9)
    for i in (0, 1, 17, 1099):
        alone = cases.problem("leaky_decision", **{name: pw.Curve(times[i], values[i]) * k[i]})
        assert_identical(alone.sample(rng=9, start=i), together, i)


def test_a_million_collapse_rates():
    """Between lines that meet, Wald's identity gives E[position] = drift E[time]."""
    rate = np.random.default_rng(10).uniform(0.1, 2, 10**6)
    upper = pw.Curve(np.column_stack([0 * rate, 1 / rate]), [1, 0])
    exits = cases.build(drift=0.7, lower=-upper, upper=upper).sample(rng=11)
    assert_allclose(exits.position, exits.side * (1 - rate * exits.time), atol=1e-14)
    assert_mean(exits.position - 0.7 * exits.time, 0)
    assert_mean((exits.position - 0.7 * exits.time) ** 2 - exits.time, 0)


@pytest.mark.parametrize("method", ["woms", "paper", "inverse"])
def test_t0_shifts_a_constant_problem(method):
    early, late = (cases.problem("paper_walk", t0=t0) for t0 in (0, 100))
    exits = late.sample(20_000, rng=1, t_max=109, method=method)
    assert_follows(replace(exits, time=exits.time - 100), early)
    assert_allclose(
        [late.mean() - 100, late.cdf(103), late.ppf(0.3) - 100],
        [early.mean(), early.cdf(3), early.ppf(0.3)],
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"lower": pw.Curve([0, 1], [0, 0.3])},
        {"drift": pw.Curve([0, 1, 2], [0, -1, 0], periodic=True)},
        {"theta": pw.Curve([0, 1], [1, -1.1])},
    ],
)
def test_a_path_that_cannot_come_back_stops_walking(changes):
    problem = cases.build(**{"theta": -1.1, "x0": 1, "lower": 0} | changes)
    exits = problem.sample(100_000, rng=12, t_max=100)
    assert exits.steps.mean() < 15
    assert_share(exits.side == 0, problem.sf(100))
    assert 1e45 < np.median(exits.position[exits.side == 0]) < 1e49


def wave(period, count=17, kind="cubic", periodic=True):
    phase = np.linspace(0, 1, count)
    return pw.Curve(period * phase, 1 + np.sin(2 * np.pi * phase) / 2, kind, periodic=periodic)


MIXTURES = {
    "two periods": {"theta": wave(0.3), "drift": wave(0.7, 30, "linear")},
    "one period": {"sigma": wave(0.01), "mu": wave(0.01, 9, "step")},
    "a step beside a period": {"sigma": pw.Curve([0, 0.4], [1, 2], "step"), "drift": wave(0.2)},
    "a stepped leak": {"theta": pw.Curve([0, 0.4], [3, -1], "step"), "mu": wave(0.2)},
    "two pushes": {"mu": wave(0.13), "drift": wave(2, 300, "step", False)},
    "a fine curve that ends": {"theta": wave(0.2, 500, "linear", False), "sigma": wave(0.5)},
}


@pytest.mark.parametrize("name", MIXTURES)
def test_dense_coefficients_together(name):
    problem = cases.problem("leaky_decision", t0=0.05, **MIXTURES[name])
    exits = problem.sample(200_000, rng=13, t_max=1)
    assert exits.steps.mean() < 20
    for t, side in itertools.product([0.3, 0.6, 1], [-1, 1]):
        assert_share((exits.time <= t) & (exits.side == side), problem.cdf(t, side))


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", MIXTURES)
@pytest.mark.parametrize("varied", ["theta", "sigma", "mu", "drift"])
def test_a_stored_tree_changes_no_bit(name, varied):
    """A batch stores the tree of each process that it repeats, and a sample alone has none."""
    numbers = cases.parameters("leaky_decision") | MIXTURES[name]
    k = np.append(np.resize([1.1, 0.9], 200), np.linspace(0.5, 1.5, 100))

    def build(k):
        return cases.build(**numbers | {varied: numbers[varied] * k + k / 10})

    together = build(k).sample(rng=14, t_max=2)
    for i in range(0, 300, 19):
        assert_identical(build(k[i]).sample(rng=14, t_max=2, start=i), together, i)


@pytest.mark.parametrize("name", ["theta", "sigma", "drift"])
def test_a_very_short_period_averages_out(name):
    exits = cases.problem("leaky_decision", **{name: wave(1e-9)}).sample(20_000, rng=15)
    averaged = cases.problem("leaky_decision", **{name: 1.125**0.5 if name == "sigma" else 1})
    assert_mean(exits.time, averaged.mean())


def test_urgency_gating_is_a_collapse():
    """Dividing the path by its gain turns one problem into the other."""
    k = 10**0.5
    gain = pw.Curve([0, 3], [1, 1 + 3 * k])
    theta = pw.Curve.from_function(lambda t: k - k / (1 + k * t), 3)
    bound = pw.Curve.from_function(lambda t: 1 / (1 + k * t), 3, kind="cubic")
    gated = cases.build(theta=theta, sigma=gain, drift=gain, lower=-1, upper=1)
    plain = cases.build(theta=k, drift=1, lower=-bound, upper=bound)
    exits = gated.sample(500_000, rng=16, t_max=2)
    assert exits.steps.mean() < 10
    for t, side in itertools.product([0.15, 0.3, 0.6], [-1, 1]):
        assert_share((exits.time <= t) & (exits.side == side), plain.cdf(t, side))


@pytest.mark.usefixtures("simd")
def test_a_start_on_a_moving_wall_leaves_at_once():
    upper, t0 = 0.3 * wave(0.7) + 0.1, np.linspace(0, 3, 200)
    exits = cases.build(theta=1, x0=upper(t0), t0=t0, upper=upper).sample(rng=17)
    assert_array_equal(exits.time, t0)
    assert not exits.steps.any()


@pytest.mark.parametrize("changes", [{}, {"drift": wave(1) - 1}, {"theta": 1 + wave(1) / 9}])
def test_a_hopeless_walk_gives_up_long_before_its_limit(changes):
    with pytest.raises(pw.StepLimitError, match="max_steps = 10000000 ") as caught:
        cases.problem("rare_escape", **changes).sample(1000, rng=18)
    assert float(re.search(r"time (\S+)\. ", str(caught.value))[1]) < 1e6


@pytest.mark.parametrize("changes", [{"drift": 9 * (wave(1) - 1)}, {"theta": 3 * wave(1) - 1}])
def test_many_hopeless_walks_give_up_though_the_well_is_shallow_at_times(changes):
    with pytest.raises(pw.StepLimitError, match="max_steps = 1000000 ") as caught:
        cases.problem("rare_escape", **changes).sample(64, rng=18, max_steps=10**6)
    # A lone walk uses up its steps at a time of 4e5 or more.
    assert float(re.search(r"time (\S+)\. ", str(caught.value))[1]) < 2e5


def test_many_walks_that_each_need_a_tenth_of_their_limit_go_on():
    problem = cases.problem("rare_escape", lower=-4.6, upper=4.6, drift=wave(1) - 1)
    exits = problem.sample(100, rng=20, max_steps=10**5)
    assert 4000 < exits.steps.mean() < 12_000


@pytest.mark.parametrize("size", [3, 64])
@pytest.mark.parametrize(
    ("upper", "t_max"), [(8, 3e4), (pw.Curve([0, 3e4], [8, -7], "step"), np.inf)]
)
def test_a_long_walk_that_will_end_goes_on(upper, t_max, size):
    problem = cases.problem("rare_escape", upper=upper, drift=wave(1) - 1)
    exits = problem.sample(size, rng=19, t_max=t_max, max_steps=10**5)
    assert (exits.time == 3e4).all()
    assert exits.steps.min() > 8192


def test_paths_that_are_carried_on_may_keep_their_seed():
    process, walls = pw.OrnsteinUhlenbeck(theta=0, sigma=1, drift=1), {"lower": -1, "upper": 1}
    first = pw.ExitProblem(process, x0=0, **walls).sample(200_000, rng=1, t_max=0.3)
    rest = pw.ExitProblem(process, x0=first.position, t0=first.time, **walls).sample(rng=1)
    assert np.mean(rest.side == -1) == pytest.approx(1 / (1 + np.e**2), abs=0.003)
