"""Diffusion and Reflecting as values, and the errors that bad functions get."""

import pickle

import numpy as np
import pytest

import pywoms as pw

WALLS = {"x0": 0.5, "lower": 0, "upper": 1}


def cubic(x, v, gain=4):
    return v + gain * x * (1 - x * x)


def test_a_problem_is_a_value():
    def make(v):
        process = pw.Diffusion(drift=cubic, sigma=np.cosh, parameters={"v": v})
        return pw.ExitProblem(process, x0=0, lower=pw.Reflecting([[-1], [-2]]), upper=1)

    p = make([0.5, 1, 2])
    copy = pickle.loads(pickle.dumps(p))
    assert (copy, hash(copy), copy.shape) == (p, hash(p), (2, 3))
    assert p != make([0.5, 1, 3])
    np.testing.assert_array_equal(copy.mean(), p.mean())
    assert "Reflecting(at=" in repr(p)
    with pytest.raises(TypeError):
        p.process.parameters["v"] = 1


def test_a_function_gets_the_parameters_that_it_declares():
    seen = {}

    def sigma(x, *, level, **others):
        seen.update(others, x=x)
        return level

    process = pw.Diffusion(drift=cubic, sigma=sigma, parameters={"v": 0.5, "gain": 0, "level": 2})
    linear = pw.BrownianMotion(drift=0.5, sigma=2)
    assert pw.ExitProblem(process, **WALLS).mean() == pytest.approx(
        pw.ExitProblem(linear, **WALLS).mean()
    )
    assert set(seen) == {"x", "v", "gain"}
    assert all(isinstance(value, np.ndarray) for value in seen.values())
    assert ((seen["x"] > 0) & (seen["x"] < 1)).all()


def test_numbers_alone_make_a_linear_problem():
    p, linear = (
        pw.ExitProblem(kind(drift=[1, 2], sigma=0.5), **WALLS)
        for kind in (pw.Diffusion, pw.BrownianMotion)
    )
    np.testing.assert_array_equal(p.sample(rng=1).time, linear.sample(rng=1).time)


NOISE = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("functions", "walls", "error", "message"),
    [
        (
            {"drift": lambda x: np.log(x - 0.2)},
            WALLS,
            ValueError,
            r"drift must be finite.*nan at x=0\.[012]",
        ),
        ({"drift": 0, "sigma": lambda x: x - 0.3}, WALLS, ValueError, r"sigma .* x=0\.[23]"),
        ({"drift": 0, "sigma": lambda x: abs(x - 0.3)}, WALLS, ValueError, r"sigma .* x=0\.(29|3)"),
        ({"drift": lambda x: 1 / (x - 0.7)}, WALLS, ValueError, r"drift .* x=0\.(69|7)"),
        (
            {"drift": lambda x: NOISE.normal(size=x.shape)},
            WALLS,
            ValueError,
            "drift.*too rough.*x=",
        ),
        (
            {"drift": lambda x: np.ones(3)},
            WALLS,
            ValueError,
            "drift must return a value for each x",
        ),
        ({"drift": lambda x: x * 1j}, WALLS, TypeError, "drift must return real"),
        ({"drift": lambda x, v: x}, WALLS, ValueError, "drift needs 'v'"),
        (
            {"drift": lambda x: np.sqrt(1.2 - x)},
            WALLS | {"upper": pw.Curve([0, 0.1], [1, 2])},
            ValueError,
            r"drift must be finite.*nan at x=1\.[2-9]",
        ),
        ({"drift": cubic, "parameters": {"v": np.nan}}, WALLS, ValueError, r"parameters\['v'\]"),
        ({"drift": cubic, "parameters": [1]}, WALLS, TypeError, "parameters"),
        ({"drift": lambda x: {}[1]}, WALLS, KeyError, "1"),
        ({"drift": 0, "sigma": np.sqrt}, {"x0": 1, "upper": 2}, ValueError, "sigma.*lower"),
        ({"drift": -1, "sigma": np.abs}, {"x0": 1, "upper": 2}, ValueError, "sigma.*lower"),
        ({"drift": lambda x: 0.2 / x}, {"x0": 1, "upper": 2}, ValueError, "drift.*lower"),
        ({"drift": lambda x: x**3}, {"x0": 0, "upper": 2}, ValueError, "explodes.*lower"),
        ({"drift": np.exp}, {"x0": 0, "lower": -2}, ValueError, "explodes.*upper"),
        (
            {"drift": 0, "sigma": np.sqrt},
            WALLS | {"lower": pw.Reflecting(0)},
            ValueError,
            "lower cannot reflect",
        ),
        ({"drift": 0, "sigma": lambda x: x}, WALLS | {"x0": 0}, ValueError, "x0 must not lie"),
    ],
)
@pytest.mark.parametrize(
    "call", [lambda p: p.mean(), lambda p: p.sample(1000, rng=1, t_max=1)], ids=["law", "sample"]
)
def test_bad_functions(functions, walls, error, message, call):
    with pytest.raises(error, match=message):
        call(pw.ExitProblem(pw.Diffusion(**functions), **walls))


@pytest.mark.parametrize(
    ("call", "instead"),
    [
        (lambda p: p.log_likelihood_gradient(1, 1), "jax.differentiable"),
        (lambda p: p.error_bound(1e-3), "cdf"),
        (lambda p: p.sample(method="paper"), "default method"),
    ],
)
def test_what_only_linear_problems_have(call, instead):
    with pytest.raises(ValueError, match=instead):
        call(pw.ExitProblem(pw.Diffusion(drift=np.sin), **WALLS))
