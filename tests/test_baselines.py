"""The benchmark's C++ rivals draw from the right law."""

import cases
import pytest
from checks import assert_law

from bench import baselines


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
