"""Statistical checks at 4.5 standard errors. With fixed seeds they neither flake nor pass all."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
from scipy import stats

from validation.cases import SIDES

LIMIT = 4.5
SAMPLES = 4_000_000
FIELDS = ("time", "side", "position", "steps")


def assert_mean(values, expected):
    error = np.std(values) / np.sqrt(np.size(values))
    assert abs(np.mean(values) - expected) <= LIMIT * error


def assert_same_mean(a, b):
    error = np.sqrt(np.var(a) / len(a) + np.var(b) / len(b))
    assert abs(np.mean(a) - np.mean(b)) <= LIMIT * error


def assert_share(hits, p):
    """By the binomial law itself, which also holds where hits are rare."""
    count, n, p = np.count_nonzero(hits), np.size(hits), min(p, 1.0)
    tail = min(stats.binom.cdf(count, n, p), stats.binom.sf(count - 1, n, p))
    assert tail >= stats.norm.sf(LIMIT), f"share {count / n}, expected {p}"


def assert_cdf(time, side, case, until=np.inf):
    for name, code in SIDES.items():
        for t, p in zip(case["times"], case[f"cdf_{name}"], strict=True):
            if t <= until:
                assert_share((time <= t) & (side == code), p)


def assert_law(time, side, case):
    assert_mean(time, case["mean"])
    assert_mean((time - case["mean"]) ** 2, case["var"])
    assert_share(side == 1, case["p_upper"])
    assert_cdf(time, side, case)


def assert_follows(exits, problem, levels=(0.02, 0.2, 0.5, 0.8, 0.98)):
    """The sample against the library's own exact law, with which it shares no mathematics."""
    reached = problem.cdf(exits.time.max()) if (exits.side == 0).any() else 1
    for t in problem.ppf(np.multiply(levels, reached)):
        for side in SIDES.values():
            assert_share((exits.time <= t) & (exits.side == side), problem.cdf(t, side))


def assert_identical(a, b, where=...):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name)[where], strict=True)


def run_python(source, **environment):
    """Run a script in a fresh interpreter, and return what it prints."""
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(source)],
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout
