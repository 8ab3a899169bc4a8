"""dtype=np.float32. tests/cpp/test_floats.cpp compares single steps with those in doubles."""

import numpy as np
import pytest
from scipy import stats

import pywoms as pw
from validation import cases
from validation.checks import (
    FIELDS,
    assert_cdf,
    assert_identical,
    assert_law,
    assert_mean,
    assert_share,
)

SINGLE = {"dtype": np.float32}
HAS_FLOATS = pw.build_info()["simd"] != "scalar"


def in_floats(problem, size=None, **options):
    """Which samples were not simply walked in doubles, and rounded."""
    single, double = (problem.sample(size, rng=1, **options, **more) for more in (SINGLE, {}))
    rounded = (getattr(double, name).astype(np.float32) for name in ("time", "position"))
    return (single.time != next(rounded)) | (single.position != next(rounded))


@pytest.mark.parametrize("method", ["woms", "paper", "inverse"])
@pytest.mark.parametrize("dtype", [np.float32, "float32", np.dtype("f4")])
def test_types(method, dtype):
    exits = cases.problem("paper_walk").sample((3, 2), rng=1, method=method, dtype=dtype)
    assert [getattr(exits, name).dtype for name in FIELDS] == ["f4", "i1", "f4", "i4"]
    assert (exits.position == np.where(exits.side == 1, 7, 2)).all()
    assert (exits.steps > 0).all() == (method != "inverse")


@pytest.mark.parametrize("dtype", [np.float16, int, ">f4", "single precision"])
def test_other_types_are_refused(dtype):
    with pytest.raises((TypeError, ValueError), match="dtype must be"):
        cases.problem("paper_walk").sample(dtype=dtype)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", [name for name in cases.FINITE if name != "slow_escape"])
def test_exact_cases(name):
    exits = cases.problem(name).sample(100_000, rng=2, **SINGLE)
    assert_law(exits.time.astype(float), exits.side, cases.CONSTANT[name])


@pytest.mark.parametrize("name", [*cases.PAPER, "brownian", "unstable", "tiny_theta", "passage_up"])
def test_ordinary_problems_are_walked_in_floats(name):
    assert (in_floats(cases.problem(name), 100).mean() > 0.9) == HAS_FLOATS


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("low_noise", {}),
        ("slow_escape", {}),
        ("may_never_exit", {"t_max": 5}),
        ("paper_walk", {"t_max": 1e-4}),
        ("paper_walk", {"method": "paper"}),
        ("paper_walk", {"method": "inverse"}),
        ("periodic_input", {}),
    ],
)
def test_the_rest_are_walked_in_doubles_and_rounded(name, options):
    assert not in_floats(cases.problem(name), 100, **options).any()


def generated(rng, size):
    """Over many more decades than floats serve."""

    def decades(low, high):
        return 10 ** rng.uniform(low, high, size)

    unit, clock, sign = decades(-12, 12), decades(-10, 10), rng.choice([-1, 0, 1], (2, size))
    x0 = unit * rng.choice([0, 1e6], size)
    problem = cases.build(
        theta=sign[0] * decades(-3, 1.5) / clock,
        sigma=unit / clock**0.5,
        drift=sign[1] * decades(-2, 1.5) * unit / clock,
        mu=x0,
        x0=x0,
        lower=x0 - unit * np.where(rng.random(size) < 0.3, np.inf, decades(-2, 1)),
        upper=x0 + unit * decades(-2, 0.5),
    )
    return problem, clock * decades(-1, 1.2)


def test_generated_problems_follow_their_laws():
    problem, t_max = generated(np.random.default_rng(3), 400)
    served = in_floats(problem, (8, 400), t_max=t_max).any(axis=0).mean()
    assert 0.3 < served < 0.8 or not HAS_FLOATS
    exits, n = problem.sample((10_000, 400), rng=4, t_max=t_max, **SINGLE), 10_000
    for t in (t_max / 30, t_max / 2, t_max):
        for side in (-1, 1):
            p = problem.cdf(t, side).clip(0, 1)
            count = ((exits.time <= t.astype(np.float32)) & (exits.side == side)).sum(axis=0)
            tails = np.minimum(stats.binom.cdf(count, n, p), stats.binom.sf(count - 1, n, p))
            assert tails.min() > stats.norm.sf(4.5)
            assert abs((count - n * p).sum()) < 4.5 * np.sqrt((n * p * (1 - p)).sum())


@pytest.mark.usefixtures("simd")
def test_a_sample_does_not_depend_on_its_batch():
    problem, t_max = generated(np.random.default_rng(5), 5003)
    whole = problem.sample(rng=6, t_max=t_max, threads=1, **SINGLE)
    assert_identical(problem.sample(rng=6, t_max=t_max, threads=3, **SINGLE), whole)
    numbers = {k: getattr(problem.process, k) for k in ("theta", "sigma", "mu", "drift")}
    numbers |= {k: getattr(problem, k) for k in ("x0", "lower", "upper")}
    for part in (*range(0, 5003, 100), slice(5, 2100)):
        alone = cases.build(**{k: v[part] for k, v in numbers.items()})
        start = getattr(part, "start", part)
        assert_identical(alone.sample(rng=6, t_max=t_max[part], start=start, **SINGLE), whole, part)


@pytest.mark.usefixtures("simd")
def test_the_position_has_the_killed_density():
    """Against the method of images, which is exact for a barrier at mu."""
    exits = cases.build(theta=1, sigma=2, x0=2, lower=0, t0=3).sample(
        300_000, rng=3, t_max=3.6, **SINGLE
    )
    mean, deviation = 2 * np.exp(-0.6), np.sqrt(-2 * np.expm1(-1.2))
    for x in (0, 0.2, 0.8, 1.6, 3, 5):
        above = stats.norm.sf(x, mean, deviation) - stats.norm.sf(x, -mean, deviation)
        assert_share((exits.side == 0) & (exits.position > x), above)
    assert (exits.time[exits.side == 0] == np.float32(3.6)).all()
    assert exits.time.min() >= 3


@pytest.mark.parametrize("drift", [0.0, pw.Curve([0], [0])])
def test_a_censored_path_can_go_on(drift):
    """Few floats lie between these walls, so rounding would often reach one."""
    walls = {"drift": drift, "lower": 1e6 - 0.3, "upper": 1e6 + 0.3}
    exits = cases.build(x0=1e6, **walls).sample(20_000, rng=7, t_max=0.05, **SINGLE)
    x = exits.position[exits.side == 0].astype(float)
    assert ((walls["lower"] < x) & (x < walls["upper"])).all()
    assert_mean(x - 1e6, 0)


@pytest.mark.parametrize("eps", [0, 1e-300, 1e-5])
def test_any_eps(eps):
    exits = cases.problem("paper_walk").sample(100_000, rng=8, eps=eps, **SINGLE)
    assert_cdf(exits.time, exits.side, cases.CONSTANT["paper_walk"])


def test_limits_raise():
    with pytest.raises(pw.StepLimitError, match="max_steps = 3 "):
        cases.problem("paper_bound").sample(100, rng=9, max_steps=3, **SINGLE)
    for method in ("woms", "inverse"):
        with pytest.raises(ValueError, match="dtype"):
            cases.build(lower=-1e30, upper=1e30).sample(5, rng=9, method=method, **SINGLE)


def test_dask():
    problem = cases.problem("paper_walk", theta=np.linspace(0, 3, 700))
    lazy = pw.dask.sample(problem, chunks=300, rng=10, **SINGLE)
    assert lazy.time.dtype == np.float32
    found = pw.Exits(*(getattr(lazy, name).compute() for name in FIELDS))
    assert_identical(found, problem.sample(rng=10, **SINGLE))
