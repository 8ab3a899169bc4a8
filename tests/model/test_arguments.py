"""Bad input is refused with its name and value, and good input makes well-behaved objects."""

import copy
import pickle
import re

import numpy as np
import pytest

import pywoms as pw
from validation import cases


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"theta": np.nan}, ValueError, "theta must not be NaN, got theta=nan"),
        ({"lower": [0, np.nan]}, ValueError, "got lower=nan at index 1"),
        ({"mu": np.inf}, ValueError, "mu must be finite, got mu=inf"),
        ({"drift": [[0, 1], [-np.inf, 1]]}, ValueError, "drift=-inf at index (1, 0)"),
        ({"sigma": [1, 0, -1]}, ValueError, "sigma must be positive, got sigma=0.0 at index 1"),
        ({"lower": 7}, ValueError, "lower must be below upper, got lower=7.0, upper=7.0"),
        ({"x0": [[5], [8]], "upper": [9, 7]}, ValueError, "x0=8.0, upper=7.0 at index (1, 1)"),
        ({"x0": 1}, ValueError, "x0 must not be below lower, got x0=1.0, lower=2.0"),
        ({"x0": np.inf, "upper": np.inf}, ValueError, "x0 must be finite"),
        ({"theta": [1, 2], "x0": [3, 4, 5]}, ValueError, "theta has shape (2,), x0 has shape (3,)"),
        ({"theta": [[1], [1, 2]]}, ValueError, "theta must be rectangular"),
        ({"theta": 10**400}, ValueError, "theta is too large"),
        (
            {"theta": np.ma.array([1, 2], mask=[0, 1])},
            ValueError,
            "masked, got theta=2.0 at index 1",
        ),
        ({"mu": [[0, 1], np.ma.array([1.0, 2], mask=[0, 1])]}, ValueError, "2.0 at index (1, 1)"),
        ({"mu": ([0.0], [np.ma.masked])}, ValueError, "mu must not be masked"),
        ({"theta": "1"}, TypeError, "theta must be a real number or an array of them, got '1'"),
        ({"sigma": 1j}, TypeError, "sigma"),
        ({"upper": None}, TypeError, "upper"),
        ({"x0": pw.Curve([0], [1])}, TypeError, "x0"),
        ({"upper": np.cos}, TypeError, "tabulate it with Curve.from_function"),
        ({"x0": 7, "lower": 7, "upper": 2, "t0": 1}, ValueError, "lower must be below upper"),
        (
            {"x0": 7, "lower": 7, "upper": 2, "t0": 1, "drift": pw.Curve([0], [0])},
            ValueError,
            "lower must be below upper",
        ),
        ({"t0": [0, -1]}, ValueError, "t0 must not be negative, got t0=-1.0 at index 1"),
    ],
)
def test_bad_problems(changes, error, message):
    with pytest.raises(error, match=re.escape(message)):
        cases.problem("paper_walk", **changes)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"eps": -1}, ValueError, "eps must not be negative, got eps=-1.0"),
        ({"eps": np.inf}, ValueError, "eps must be finite"),
        ({"t_max": [1, -1]}, ValueError, "t_max=-1.0 at index 1"),
        ({"t_max": np.nan}, ValueError, "t_max must not be NaN"),
        ({"t_max": [1, 2], "size": 3}, ValueError, "size (3,): t_max has shape (2,)"),
        ({"threads": 0}, ValueError, "threads must be at least 1, got 0"),
        ({"threads": 1.5}, TypeError, "threads must be an integer, got 1.5"),
        ({"size": -1}, ValueError, "size must be at least 0, got -1"),
        ({"size": 1e6}, TypeError, "size must be an integer, got 1000000.0"),
        ({"size": True}, TypeError, "size"),
        ({"size": 10**30}, ValueError, "size"),
        ({"size": 10**13}, MemoryError, "size"),
        ({"size": (2**40, 2**40)}, MemoryError, "size"),
        ({"size": (1,) * 70}, ValueError, "size"),
        ({"start": -1}, ValueError, "start"),
        ({"max_steps": 0}, ValueError, "max_steps"),
        ({"rng": -1}, ValueError, "rng"),
        ({"rng": "seed"}, TypeError, "rng"),
        (
            {"method": "euler"},
            ValueError,
            "'auto', 'woms', 'paper' or 'inverse', got 'euler'",
        ),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=re.escape(message)):
        cases.problem("paper_walk").sample(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.pdf([1, np.nan]), "t must not be NaN, got t=nan at index 1"),
        (lambda p: p.cdf(1, side=2), "side must be -1, 0 or 1, got side=2.0"),
        (lambda p: p.ppf(1.5), "q must be in [0, 1], got q=1.5"),
        (lambda p: p.log_likelihood([1, 2], [1, 1, 1]), "time has shape (2,), side has shape (3,)"),
        (lambda p: p.laplace([1, np.nan]), "rate must not be NaN, got rate=nan at index 1"),
        (lambda p: p.error_bound(0.1, exponent=2), "exponent must be below 2"),
        (lambda p: p.walk(method="inverse"), "method must be 'woms' or 'paper' for a walk"),
        (lambda p: p.walk(t_max=[1, 2]), "walk needs scalar"),
        (lambda p: p.sample(method="paper"), "needs theta > 0, got theta=0.0"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call(cases.problem("brownian"))


@pytest.mark.parametrize(
    "parameters",
    [
        {"theta": 1},
        {"upper": pw.Curve([0, 1], [1, np.inf], "step"), "theta": 1},
        {"upper": 1, "theta": pw.Curve([0, 1, 3], [1, -1, 1], "step", periodic=True)},
        {"upper": 1, "drift": pw.Curve([0, 1, 3], [1, -1, 1], "step", periodic=True)},
        {"theta": -1, "upper": 1, "drift": 50},
        {"upper": 1, "drift": [1, -1]},
        {"lower": -1, "drift": pw.Curve([0, 1], [-1, 1])},
    ],
)
def test_a_problem_that_may_never_exit_needs_a_deadline(parameters):
    problem = cases.build(**parameters)
    with pytest.raises(ValueError, match="may never exit, so it needs a finite t_max"):
        problem.sample()
    assert (problem.sample(t_max=1).time <= 1).all()


def test_an_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("PYWOMS_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"PYWOMS_SIMD must be .* got 'mmx'"):
        cases.problem("brownian").sample()


def test_problems_are_immutable():
    theta = np.array([1.0, 2.0])
    problem = cases.problem("paper_walk", theta=theta)
    theta[0] = np.nan
    assert problem.process.theta[0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        problem.x0 = 3
    with pytest.raises(ValueError, match="read-only"):
        problem.process.theta[0] = 3


def test_repr_equality_and_copies():
    process = pw.BrownianMotion(drift=pw.Curve([0, 1], [2, 3], "step"))
    problem = pw.ExitProblem(process, x0=[0, 0.5], upper=1)
    assert eval(repr(problem), vars(pw) | {"array": np.array, "inf": np.inf}) == problem
    assert {pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)} == {problem}
    assert problem != pw.ExitProblem(process, x0=[0, 0.6], upper=1)


def test_a_stored_pickle_still_opens():
    stored = (
        b"cpywoms\nExitProblem\n)\x81(dVprocess\ncpywoms\nOrnsteinUhlenbeck\n)\x81"
        b"(dVtheta\nF0.1\nsVsigma\nF1.0\nsVmu\nF0.0\nsVdrift\nF0.0\nsbs"
        b"Vx0\n((lF5.0\na(I2\nttsVlower\nF2.0\nsVupper\nF7.0\nsb."
    )
    assert pickle.loads(stored) == cases.problem("paper_walk", x0=[5, 5])
