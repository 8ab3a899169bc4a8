"""No narrow feature of a user's function is missed, in position or in time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pywoms import Curve
from validation import narrow_features
from validation.cases import build
from validation.checks import assert_mean, assert_share
from validation.general_cases import diffusion
from validation.narrow_features import SHAPES, Feature, by_scale_function

WALLS = {"lower": -1, "upper": 1}
SEEN_OR_NOT = pytest.mark.parametrize("seen", [lambda y: y, np.asarray], ids=["numpy", "opaque"])


def test_a_step_that_the_walk_could_miss():
    p = diffusion(lambda x: np.where(abs(x) < 0.05, -10.0, 0.0), **WALLS)
    assert_share(p.sample(100_000, rng=1).side == 1, 0.12497)


@pytest.mark.parametrize(("seen", "width"), [(lambda x: x, 1e-7), (np.asarray, 6e-4)])
def test_a_step_that_the_law_could_miss(seen, width):
    p = diffusion(lambda x: np.where(abs(seen(x) + 0.65) < width, -0.5 / width, 0.0), **WALLS)
    below = 0.35 - width + (np.e**2 - 1) * width + (0.65 - width) * np.e**2
    assert p.probability(1) == pytest.approx(below / (below + np.e**2), abs=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_found_however_narrow(shape):
    feature = Feature(shape, 0.4321, 1e-6, is_opaque=False)

    def drift(x):
        return 0.3 - 4e5 * feature(x)

    with np.errstate(all="ignore"):
        chance, mean = by_scale_function(drift, np.ones_like, 0, *feature.panels(-1, 1, 0))
    p = diffusion(drift, **WALLS)
    assert_allclose([p.probability(1), p.mean()], [chance, mean], rtol=1e-8)


def test_a_smooth_bump_is_walked_through():
    def drift(x):
        return -30 * np.exp(-(((x - 0.3) / 0.002) ** 2))

    edges, x = Feature("gaussian", 0.3, 0.002, is_opaque=False).panels(-1, 1, 0)
    chance, mean = by_scale_function(drift, np.ones_like, 0, edges, x)
    exits = diffusion(drift, **WALLS).sample(10_000, rng=1, method="woms")
    assert_share(exits.side == 1, chance)
    assert_mean(exits.time, mean)


@SEEN_OR_NOT
@pytest.mark.parametrize("upper", [1e4, 1e6, 1e12, np.inf])
@pytest.mark.parametrize(
    ("drift", "mean"),
    [
        (lambda x: np.where((x > 2) & (x < 3), 1.0, -1.0), 1.747645),
        (lambda x: -1 + 12 * np.exp(-(((x - 3) / 0.2) ** 2)), 27.743247),
    ],
)
def test_a_far_wall_hides_nothing(drift, mean, upper, seen):
    p = diffusion(lambda x: drift(seen(x)), x0=1, lower=0, upper=upper)
    assert p.mean() == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    "drift",
    [lambda x: x - x**3, lambda x: np.sin(3 * x) - 1, lambda x: 300 * (x % 1 < 0.001) - 1],
    ids=["cubic", "sine", "comb"],
)
def test_a_far_wall_is_as_good_as_one_that_no_path_reaches(drift):
    near, far = (diffusion(drift, x0=0.5, lower=0, upper=upper).mean() for upper in (60, 1e9))
    assert far == pytest.approx(near, rel=1e-9)


def test_a_steep_noise_is_not_taken_for_a_jump():
    feature = Feature("odd", 0.4, 0.020064458435207443, is_opaque=True)
    x0, functions = 0.4945160903976833, (lambda x: 0 * x - 1.3, lambda x: 1 - 0.8 * feature(x))
    _, mean = by_scale_function(*functions, x0, *feature.panels(0, 2, x0))
    assert diffusion(*functions, x0, lower=0, upper=2).mean() == pytest.approx(mean, rel=1e-9)


@SEEN_OR_NOT
@pytest.mark.parametrize("parameters", [None, {"t": Curve([0, 10], [0, 10])}], ids=["t", "curve"])
def test_a_pulse_in_time_is_as_a_step_curve(parameters, seen):
    def drift(x, t):
        return 100 * ((seen(t) > 3.5) & (seen(t) < 3.51)) - x

    steps = build(theta=1, sigma=0.5, drift=Curve([0, 3.5, 3.51], [0, 100, 0], "step"), **WALLS)
    p, t = diffusion(drift, 0.5, parameters=parameters, **WALLS), [3.505, 3.6, 9]
    assert_allclose(p.cdf(t, 1), steps.cdf(t, 1), atol=1e-7)
    assert_allclose(p.log_likelihood(t, 1), steps.log_likelihood(t, 1), atol=1e-4)


def test_a_synaptic_current():
    def drift(x, t):
        s = np.maximum(t - 100, 0) / 0.3
        return 0.5 + 2 * s * np.exp(1 - s) + (1.5 * np.exp((x - 15) / 1.5) - x) / 20

    assert diffusion(drift, 1.5, upper=30).cdf(150) == pytest.approx(0.623393, abs=1e-6)


@pytest.mark.parametrize(
    ("sigma", "variance"),
    [
        (lambda t: np.where(t < 0.5, 0.2, 0.3), 0.065),
        (lambda t: np.where(t < 0.5, 0.3, 0.2), 0.065),
        (lambda t: np.where((t > 0.6) & (t < 0.6 + 1 / 252), 1.0, 0.2), 0.04 + 0.96 / 252),
        (lambda t: np.sqrt(0.04 + 1e3 * (t % 0.1 < 1e-6)), 0.05),
        (lambda t: 0.1 * Curve([0, 0.3, 0.30001], [2, 300, 2], "step")(t), 0.04 + 899.96e-5),
    ],
)
def test_steps_in_the_volatility(sigma, variance):
    exact = 2 * stats.norm.cdf(-0.2 / np.sqrt(variance))
    assert diffusion(sigma=sigma, lower=-0.2).cdf(1) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("pulses", "area"),
    [
        (lambda t: np.sin(t) ** 100_000, np.sqrt(2 * np.pi / 100_000.5)),
        (lambda t: np.exp(1e6 * (np.cos(t - 1) - 1)), np.sqrt(2 * np.pi / 1e6) * (1 + 1 / 8e6)),
    ],
)
def test_pulses_made_of_waves(pulses, area):
    p = diffusion(sigma=lambda t: np.sqrt(0.1 + 50 * pulses(t)), **WALLS)
    assert p.cdf(3) == pytest.approx(build(**WALLS).cdf(0.3 + 50 * area), abs=1e-7)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x, t: -1000.0 * ((abs(x - 0.2) < 1e-3) & (abs(t - 0.7) < 0.1)),
        lambda x, t: -1000.0 * (np.maximum(abs(x - 0.2) / 1e-3, abs(t - 0.7) / 0.1) < 1),
        lambda x, t: (
            -1000.0 * ((abs(np.asarray(x) - 0.2) < 1e-3) & (abs(np.asarray(t) - 0.7) < 0.1))
        ),
        lambda x, gate: gate * (abs(np.asarray(x) - 0.2) < 1e-3),
    ],
)
def test_a_narrow_step_that_comes_and_goes(drift):
    """Three constant problems in a row give the answer, by the law of the survivors."""
    gate = {"gate": Curve([0, 0.6, 0.8], [0, -1000, 0], "step")}
    p = diffusion(drift, parameters=gate if "gate" in drift.__code__.co_varnames else None, **WALLS)
    free, nodes, weights = build(**WALLS), *np.polynomial.legendre.leggauss(24)
    edges = np.array([-1, 0.199, 0.201, 1])
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    masses = np.diff(edges)[:, None] * weights / 2 * free.position_pdf(x, 0.6)
    gated = diffusion(lambda x: -1000.0 * (abs(x - 0.2) < 1e-3), x0=x, **WALLS)
    exact = free.cdf(0.6, 1) + np.sum(masses * gated.cdf(0.2, 1))
    assert p.cdf(0.8, 1) == pytest.approx(exact, abs=1e-6)


def test_a_bump_that_is_narrow_in_both_is_found_however_it_is_written():
    def apart(x, t):
        return -3000 * np.exp(-(((x - 0.2) / 1e-3) ** 2)) * np.exp(-(((t - 0.7) / 0.02) ** 2))

    def together(x, t):
        return -3000 * np.exp(-(((x - 0.2) / 1e-3) ** 2) - ((t - 0.7) / 0.02) ** 2)

    first, second = (diffusion(drift, **WALLS).cdf(1.5, 1) for drift in (apart, together))
    assert first == pytest.approx(second, abs=1e-7)
    assert first < build(**WALLS).cdf(1.5, 1) - 0.01


def test_a_bump_that_moves():
    line = Curve([0, 100], [0, 30])

    def bump(x):
        return -np.exp(-(((x - 0.2) / 0.003) ** 2)) / 0.003

    moving = diffusion(lambda x, t: 0.3 + bump(x - 0.3 * t), lower=line - 1, upper=line + 1)
    assert moving.cdf(1, 1) == pytest.approx(diffusion(bump, **WALLS).cdf(1, 1), abs=1e-7)


def test_a_wall_that_uncovers_a_step():
    def step(x):
        return -1000.0 * (abs(x - 1.3) < 1e-3)

    moving = diffusion(step, lower=-1, upper=Curve([0, 0.01], [1, 2]))
    assert moving.cdf(3, 1) == pytest.approx(diffusion(step, lower=-1, upper=2).cdf(3, 1), abs=1e-7)


def test_a_wall_that_sweeps_over_a_step():
    """Seen from the wall, the answer is nearly that of any narrow barrier of the same height."""
    step, bump = (
        diffusion(drift, lower=-1, upper=Curve([0, 1], [1, 0.5])).cdf(2, 1)
        for drift in (
            lambda x: -1000.0 * (abs(x - 0.7) < 1e-3),
            lambda x: -2000 / np.sqrt(np.pi) * np.exp(-(((x - 0.7) / 1e-3) ** 2)),
        )
    )
    assert step == pytest.approx(bump, abs=2e-5)


@pytest.mark.parametrize("kind", ["linear", "step", "cubic"])
@pytest.mark.parametrize(
    "f",
    [
        lambda t: 100.0 * ((t > 3.3) & (t < 3.31)),
        lambda t: 100.0 if 3.3 < t < 3.36 else 0.0,
        lambda t: np.array([1, 100.0]) * (abs(t - 3.305) < 1e-6),
    ],
)
def test_a_pulse_in_a_tabulated_function(f, kind):
    assert_allclose(Curve.from_function(f, 100, kind=kind)(3.305), f(3.305), rtol=1e-6)


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_a_bump_in_a_tabulated_function(exp):
    width = 1e-5 if exp is np.exp else 0.03
    curve = Curve.from_function(lambda t: exp(-(((t - 7.77) / width) ** 2)), 100, kind="cubic")
    u = np.linspace(-6, 6, 101)
    assert_allclose(curve(7.77 + width * u), np.exp(-u * u), atol=2e-6)


@pytest.mark.parametrize(
    "seeds",
    [(*range(16), 26, 55, 513, 907, 1386), pytest.param(range(100, 200), marks=pytest.mark.slow)],
    ids=["quick", "more"],
)
def test_generated_features(seeds):
    outcomes = {seed: narrow_features.compare(seed, samples=4000) for seed in seeds}
    assert not {seed: outcome for seed, outcome in outcomes.items() if any(outcome)}
