"""The contract between the library and a user's functions."""

import contextvars
import functools
import gc
import pickle
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

import pywoms as pw
from pywoms import Curve
from validation.cases import build
from validation.checks import assert_mean
from validation.general_cases import diffusion

WALLS = {"lower": -1, "upper": 1}
SEEN_OR_NOT = pytest.mark.parametrize("seen", [lambda y: y, np.asarray], ids=["numpy", "opaque"])


def single(x):
    return np.asarray(x, np.float32)


@pytest.mark.parametrize(
    "make",
    [
        lambda f: diffusion(lambda x: f(x) - f(x) ** 3, 0.2**0.5, -1, upper=0.5),
        lambda f: diffusion(lambda x: 0.3 * x + np.tanh(f(x)).astype(float), **WALLS),
        lambda f: diffusion(lambda x: 5 + f(x) / 1000, lambda x: 1 + np.sin(f(x)) / 3, **WALLS),
        lambda f: diffusion(0, lambda x: np.sqrt(f(x) * (1 - f(x))), 0.1, lower=0, upper=1),
        lambda f: diffusion(lambda x: np.tanh(f(x)), lower=-1, upper=Curve([0, 4], [1, 0.3])),
        lambda f: diffusion(lambda t: np.sin(3 * f(t)), **WALLS),
    ],
    ids=["well", "in part", "nearly flat", "singular", "moving wall", "time"],
)
def test_single_precision_is_answered_as_well_as_it_can_be_and_with_no_more_calls(make):
    sizes = {single: [], np.asarray: []}
    problems = [make(lambda x, f=f: (sizes[f].append(len(x)), f(x))[1]) for f in sizes]
    found, exact = ([p.mean(), p.cdf(0.3), p.probability(1)] for p in problems)
    assert_allclose(found, exact, rtol=1e-5, atol=1e-7)
    assert sum(sizes[single]) < 2 * sum(sizes[np.asarray])


def test_jax_compiles_for_a_few_sizes_and_is_walked():
    import jax

    shapes = []

    @jax.jit
    def drift(x):
        shapes.append(x.shape)
        return x - x**3

    for x0 in np.linspace(-1, 0.4, 8):
        p = diffusion(drift, 0.7, x0, upper=0.5)
        assert p.mean() == pytest.approx(diffusion(lambda x: x - x**3, 0.7, x0, upper=0.5).mean())
    diffusion(drift, lower=-1, upper=Curve([0, 4], [1, 0.3])).cdf(2)
    assert_mean(p.sample(20_000, rng=1, method="woms").time, p.mean())
    assert len(shapes) <= 5


@SEEN_OR_NOT
def test_a_model_that_owns_its_problem_is_collected(seen):
    class Model:
        def __init__(self):
            self.problem = diffusion(self.drift, **WALLS)
            self.problem.mean()
            self.problem.sample(3)

        def drift(self, x):
            return -seen(x)

    model = weakref.ref(Model())
    gc.collect()
    assert model() is None


def test_worker_threads_run_in_the_callers_context():
    gain = contextvars.ContextVar("gain", default=1.0)

    def drift(x, k):
        time.sleep(0.002)
        return gain.get() * k * x

    p = diffusion(drift, parameters={"k": np.linspace(1, 2, 4000)}, **WALLS)

    def sample(value, threads):
        gain.set(value)
        return p.sample(rng=1, threads=threads).time

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(sample, (-3.0, 2.0), (2, 2)))
    assert_array_equal(together, [sample(-3.0, 1), sample(2.0, 1)])


@SEEN_OR_NOT
@pytest.mark.parametrize("upper", [1, Curve([0, 1], [1, 0.7])], ids=["constant", "moving"])
def test_a_changed_variable_is_noticed(upper, seen):
    def drift(x, k):
        return -leak * k * seen(x) + table[0] * (abs(seen(x) - 0.5) < 1e-3)

    leak, table = 1, np.zeros(3)
    p = diffusion(drift, x0=0.2, parameters={"k": [0, 1]}, lower=-1, upper=upper)
    p.mean()
    leak = 3
    assert_allclose(p.mean(), build(theta=[0, 3], x0=0.2, lower=-1, upper=upper).mean(), rtol=1e-5)
    before, table[0] = p.mean(), -500
    assert_array_equal(p.mean(), pw.ExitProblem(p.process, x0=0.2, lower=-1, upper=upper).mean())
    assert (p.mean() > 1.05 * before).all()


@SEEN_OR_NOT
def test_an_unchanged_function_keeps_its_solution(seen):
    calls = []

    def drift(x):
        """A function that takes many calls to fit, so that a second fit would show."""
        calls.append(1)
        return np.sin(30 * seen(x))

    p = diffusion(drift, lower=-1, upper=Curve([0, 1], [1, 0.7]))
    p.cdf(2)
    first = len(calls)
    p.cdf(1)
    assert len(calls) - first <= 5 < first / 4


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (lambda x: np.max(x, 0), "drift must be elementwise.*np.maximum"),
        (lambda x: x - x.mean(), "drift must be elementwise"),
        (lambda x: -np.cumsum(np.asarray(x)), "drift must be elementwise"),
        (lambda x: np.ma.log(x), "drift must not return a masked value"),
    ],
)
@pytest.mark.parametrize("call", [lambda p: p.mean(), lambda p: p.sample()], ids=["law", "sample"])
def test_mistakes_are_named(drift, message, call):
    with pytest.raises(ValueError, match=message):
        call(diffusion(drift, x0=0.2, **WALLS))


def leak(x, k=1):
    return -k * x


def test_a_parameter_that_no_function_declares_is_refused_but_opens_if_stored():
    with pytest.raises(ValueError, match="'K'"):
        pw.Diffusion(drift=leak, parameters={"K": 3.0})
    stored = object.__new__(pw.Diffusion)
    stored.__setstate__({"drift": leak, "sigma": 1.0, "parameters": {"K": np.array([3.0, 4])}})
    p = pw.ExitProblem(pickle.loads(pickle.dumps(stored)), x0=0, **WALLS)
    assert_allclose(p.mean(), [build(theta=1, **WALLS).mean()] * 2)


def in_place(x):
    found = np.zeros(x.shape)
    found -= x
    return found


def checked(x):
    assert np.all(abs(x) < 1)
    return -x + (x.max() - x.max())


@pytest.mark.parametrize(
    "drift",
    [
        functools.partial(lambda x, s: -s * x / 2, s=2.0),
        np.vectorize(lambda x: -x),
        np.negative,
        np.poly1d([-1, 0]),
        CubicSpline([-1, 0, 1], [1, 0, -1]),
        lambda x: [-y for y in x],
        lambda x: np.ma.masked_invalid(-x),
        lambda x: -np.polyval([1, 0], x.astype(float).copy().clip(-2, 2)),
        in_place,
        checked,
    ],
)
def test_any_way_to_write_a_function(drift):
    p = diffusion(drift, lambda x, s: s, parameters={"s": 1.0}, **WALLS)
    assert p.mean() == pytest.approx(build(theta=1, **WALLS).mean(), rel=1e-9)
