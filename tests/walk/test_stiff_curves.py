"""Curves whose time scales lie far apart give the right law soon, or a clear error."""

import numpy as np
import pytest
from scipy import integrate

import pywoms as pw
from validation import cases
from validation.checks import assert_law, assert_mean


def test_a_spline_that_overshoots_after_every_path_has_left():
    # Two knots nearly coincide. Linear pieces would be harmless, but the spline reaches 1e12.
    times = np.append(np.linspace(0, 100, 101), [100 + 1e-13, 101, 102])
    theta = pw.Curve(times, [0.5] * 101 + [1.5, 1, 1], "cubic")
    assert theta(100.5) > 1e11
    np.testing.assert_allclose(theta(np.linspace(0, 50, 501)), 0.5, rtol=1e-9)
    exits = cases.problem("leaky_decision", theta=theta).sample(200_000, rng=1)
    assert_law(exits.time, exits.side, cases.CONSTANT["leaky_decision"])


def test_a_steep_leak_after_every_path_has_left():
    theta = pw.Curve([*np.linspace(0, 50, 11), 1e3], [0.5] * 11 + [1e20])
    exits = cases.problem("leaky_decision", theta=theta).sample(200_000, rng=2)
    assert_law(exits.time, exits.side, cases.CONSTANT["leaky_decision"])


@pytest.mark.parametrize(("first", "last"), [(0, 1e12), (1e12, 0), (-1, 1e6), (1e3, -30)])
def test_a_free_flight_through_a_strong_leak(first, last):
    theta = pw.Curve([0, 1], [first, last])
    upper = pw.Curve([0, 1e-30], [10, np.inf], "step")
    x = cases.build(theta=theta, drift=1, x0=5, upper=upper).sample(2000, rng=3, t_max=1).position

    def decay(u):  # over the last u of the flight
        return np.exp(-u * (last + (first - last) * u / 2))

    def integral(f):
        return integrate.quad(f, 0, 1, points=np.logspace(-14, -1, 27), epsabs=0, limit=200)[0]

    mean = 5 * decay(1) + integral(decay)
    assert_mean(x, mean)
    assert_mean((x - mean) ** 2, integral(lambda u: decay(u) ** 2))


@pytest.mark.parametrize("period", [1e-15, 1e-18, 1e-30])
@pytest.mark.parametrize("name", ["theta", "mu", "drift"])
def test_a_period_shorter_than_a_double_resolves_acts_as_its_mean(name, period):
    mean = getattr(cases.problem("leaky_decision").process, name)
    times, values = period * np.array([0, 0.25, 0.75, 1]), mean + np.array([0, 0.3, -0.3, 0])
    curves = {name: pw.Curve(times, values, periodic=True)}
    exits = cases.problem("leaky_decision", **curves, t0=2.5).sample(20_000, rng=4)
    assert_law(exits.time - 2.5, exits.side, cases.CONSTANT["leaky_decision"])


@pytest.mark.parametrize("theta", [1e13, -1e13])
def test_a_leak_faster_than_a_double_resolves_is_an_error(theta):
    theta = pw.Curve([0, 2e6], [theta, 2 * theta])
    problem = cases.build(theta=theta, x0=0.5, lower=-1, upper=1, t0=1e6)
    with pytest.raises(ValueError, match=r"theta is about .* cannot resolve"):
        problem.sample(4, rng=5, t_max=1e6 + 1e-7)
    assert (problem.sample(4, rng=5, t_max=1e6).position == 0.5).all()


@pytest.mark.parametrize("periodic", [True, False])
def test_noise_that_all_but_stops_within_a_few_doubles(periodic):
    # At these times a ramp lasts a few doubles, so rounding could carry it below 0.
    ramp, t0 = 3.3e-13, 1000.0
    times = np.array([0, ramp, 0.05, 0.05 + ramp, 0.1])
    values = np.array([1e-20, 1, 1, 1e-20, 1e-20])
    if not periodic:
        times = np.append(0, t0 + (0.1 * np.arange(20)[:, None] + times[:-1]))
        values = np.append(1e-20, np.tile(values[:-1], 20))
    sigma = pw.Curve(times, values, periodic=periodic)
    problem = cases.build(theta=0, sigma=sigma, drift=0.5, x0=0, lower=-8, upper=8, t0=t0)
    exits = problem.sample(4000, rng=6, t_max=t0 + 2)
    assert not exits.side.any()
    assert_mean(exits.position, 1)
    assert_mean((exits.position - 1) ** 2, 1)
