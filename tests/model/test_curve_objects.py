"""Curves as values: their kinds, arrays, arithmetic, tabulation and errors."""

import copy
import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

import pywoms as pw
from validation import cases

INF = np.inf


def test_evaluating_a_curve():
    assert pw.Curve([0, 2], [1, 3])([-1, 0, 1, 5, INF]).tolist() == [1, 1, 2, 3, 3]
    assert pw.Curve([0, 2], [1, 3], "step")([0, 1.9, 2, 5]).tolist() == [1, 1, 3, 3]
    square = pw.Curve([0, 1, 3], [1, INF, 1], "step", periodic=True)
    assert square([0.5, 1, 3, 3001, 3003]).tolist() == [1, INF, 1, INF, 1]


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 40])
def test_a_cubic_is_scipys(count, periodic):
    rng = np.random.default_rng(count)
    times, values = np.append(0, np.cumsum(rng.uniform(0.05, 1, count - 1))), rng.normal(size=count)
    values[-1] = values[0 if periodic else -1]
    t = np.linspace(0, 3 * times[-1], 999)
    spline = CubicSpline(times, values, bc_type="periodic" if periodic else "not-a-knot")
    expected = spline(t if periodic else np.minimum(t, times[-1]))
    assert_allclose(pw.Curve(times, values, "cubic", periodic=periodic)(t), expected, atol=1e-11)


@pytest.mark.parametrize("kind", ["linear", "step", "cubic"])
def test_ragged_rows_are_their_own_curves(kind):
    times = [[0, 1, 2, 4], [0, 3, INF, INF], [0, INF, INF, INF]]
    values = [[1, 2, 0, 5], [4, -1, np.nan, 7], [2, INF, 0, 0]]
    curves, t = pw.Curve(times, values, kind), np.linspace(0, 5, 21)
    assert curves.shape == (3,)
    for row, count in enumerate((4, 2, 1)):
        alone = pw.Curve(times[row][:count], values[row][:count], kind)
        assert_array_equal(curves(t[:, None])[:, row], alone(t))


@pytest.mark.parametrize("k", [2.0, np.float32(2), np.array([[2.0], [-4]]), [2, 4]])
def test_arithmetic(k):
    curve, t = pw.Curve([0, 1, 2], [[1, 2, 0], [0, 1, 5]], "cubic"), np.reshape([0.3, 9], (2, 1, 1))
    x, a = curve(t), np.asarray(k)
    results = [-curve, k * curve, curve * k, curve / k, curve + k, k + curve, curve - k, k - curve]
    expected = [-x, a * x, x * a, x / a, x + a, a + x, x - a, a - x]
    for result, values in zip(
        [*results, 3 * (curve + k) - 1], [*expected, 3 * (x + a) - 1], strict=True
    ):
        assert_allclose(result(t), values)
        assert_allclose(pw.Curve(result.times, result.values, "cubic")(t), values)
        assert pickle.loads(pickle.dumps(result)) == copy.deepcopy(result) == result
        assert eval(repr(result), vars(pw) | {"array": np.array}) == result


def test_a_column_on_the_left():
    assert (pd.Series([1, 2]) * pw.Curve([0], [3]))(0).tolist() == [3, 6]
    with pytest.raises(TypeError, match=r"drift must be one Curve.*pandas 2\.1"):
        pw.BrownianMotion(drift=pd.Series([pw.Curve([0], [3])] * 2))  # as older ones return


def test_arithmetic_does_not_copy_the_table():
    curve, k = pw.Curve(np.arange(1000.0), np.arange(1000.0) + 1), np.linspace(1, 2, 10_000)
    tracemalloc.start()
    problem = cases.build(lower=-k * curve, upper=curve * k + k)
    stored = pickle.dumps(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * k.nbytes
    assert pickle.loads(stored).upper(5.0)[-1] == 14


@pytest.mark.parametrize("kind", ["linear", "cubic"])
@pytest.mark.parametrize("f", [np.sqrt, np.sin, lambda t: np.exp(-((t - 2) ** 2) / 1e-3)])
def test_from_function_keeps_its_tolerance(f, kind):
    curve, t = pw.Curve.from_function(f, 5, tol=1e-4, kind=kind), np.linspace(0, 5, 200_001)
    assert abs(curve(t) - f(t)).max() <= 1e-4
    assert len(curve.times) < 1000


@pytest.mark.parametrize("t_end", [1, 10, 100])
def test_a_generous_t_end_does_not_spoil_the_start(t_end):
    curve, t = (
        pw.Curve.from_function(lambda t: np.exp(3 * t), t_end, kind="cubic"),
        np.linspace(0, 1, 999),
    )
    assert_allclose(curve(t), np.exp(3 * t), rtol=1e-6)


@pytest.mark.parametrize(
    ("f", "t_end", "periodic"),
    [
        (lambda t: 1.5 * np.exp(-1.9 * t), 2, False),
        (np.sin, 2 * np.pi, True),
        (lambda t: 1.2 * np.exp(-t / 2), 6, False),
        (lambda t: 3 / (1 + t), 3, False),
    ],
)
def test_a_smooth_function_needs_tens_of_cubic_knots(f, t_end, periodic):
    curve = pw.Curve.from_function(f, t_end, kind="cubic", periodic=periodic)
    t = np.linspace(0, t_end, 9999)
    assert len(curve.times) < 100
    assert abs(curve(t) - f(t)).max() < 1e-6 * np.ptp(f(t))


def test_a_step_function_is_found_exactly():
    curve = pw.Curve.from_function(lambda t: 2 if 0.3 <= t < 0.7 else INF, 1, kind="step")
    assert_allclose(curve.times, [0, 0.3, 0.7, 1], rtol=1e-15)
    assert curve.values.tolist() == [INF, 2, INF, INF]


@pytest.mark.parametrize(
    "ask",
    [
        lambda p: p.sample(100, rng=1),
        lambda p: p.sample(100, rng=1, method="inverse"),
        lambda p: p.walk(rng=1),
        lambda p: p.mean(),
        lambda p: p.cdf(0.02),
        lambda p: p.sf(0.005, 1),
        lambda p: p.ppf(0.5),
        lambda p: p.laplace(1),
        lambda p: p.log_likelihood(0.02, 1),
    ],
)
def test_a_result_that_outlasts_a_changing_function_warns(ask):
    problem = cases.build(lower=-1, upper=1 + pw.Curve.from_function(np.sin, 0.01))
    with pytest.warns(pw.AccuracyWarning, match=r"depends on upper after t_end=0\.01") as caught:
        ask(pickle.loads(pickle.dumps(problem)))
    assert caught[0].filename == __file__


def test_no_other_result_does():
    assert cases.build(lower=-1, upper=1 + pw.Curve.from_function(np.sin, 0.01)).cdf(0.01) < 1e-20
    for f, t_end in ((lambda t: 1 + np.exp(-500 * t), 0.1), (lambda t: np.exp(-t), 4)):
        problem = cases.build(lower=-0.01, upper=pw.Curve.from_function(f, t_end, kind="cubic"))
        assert problem.sample(1000, rng=1).time.max() > 0.1 > problem.mean()


STEP = pw.Curve([0, 1], [1, INF], "step")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: pw.Curve([0, 2, 1], [1, 1, 1]),
            "sorted in increasing order, got times=1.0 at index 2",
        ),
        (lambda: pw.Curve([[0, 1, 2], [0, INF, 1]], [1, 1, 1]), "got times=1.0 at index (1, 2)"),
        (lambda: pw.Curve([0, 1, 1], [1, 1, 1]), "repeated, got times=1.0 at index 2"),
        (lambda: pw.Curve([1, 2], [1, 1]), "times must start at 0"),
        (lambda: pw.Curve([0, 1], [1, np.nan]), "values must not be NaN"),
        (lambda: pw.Curve([0, 1], [1, INF]), "values must be finite, except in a step curve"),
        (lambda: pw.Curve([0, 1], [1]), "same length, got 2 and 1"),
        (lambda: pw.Curve([[0]] * 2, [[1]] * 3), "times has shape (2, 1), values has shape (3, 1)"),
        (lambda: pw.Curve([], []), "times must have a last axis that is not empty"),
        (lambda: pw.Curve([0], [1], "quintic"), "kind must be"),
        (lambda: pw.Curve([0, 1], [[1, 1], [1, 2]], periodic=True), "values=2.0 at index (1, 1)"),
        (lambda: pw.Curve([0], [1], periodic=True), "times must span a period"),
        (lambda: pw.Curve.from_function(np.sin, 0), "t_end must be positive"),
        (lambda: pw.Curve.from_function(np.sin, 1, periodic=True), "f must end as it starts"),
        (lambda: pw.Curve.from_function(lambda t: INF, 1), "f must be finite"),
        (lambda: pw.Curve.from_function(lambda t: [1] * (1 + (t > 0)), 1), "the same shape"),
        (lambda: pw.Curve.from_function(lambda t: [1, INF], 1), "f must be finite"),
        (lambda: STEP * [1, 0], "infinite values must not be 0, got factor=0.0 at index 1"),
        (lambda: STEP / 0, "divisor must not be 0"),
        (lambda: cases.build(drift=STEP), "drift must be finite, got drift=inf at index 1"),
        (lambda: cases.build(lower=STEP - 2), "lower must be finite, or -inf where it is off"),
        (lambda: cases.build(sigma=pw.Curve([0, 1, 2], [1, 2, 0])), "got sigma=0.0 at index 2"),
        (
            lambda: cases.build(sigma=pw.Curve([0, 1], [3, 2]) - [0, 2.5]),
            "sigma=-0.5 at index (1, 1)",
        ),
        (
            lambda: cases.build(sigma=pw.Curve([0, 1, 2, 3], [2, 0.1, 0.1, 2], "cubic")),
            "sigma=-0.137",
        ),
        (lambda: cases.build(upper=pw.Curve([0, 1], [1, -1]), t0=[0, 1]), "upper=-1.0 at index 1"),
        (lambda: cases.build(upper=1, t0=2).sample(t_max=1), "t_max must not be before t0"),
        (lambda: cases.problem("drift_reversal").sample(method="paper"), "but drift is a Curve"),
        (lambda: cases.problem("linear_collapse").error_bound(0.1), "but lower is a Curve"),
    ],
)
def test_bad_curves(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


@pytest.mark.parametrize("kind", ["linear", "cubic"])
def test_a_function_of_arrays_gives_curves_on_shared_knots(kind):
    scale, t = np.array([[0.3, 2.0, 0.3], [5.0, 2.0, 1.0]]), np.linspace(0, 6, 5001)[:, None, None]
    curve = pw.Curve.from_function(lambda t: np.exp(-((t / scale) ** 2)), 6, tol=1e-5, kind=kind)
    assert curve.shape == (2, 3)
    assert (curve.times == curve.times[0, 0]).all()
    assert abs(curve(t) - np.exp(-((t / scale) ** 2))).max() < 1e-5


def test_functions_that_part_only_between_the_probes():
    jumps = np.array([0.3001, 0.3002, 0.3001])
    curve = pw.Curve.from_function(lambda t: np.where(t < jumps, 1.0, 2.0), 1, kind="step")
    assert curve(0.30015).tolist() == [2, 1, 2]
    assert pw.Curve.from_function(lambda t: t * np.ones((0, 2)), 1).shape == (0, 2)
