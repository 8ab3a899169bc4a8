"""A problem per sample."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from validation import cases
from validation.checks import FIELDS, assert_identical, assert_law

VALUES = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


def test_all_cases_as_columns():
    exits = cases.columns(cases.FINITE).sample((400_000, len(cases.FINITE)), rng=1)
    for i, name in enumerate(cases.FINITE):
        assert_law(exits.time[:, i], exits.side[:, i], cases.CONSTANT[name])


@pytest.mark.parametrize(
    "form",
    [
        VALUES.tolist(),
        VALUES.astype(int),
        VALUES.astype(np.float32),
        VALUES.astype(">f8"),
        VALUES.astype(object),
        np.asfortranarray(VALUES),
        np.repeat(VALUES, 2, axis=1)[:, ::2],
        VALUES[::-1, ::-1].copy()[::-1, ::-1],
        np.broadcast_to(VALUES, (2, 3)),
        np.rec.fromarrays([VALUES > 0, VALUES], names="flag,value")["value"],
        pd.DataFrame(VALUES),
    ],
)
def test_every_array_form(form):
    def run(values):
        problem = cases.build(theta=values, sigma=values, lower=-1, upper=values)
        return problem.sample((50, 2, 3), rng=2, t_max=values), problem.cdf(values)

    (exits, cdf), (expected, expected_cdf) = run(form), run(VALUES)
    assert_identical(exits, expected)
    np.testing.assert_array_equal(cdf, expected_cdf)


@pytest.mark.parametrize("dtype", ["float64", "Int64"])
def test_pandas_columns(dtype):
    column = pd.Series([1, 2, 3], index=[7, 8, 9], dtype=dtype)
    exits, expected = (
        cases.problem("brownian", drift=d).sample(rng=3) for d in (column, [1, 2, 3])
    )
    assert_identical(exits, expected)


def test_each_element_gets_its_own_parameters():
    lower, upper = -np.arange(1.0, 4).reshape(3, 1, 1), np.arange(1.0, 5).reshape(4, 1)
    problem = cases.build(lower=lower, upper=upper)
    exits = problem.sample((3, 4, 100), rng=4)
    np.testing.assert_array_equal(exits.position, np.where(exits.side == 1, upper, lower))
    np.testing.assert_allclose(problem.mean(), -lower * upper, rtol=1e-12)


@pytest.mark.parametrize("method", ["woms", "inverse"])
@pytest.mark.parametrize(
    ("x0", "size", "shape"),
    [
        (0, None, ()),
        (0, (), ()),
        (0, 0, (0,)),
        (0, (2, 0, 3), (2, 0, 3)),
        ([], None, (0,)),
        ([[0], [0.5]], None, (2, 1)),
        ([[0], [0.5]], (3, 2, 4), (3, 2, 4)),
    ],
)
def test_shapes(x0, size, shape, method):
    problem = cases.problem("brownian", x0=x0)
    exits = problem.sample(size, rng=5, method=method)
    assert [getattr(exits, name).shape for name in FIELDS] == [shape] * 4
    assert np.shape(problem.mean()) == problem.shape == np.shape(x0)


def test_inputs_are_not_expanded():
    shape = (1000, 1000)
    sigma = np.broadcast_to(np.float32(1), shape)
    t_max = np.broadcast_to(np.arange(1, 1001), shape)
    tracemalloc.start()
    problem = cases.problem("leaky_decision", sigma=sigma, theta=np.linspace(0, 1, 1000)[:, None])
    problem.sample(rng=6, t_max=t_max)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 25e6 <= peak < 25.3e6
