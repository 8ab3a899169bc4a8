"""The benchmark's C++ rivals draw from the right law."""

import pytest

from bench.support import baselines
from validation import cases
from validation.checks import assert_law, assert_mean


@pytest.mark.parametrize(
    ("sampler", "name", "setting", "n"),
    [
        *(("textbook", name, 1e-6, 100_000) for name in [*cases.PAPER, "leaky_decision"]),
        ("corrected Euler", "paper_euler", 1e-4, 100_000),
        ("corrected Euler", "leaky_decision", 2e-3, 100_000),
        ("exact rejection", "paper_passage", 0, 20_000),
    ],
)
def test_law(sampler, name, setting, n):
    assert_law(*baselines.run(sampler, cases.problem(name), setting, n, 1), cases.CONSTANT[name])


@pytest.mark.parametrize(("name", "dt"), [("periodic_input", 1e-3), ("fading_conductance", 2e-2)])
def test_the_vector_euler_loop_has_the_known_bias(name, dt):
    """A time grid acts as if the wall were 0.5826 sigma sqrt(dt) further off."""
    problem = cases.problem(name)
    further = cases.problem(name, upper=problem.upper + 0.5826 * problem.process.sigma * dt**0.5)
    assert_mean(baselines.vector_euler(problem, dt)(100_000, 1), further.mean())
