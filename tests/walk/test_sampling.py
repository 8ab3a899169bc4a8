"""The walk draws from the right law."""

import random

import numpy as np
import pytest
from scipy import stats

import pywoms as pw
from validation import cases, reference
from validation.checks import SAMPLES, assert_law, assert_mean, assert_same_mean, assert_share


def reference_sample(name, n, eps, **options):
    p, rng = cases.parameters(name), random.Random(1)
    arguments = [p[k] for k in ("theta", "sigma", "x0", "lower", "upper")]
    return np.array([reference.sample_exit(rng, *arguments, eps, **options) for _ in range(n)]).T


@pytest.mark.parametrize("name", cases.FINITE)
def test_exact_cases(name):
    n = SAMPLES // 4 if name == "slow_escape" else SAMPLES
    exits = cases.problem(name).sample(n, rng=list(name.encode()))
    assert_law(exits.time, exits.side, cases.CONSTANT[name])


@pytest.mark.parametrize("name", [n for n in cases.FINITE if cases.CONSTANT[n]["theta"] > 0])
def test_exact_cases_by_the_papers_method(name):
    n = 20_000 if name == "slow_escape" else 400_000
    exits = cases.problem(name).sample(n, rng=2, method="paper")
    assert_law(exits.time, exits.side, cases.CONSTANT[name])


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("paper_walk", "paper"),
        ("paper_passage", "woms"),
        ("unstable", "woms"),
        ("brownian", "woms"),
    ],
)
def test_every_instruction_set(name, method):
    exits = cases.problem(name).sample(300_000, rng=3, method=method)
    assert_law(exits.time, exits.side, cases.CONSTANT[name])


@pytest.mark.parametrize("name", cases.PAPER)
def test_against_the_reference_sampler(name):
    time, side, steps = reference_sample(name, 15_000, 1e-5)
    for method in ("woms", "paper"):
        exits = cases.problem(name).sample(200_000, rng=4, eps=1e-5, method=method)
        assert stats.ks_2samp(exits.time, time).pvalue > 1e-5
        assert_same_mean(exits.time, time)
        assert_same_mean(exits.side, side)
    assert_same_mean(exits.steps, steps)


def test_the_papers_sizes_to_the_letter():
    for name in cases.PAPER:
        p = cases.parameters(name)
        path = cases.problem(name).walk(rng=5, eps=1e-4, method="paper")
        expected = [
            reference.spheroid_size(p["theta"], p["sigma"], x, p["lower"], p["upper"])
            for x in path.position[:-1]
        ]
        np.testing.assert_allclose(path.size * np.sqrt(2 * p["theta"]), expected, rtol=1e-9)


@pytest.mark.parametrize(("eps", "steps"), [(1e-3, 26.6), (1e-6, 36.7)])
def test_the_papers_step_counts(eps, steps):
    exits = cases.problem("paper_walk").sample(2_000_000, rng=6, eps=eps, method="paper")
    assert exits.steps.mean() == pytest.approx(steps, abs=0.1)


def test_a_slow_escape_takes_few_steps():
    assert cases.problem("slow_escape").sample(20_000, rng=7, eps=1e-6).steps.mean() < 100


def test_the_checks_reject_an_oversized_spheroid():
    time, side, _ = reference_sample("paper_bound", 20_000, 1e-5, inflate=1.6)
    with pytest.raises(AssertionError):
        assert_law(time, side, cases.CONSTANT["paper_bound"])


def test_the_checks_reject_plain_euler():
    rng, dt, n = np.random.default_rng(8), 1e-3, 40_000
    x, alive, time, side = np.zeros(n), np.arange(n), np.zeros(n), np.zeros(n)
    while alive.size:
        x += (1 - 0.5 * x) * dt + np.sqrt(dt) * rng.standard_normal(x.size)
        time[alive] += dt
        side[alive] = np.sign(x)
        x, alive = x[abs(x) < 1], alive[abs(x) < 1]
    with pytest.raises(AssertionError):
        assert_law(time, side, cases.CONSTANT["leaky_decision"])


def test_the_result():
    exits = cases.problem("paper_walk").sample(1000, rng=9)
    assert (exits.time.dtype, exits.side.dtype, exits.steps.dtype) == ("f8", "i1", "i8")
    assert exits.time.flags.owndata
    assert exits.steps.min() >= 1
    np.testing.assert_array_equal(exits.position, np.where(exits.side == pw.Side.UPPER, 7, 2))


@pytest.mark.parametrize("method", ["woms", "paper", "inverse"])
def test_a_start_on_a_boundary_exits_at_once(method):
    exits = cases.problem("paper_walk", x0=[2, 7]).sample(rng=1, method=method)
    assert exits.time.tolist() == exits.steps.tolist() == [0, 0]
    assert exits.side.tolist() == [-1, 1]
    assert exits.position.tolist() == [2, 7]


def test_single_walks_have_the_law():
    problem, rng = cases.problem("leaky_decision"), np.random.default_rng(10)
    paths = [problem.walk(rng=rng) for _ in range(10_000)]
    assert_mean([path.time[-1] for path in paths], cases.CONSTANT["leaky_decision"]["mean"])
    assert_share([path.side == 1 for path in paths], cases.CONSTANT["leaky_decision"]["p_upper"])


def test_a_walks_skeleton():
    path = cases.problem("paper_walk").walk(rng=11, eps=1e-3)
    assert (path.time[0], path.position[0]) == (0, 5)
    assert len(path.time) == len(path.position) == len(path.size) + 1
    assert (np.diff(path.time) > 0).all()
    gaps = np.minimum(path.position - 2, 7 - path.position)
    assert gaps[-1] <= 1e-3 < gaps[:-1].min()
