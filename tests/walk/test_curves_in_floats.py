"""Curves with dtype=np.float32. tests/cpp/test_legs.cpp compares single steps with doubles."""

import numpy as np
import pytest
from scipy import stats

import pywoms as pw
from validation import cases, curved_problems
from validation.checks import assert_cdf, assert_follows, assert_identical, assert_share

SINGLE = {"dtype": np.float32}
HAS_FLOATS = pw.build_info()["simd"] != "scalar"
LINE = pw.Curve([0, 100], [0, -100])


def share_in_floats(problem, size, **options):
    """Of the samples that were not simply walked in doubles."""
    single, double = (problem.sample(size, rng=1, **options, **more) for more in (SINGLE, {}))
    return 1 - np.isclose(single.time, double.time, rtol=1e-4, atol=0).mean()


def collapsing(rng, size):
    bound = rng.uniform(0.3, 3, size)
    upper = bound + np.tan(rng.uniform(0.05, 1.3, size)) * LINE
    numbers = {"theta": rng.uniform(-1, 1, size), "drift": rng.uniform(-2, 2, size)}
    return numbers | {"x0": bound * rng.uniform(-0.8, 0.8, size), "lower": -upper, "upper": upper}


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", cases.VARYING)
def test_exact_cases(name):
    exits = cases.problem(name).sample(200_000, rng=2, **SINGLE)
    assert_cdf(exits.time, exits.side, cases.VARYING[name])


@pytest.mark.parametrize(
    ("name", "is_served"),
    [("smooth_collapse", True), ("term_structure", True), ("everything_moves", False)],
)
def test_which_are_walked_in_floats(name, is_served):
    share = share_in_floats(cases.problem(name), 200)
    assert share > 0.95 if is_served and HAS_FLOATS else share < 0.05


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_units_and_offsets_cost_nothing(unit):
    upper = unit * (1e6 + 1.0 + 0.5 * pw.Curve([0, 100 * unit], [0, -100]))
    problem = cases.build(sigma=unit**0.5, drift=0.3, x0=1e6 * unit, upper=upper, t0=0.1 * unit)
    assert (share_in_floats(problem, 200) > 0.95) == HAS_FLOATS
    assert_follows(problem.sample(100_000, rng=3, **SINGLE), problem)


def test_collapsing_bounds_follow_their_laws():
    problem = cases.build(**collapsing(np.random.default_rng(4), 40))
    exits = problem.sample((50_000, 40), rng=5, **SINGLE)
    for t in problem.ppf(np.array([[0.05], [0.5], [0.95]])):
        p = problem.cdf(t, 1)
        count = ((exits.time <= t) & (exits.side == 1)).sum(axis=0)
        tails = np.minimum(stats.binom.cdf(count, 50_000, p), stats.binom.sf(count - 1, 50_000, p))
        assert tails.min() > stats.norm.sf(4.5)
    walls = np.where(exits.side == 1, 1, -1) * problem.upper(exits.time)
    np.testing.assert_allclose(exits.position, walls, atol=3e-6)


@pytest.mark.parametrize("seed", range(30))
def test_generated_problems_follow_their_laws(seed):
    assert curved_problems.compare(seed, **SINGLE) == (False, [])


def test_doubles_carry_on_where_floats_stop():
    """There are more knots than floats take legs, and the wall's last jump overtakes paths."""
    times = np.append(np.arange(60) / 10, 6.0)
    upper = pw.Curve(times, np.append(2 + np.arange(60) % 2, 0.5), "step")
    problem = cases.build(theta=0.5, x0=1.9, lower=-2.0, upper=upper)
    exits = problem.sample(200_000, rng=6, t_max=7, **SINGLE)
    assert (exits.steps[exits.time > 5] > 32).all() or not HAS_FLOATS
    assert_follows(exits, problem)
    assert_share(exits.time == 6, np.exp(problem.log_likelihood(6.0, 1)))
    assert (exits.position[exits.time == 6] >= 0.5).all()


def test_the_position_at_a_deadline():
    """Against the method of images, beside a wall that moves along a line."""
    problem = cases.build(x0=1.0, lower=-0.5 * LINE)
    exits = problem.sample(300_000, rng=7, t_max=0.8, **SINGLE)
    deviation = np.sqrt(0.8)
    for gap in (0, 0.2, 0.8, 2):
        above = stats.norm.sf(gap, 0.6, deviation) - np.e * stats.norm.sf(gap, -1.4, deviation)
        assert_share((exits.side == 0) & (exits.position > 0.4 + gap), above)
    assert (exits.position[exits.side == 0] > np.float32(0.4)).all()


@pytest.mark.usefixtures("simd")
def test_a_sample_does_not_depend_on_its_batch():
    rng, size = np.random.default_rng(8), 4500
    knots = np.where(np.arange(12) < rng.integers(2, 13, (size, 1)), np.arange(12) / 8, np.inf)
    pushes, t_max = rng.normal(size=(size, 12)), rng.uniform(0.2, 4, size)
    bound, theta = 10 ** rng.uniform(-0.5, 1, size), rng.normal(size=size)

    def sample(part, **options):
        upper = bound[part] + 0.2 * LINE
        drift = pw.Curve(knots[part], pushes[part], "step")
        problem = cases.build(theta=theta[part], drift=drift, lower=-upper, upper=upper)
        return problem.sample(rng=9, t_max=t_max[part], **SINGLE, **options)

    whole = sample(..., threads=1)
    assert_identical(sample(..., threads=3), whole)
    for part in (*range(0, size, 90), slice(5, 2100)):
        assert_identical(sample(part, start=getattr(part, "start", part)), whole, part)


def test_the_step_limit():
    with pytest.raises(pw.StepLimitError, match="max_steps = 3 "):
        cases.problem("smooth_collapse").sample(100, rng=9, max_steps=3, **SINGLE)
