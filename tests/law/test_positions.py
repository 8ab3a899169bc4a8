"""The law of the survivors' position."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pywoms as pw
from validation import general_cases
from validation.cases import build
from validation.checks import assert_share


@pytest.mark.parametrize("sigma", [1, 1e-2, 1e-4])
@pytest.mark.parametrize("theta", [-0.5, 2])
def test_a_free_path_is_gaussian(theta, sigma):
    p, t = build(theta, sigma, mu=1, x0=0.3, t0=0.5), 1.2
    variance = -(sigma**2) * np.expm1(-2 * theta * 0.7) / (2 * theta)
    exact = stats.norm(1 - 0.7 * np.exp(-theta * 0.7), np.sqrt(variance))
    x = exact.ppf([1e-6, 0.2, 0.5, 0.99])
    assert_allclose(p.position_pdf(x, t), exact.pdf(x), rtol=1e-6)
    assert_allclose(p.position_cdf(x, t), exact.cdf(x), atol=1e-7)


@pytest.mark.parametrize("t", [1e-4, 0.5, 30])
def test_one_wall_has_an_image(t):
    p, x = build(drift=0.3, upper=1), np.minimum(np.sqrt(t) * np.linspace(-3, 2, 7), 1)
    free, image = stats.norm(0.3 * t, np.sqrt(t)), stats.norm(2 + 0.3 * t, np.sqrt(t))
    assert_allclose(p.position_pdf(x, t), free.pdf(x) - np.exp(0.6) * image.pdf(x), atol=1e-9)
    assert_allclose(p.position_cdf(x, t), free.cdf(x) - np.exp(0.6) * image.cdf(x), atol=1e-8)


@pytest.mark.parametrize("level", [0.02, 0.3, 2])
def test_a_square_root_process_is_noncentral_chi_squared(level):
    process = pw.Diffusion(drift=lambda x: level - x, sigma=np.sqrt)
    p, scale = pw.ExitProblem(process, x0=0.5, lower=pw.Reflecting(0)), -np.expm1(-1) / 4
    exact = stats.ncx2(4 * level, 0.5 * np.exp(-1) / scale, scale=scale)
    x = np.array([1e-30, 1e-6, 0.1, 1, 4])
    assert_allclose(p.position_cdf(x, 1), exact.cdf(x), atol=1e-7)
    assert_allclose(p.position_pdf(x[1:], 1), exact.pdf(x[1:]), rtol=1e-6)


@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_the_density_adds_up_to_the_survivors(name):
    p, t = general_cases.problem(name), general_cases.CONSTANT[name]["times"][2]
    assert p.position_cdf(np.inf, t) == p.sf(t)
    exits = p.sample(20_000, rng=1, t_max=t, method="inverse")
    inside = exits.position[exits.side == 0]
    x = np.quantile(inside, [0.3, 0.7])
    rise = integrate.quad(p.position_pdf, *x, args=t, epsabs=1e-9)[0]
    assert rise == pytest.approx(np.diff(p.position_cdf(x, t))[0], abs=1e-7)
    assert_share(inside <= p.x0, p.position_cdf(p.x0, t) / p.sf(t))


def test_a_linear_walk_leaves_its_survivors_there():
    p = build(1, drift=0.5, lower=-1, upper=1.5)
    exits = p.sample(400_000, rng=1, t_max=0.8)
    for x in (-0.9, 0, 1.2):
        assert_share((exits.side == 0) & (exits.position <= x), p.position_cdf(x, 0.8))


def test_the_edges_of_the_domain():
    p = build(x0=[[0], [1]], lower=-1, upper=1, t0=1)
    assert p.position_cdf([-0.5, 0, 2], 1).tolist() == [[0, 1, 1], [0, 0, 0]]
    assert not p.position_pdf([-np.inf, -2, -1, 1, 3], 2).any()
    with pytest.raises(ValueError, match="t must be finite"):
        p.position_pdf(0, np.inf)


def test_the_survivors_of_a_ruin():
    """At 0 the drift sweeps the paths out at speed 1, so their density is the density of exits."""
    process = pw.Diffusion(drift=lambda x: 0.07 * x - 1, sigma=lambda x: 0.2 * x)
    problem = pw.ExitProblem(process, x0=20, lower=0)
    assert_allclose(problem.position_pdf([1e-20, 1e-12, 1e-8], 30), problem.pdf(30), rtol=1e-7)
    marched = pw.ExitProblem(process, x0=20, lower=pw.Curve([0, 40, 41], [0, 0, 0]))
    x = [0.1, 5, 50, 500]
    assert_allclose(problem.position_cdf(x, 30), marched.position_cdf(x, 30), rtol=0, atol=1e-6)
