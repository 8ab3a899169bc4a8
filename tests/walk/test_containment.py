"""Every shape that a walk uses lies wholly between the boundaries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pywoms as pw
from validation import cases


def magnitudes(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def signed(low, high):
    return st.just(0.0) | magnitudes(low, high) | magnitudes(low, high).map(lambda x: -x)


def edges(path, inflate):
    """Each shape's times and its two edges, from the textbook solution of the equation."""
    process, size, wedge = path.problem.process, inflate * path.size[:, None], path.wedge[:, None]
    theta, is_wedge = process.theta, path.is_wedge[:, None]
    u = np.concatenate([np.geomspace(1e-70, 1e-2, 500), np.linspace(1e-2, 1, 500)])
    s = np.where(is_wedge, wedge["life"], size**2) * u
    half_width = size * np.sqrt(-u * np.log(u))
    low = np.where(is_wedge, wedge["lower_slope"] * s - inflate * wedge["lower_gap"], -half_width)
    high = np.where(is_wedge, inflate * wedge["upper_gap"] - wedge["upper_slope"] * s, half_width)
    t = np.log1p(2 * theta * s) / (2 * theta) if theta else s
    x = path.position[:-1, None]
    relaxed = -np.expm1(-theta * t) / theta if theta else t
    mean = x + (process.drift - theta * (x - process.mu)) * relaxed
    noise = process.sigma * np.exp(-theta * t)
    return path.time[:-1, None] + t, mean + noise * low, mean + noise * high


def is_inside(path, inflate=1.0):
    return are_inside(path, *edges(path, inflate))


def are_inside(path, t, bottom, top):
    # A steep curve magnifies the rounding of t, so it is also read on both sides of that. The
    # double before t may be a knot at which the curve turns.
    nearby = [np.nextafter(t, 0), *(t * (1 + k * 1e-15) for k in (-1, 0, 1))]
    a, b = (
        [c(u) for u in nearby] if isinstance(c, pw.Curve) else [c]
        for c in (path.problem.lower, path.problem.upper)
    )
    a, b = np.min(a, axis=0), np.max(b, axis=0)
    rounding = 1e-13 * np.maximum(abs(path.position).max(), np.maximum(abs(top), abs(bottom)))
    return bool((bottom >= a - rounding).all() and (top <= b + rounding).all())


@settings(max_examples=400)
@given(
    unit=magnitudes(-9, 9),
    clock=magnitudes(-9, 9),
    leak=signed(-12, 3),
    drift=signed(-4, 4),
    below=magnitudes(-6, 2) | st.just(np.inf),
    above=magnitudes(-6, 2),
    method=st.sampled_from(["woms", "paper"]),
    seed=st.integers(0, 1000),
)
def test_constant_problems(unit, clock, leak, drift, below, above, method, seed):
    problem = cases.build(
        theta=leak / clock,
        sigma=unit / clock**0.5,
        drift=drift * unit / clock,
        lower=-below * unit,
        upper=above * unit,
    )
    method = method if leak > 0 else "woms"
    deadline = clock / max(abs(leak) / 20, 0.01, drift**2 / 1e3 if method == "paper" else 0)
    assert is_inside(problem.walk(rng=seed, t_max=deadline, method=method))


@settings(max_examples=60)
@given(
    leak=signed(-3, 1), drift=signed(-2, 1), knots=st.integers(2, 300), seed=st.integers(0, 1000)
)
def test_jagged_boundaries(leak, drift, knots, seed):
    rng = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(10 ** rng.uniform(-5, 0, knots - 1)))
    lower, upper = (pw.Curve(times, sign * rng.uniform(0.3, 2, knots)) for sign in (-1, 1))
    problem = cases.build(theta=leak, drift=drift, lower=lower, upper=upper)
    assert is_inside(problem.walk(rng=seed, t_max=5))


@pytest.mark.parametrize("method", ["woms", "paper"])
def test_the_check_rejects_oversized_shapes(method):
    assert not is_inside(cases.problem("paper_walk").walk(rng=1, method=method), inflate=1.01)
