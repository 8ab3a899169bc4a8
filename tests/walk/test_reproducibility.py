"""A sample depends on the seed, its index and its own parameters, and on nothing else."""

import numpy as np
import pytest

from validation import cases
from validation.checks import assert_identical, assert_mean

JOBS = [
    ("paper_walk", {}),
    ("paper_walk", {"method": "paper"}),
    ("paper_walk", {"method": "inverse"}),
    ("unstable", {"t_max": 0.7}),
    ("paper_walk", {"dtype": np.float32}),
    ("unstable", {"t_max": 0.7, "dtype": np.float32}),
    ("smooth_collapse", {}),
    ("fading_conductance", {"t_max": 60}),
    ("leaky_exponential_collapse", {}),
    ("drift_reversal", {"t_max": 0.9}),
    ("slow_escape", {"t_max": 50}),
    ("periodic_input", {}),
    ("periodic_input", {"method": "inverse"}),
    ("everything_moves", {"t_max": 2}),
    ("everything_moves", {"t_max": 2, "method": "inverse"}),
]


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize(("name", "options"), JOBS)
def test_any_threads_size_and_start(name, options):
    problem = cases.problem(name)
    whole = problem.sample(5003, rng=7, threads=1, **options)
    for threads in (2, 3, 17):
        assert_identical(problem.sample(5003, rng=7, threads=threads, **options), whole)
    for start, stop in ((0, 1), (1, 8), (8, 1001), (1001, 5003)):
        part = problem.sample(stop - start, rng=7, start=start, **options)
        assert_identical(part, whole, slice(start, stop))


def test_inversion_on_several_threads():
    problem = cases.problem("paper_walk")
    one, two = (problem.sample(1_500_000, rng=1, method="inverse", threads=n) for n in (1, 2))
    assert_identical(one, two)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", ["leaky_decision", "linear_collapse", "drift_reversal"])
@pytest.mark.parametrize("method", ["woms", "inverse"])
def test_neighbours_do_not_matter(name, method):
    theta, t_max = np.array([0.5, -1, 0]), np.array([np.inf, 0.4, 2])
    mixed = cases.problem(name, theta=theta).sample((300, 3), rng=3, t_max=t_max, method=method)
    for i in range(3):
        alone = cases.problem(name, theta=theta[i]).sample(
            (300, 3), rng=3, t_max=t_max[i], method=method
        )
        np.testing.assert_array_equal(mixed.time[:, i], alone.time[:, i])
        np.testing.assert_array_equal(mixed.position[:, i], alone.position[:, i])


def test_nearby_seeds_share_no_samples():
    problem = cases.problem("paper_walk")
    times = np.array([problem.sample(20_000, rng=seed).time for seed in range(20)])
    assert np.unique(times).size == times.size
    centred = times - problem.mean()
    assert_mean(centred[1:] * centred[:-1], 0)
    assert_mean(centred[:, 1:] * centred[:, :-1], 0)


def test_unseeded_calls_share_no_samples():
    problem = cases.problem("paper_walk")
    times = np.array([problem.sample(20).time for _ in range(2000)])
    assert np.unique(times).size == times.size


def test_every_form_of_rng():
    problem = cases.problem("paper_walk")
    expected = problem.sample(10, rng=5)
    for rng in (
        np.int64(5),
        np.random.SeedSequence(5),
        np.random.PCG64(5),
        np.random.default_rng(5),
    ):
        assert_identical(problem.sample(10, rng=rng), expected)


def test_a_generator_advances_unless_the_call_is_refused():
    problem, rng = cases.problem("paper_walk"), np.random.default_rng(5)
    with pytest.raises(ValueError, match="threads"):
        problem.sample(10, rng=rng, threads=0)
    assert_identical(problem.sample(10, rng=rng), problem.sample(10, rng=5))
    assert not np.isin(problem.sample(10, rng=rng).time, problem.sample(10, rng=5).time).any()
