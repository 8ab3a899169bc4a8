"""position_expect and laplace up to a time, against closed forms and published prices."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from scipy.stats import norm

import pywoms as pw
from validation import cases


def call(strike):
    return lambda x: np.maximum(x - strike, 0)


def black_scholes(strike, variance, growth):
    d = (np.log(100 / strike) + growth + variance / 2) / np.sqrt(variance)
    return 100 * np.exp(growth) * norm.cdf(d) - strike * norm.cdf(d - np.sqrt(variance))


@pytest.mark.parametrize("f", [call(100), np.vectorize(lambda x: max(x - 100.0, 0.0))])
def test_davydov_and_linetsky(f):
    stock = pw.Diffusion(drift=lambda x: 0.1 * x, sigma=lambda x: 25 * np.sqrt(x / 100))
    found = pw.ExitProblem(stock, x0=100, lower=90, upper=120).position_expect(f, 0.5)
    assert np.exp(-0.05) * found == pytest.approx(1.095755, abs=1e-6)


@pytest.mark.parametrize(("t", "strike"), [(1, 100), (30, 100), (1, 250)])
def test_a_call_with_no_barrier(t, strike):
    stock = pw.Diffusion(drift=lambda x: 0.05 * x, sigma=lambda x: 0.2 * x)
    found = pw.ExitProblem(stock, x0=100).position_expect(call(strike), t)
    assert found == pytest.approx(black_scholes(strike, 0.04 * t, 0.05 * t), rel=1e-7)


def test_a_volatility_that_changes_with_time():
    stock = pw.Diffusion(drift=lambda x: 0.05 * x, sigma=lambda x, t: x * np.sqrt(0.02 + 0.04 * t))
    found = pw.ExitProblem(stock, x0=100).position_expect(call(110), 1)
    assert found == pytest.approx(black_scholes(110, 0.04, 0.05), rel=1e-6)


def images(x, t):
    """The density of Brownian motion from 0 that has not met 1."""
    return norm.pdf(x, 0, np.sqrt(t)) - norm.pdf(x, 2, np.sqrt(t))


@pytest.mark.parametrize(
    ("f", "edges"),
    [
        (lambda x: abs(x - 0.3) < 1e-7, [0.3 - 1e-7, 0.3 + 1e-7]),
        (lambda x: abs(np.asarray(x) - 0.3) < 1e-3, [0.299, 0.301]),
        (lambda x: np.exp(-(((x + 0.4) / 1e-5) ** 2)), [-0.4001, -0.4, -0.3999]),
        (lambda x: np.floor(x), np.arange(-8, 2)),
        (lambda x: np.log(1 - x), [-8, 1]),
        (lambda x: 3, [-8, 1]),
    ],
)
def test_payoffs_with_jumps_bumps_and_poles(f, edges):
    parts = itertools.pairwise(edges)
    expected = sum(
        integrate.quad(lambda x: f(x) * images(x, 0.7), *ends, epsabs=0)[0] for ends in parts
    )
    assert cases.build(upper=1).position_expect(f, 0.7) == pytest.approx(expected, rel=1e-6)


def test_the_mean_position_broadcasts():
    x0, t = np.array([[-1.0], [0.5], [2.0]]), np.array([0, 0.1, 3])
    found = cases.build(theta=0.7, x0=x0).position_expect(lambda x: x, t)
    assert_allclose(found, x0 * np.exp(-0.7 * t), rtol=1e-8)


def test_survivors_beside_a_singular_wall():
    """A square-root process that reflects at 0 has the mean of its drift's equation."""
    rate = pw.Diffusion(drift=lambda x: 0.5 * (0.04 - x), sigma=np.sqrt)
    found = pw.ExitProblem(rate, x0=0.1, lower=pw.Reflecting(0)).position_expect(lambda x: x, 1)
    assert found == pytest.approx(0.04 + 0.06 * np.exp(-0.5), rel=1e-6)


def test_no_survivors_pay_nothing():
    assert cases.build(x0=1, upper=1).position_expect(np.exp, 1) == 0
    assert cases.build(lower=-1, upper=pw.Curve([0, 1], [1, -1])).position_expect(np.exp, 2) == 0


def test_a_payoff_that_outgrows_the_tail_warns():
    with pytest.warns(pw.AccuracyWarning, match="position_expect"):
        cases.build().position_expect(lambda x: np.exp(0.49 * x * x), 1)


@pytest.mark.parametrize(
    ("f", "t", "error", "word"),
    [
        (3, 1, TypeError, "^f must"),
        (np.log, 1, ValueError, "^f must be finite"),
        (lambda x: np.max(x, 0), 1, ValueError, "^f must be elementwise"),
        (lambda x: x * 1j, 1, TypeError, "^f must return real"),
        (np.exp, np.inf, ValueError, "^t must be finite"),
    ],
)
def test_bad_payoffs(f, t, error, word):
    with pytest.raises(error, match=word):
        cases.build(lower=-1, upper=1).position_expect(f, t)


@pytest.mark.parametrize(
    "problem",
    [
        cases.build(drift=0.3, upper=1),
        cases.build(drift=0.3, upper=pw.Curve([0, 5, 6], [1, 1, 2])),
        pw.ExitProblem(pw.Diffusion(drift=lambda x: 0.3 + 0 * x), x0=0, upper=1),
        pw.ExitProblem(pw.Diffusion(drift=lambda t: 0.3 + (t > 5)), x0=0, upper=1),
    ],
)
def test_a_rebate_up_to_expiry(problem):
    rate, t = np.array([[-0.04], [0], [0.7], [30]]), np.array([0.2, 1, 5])
    m = np.sqrt(0.09 + 2 * rate)
    exact = sum(np.exp(0.3 - k * m) * norm.cdf((k * m * t - 1) / np.sqrt(t)) for k in (-1, 1))
    assert_allclose(problem.laplace(rate, 1, t_max=t), exact, rtol=1e-6)


def test_a_rebate_counts_a_jump_at_expiry():
    problem = cases.build(upper=pw.Curve([0, 1], [np.inf, 0.5], "step"), t0=0.36)
    found = problem.laplace(0.1, t_max=[0, 0.999, 1])
    assert_allclose(found, [0, 0, np.exp(-0.1) * norm.sf(0.5 / 0.8)], rtol=1e-6)


def test_the_edges_of_a_rebate():
    problem = cases.build(theta=1, lower=-1, upper=1)
    assert_allclose(problem.laplace(2, -1, t_max=[100, np.inf]), problem.laplace(2, -1), rtol=1e-8)
    assert problem.laplace(0, 0, t_max=1) == problem.laplace(np.inf, t_max=1) == 0
    assert cases.build(x0=1, upper=1, t0=2).laplace(0.5, t_max=3) == pytest.approx(np.exp(-1))
    with pytest.raises(ValueError, match="t_max must not be NaN"):
        problem.laplace(1, t_max=np.nan)
