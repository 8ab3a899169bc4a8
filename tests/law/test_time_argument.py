"""Functions that take the time, against linear problems with curves and changes of time."""

import functools

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pywoms as pw
from pywoms import Curve, Reflecting, decision
from validation.cases import build
from validation.checks import assert_follows, assert_identical
from validation.general_cases import diffusion

WALLS = {"lower": -1, "upper": 1}
SIDES = np.array([[-1], [1]])
RAMP = Curve([0, 30], [1, 61])
SINE = Curve.from_function(np.sin, 2 * np.pi, kind="cubic", periodic=True, tol=1e-9)


def ramp(x, t, leak=1):
    return 1 + 2 * t - leak * x


@pytest.mark.parametrize(
    ("drift", "parameters", "theta"),
    [
        (ramp, None, 1),
        (lambda t, x: ramp(x, t), None, 1),
        (lambda t, y: ramp(y, t), None, 1),
        (lambda y, *, t: ramp(y, t), None, 1),
        (lambda x, k, t: ramp(x, t, k), {"k": 3}, 3),
        (lambda t, x, k: ramp(x, t, k), {"k": 3}, 3),
        (functools.partial(ramp, leak=3), None, 3),
        (np.vectorize(lambda x, t: ramp(x, t) if t < 1e9 else 0), None, 1),
        (lambda t: 1 + 2 * t, None, 0),
        (lambda t, k: 1 + k * t, {"k": 2}, 0),
        (lambda t, k=2: 1 + k * t, None, 0),
        (lambda x, t: t - x, {"t": RAMP}, 1),
        (lambda t: t, {"t": RAMP}, 0),
    ],
)
def test_each_argument_gets_what_its_author_meant(drift, parameters, theta):
    p = diffusion(drift, parameters=parameters, t0=0.2, **WALLS)
    linear = build(theta=theta, drift=RAMP, t0=0.2, **WALLS)
    assert p.cdf(0.6, 1) == pytest.approx(linear.cdf(0.6, 1), abs=1e-7)


def test_a_function_that_does_not_use_its_time_is_walked():
    exits = (
        diffusion(f, **WALLS).sample(99, rng=1, method="woms")
        for f in (lambda x, t: -x, np.negative)
    )
    assert_identical(*exits)


def test_every_call_of_the_law():
    p, linear = diffusion(ramp, **WALLS), build(theta=1, drift=RAMP, **WALLS)
    calls = {
        "probability": ([-1, 0, 1],),
        "mean": (),
        "std": (SIDES,),
        "laplace": ([-0.5, 2],),
        "pdf": ([0.3, 1], SIDES),
        "sf": ([0.3, 1], SIDES),
        "ppf": ([0.1, 0.9],),
        "log_likelihood": ([0.3, 2], [[-1], [0], [1]]),
        "position_cdf": (0.2, 0.4),
    }
    for name, arguments in calls.items():
        found, exact = (getattr(own, name)(*arguments) for own in (p, linear))
        assert_allclose(found, exact, rtol=1e-5, atol=1e-7, err_msg=name)
    assert_follows(p.sample(20_000, rng=1), linear)


def test_decision_and_the_plots():
    p, linear = diffusion(ramp, **WALLS), build(theta=1, drift=RAMP, **WALLS)
    model = {"non_decision": 0.3, "drift_sd": 0.5, "x0_range": 0.2, "lapse": 0.02, "lapse_max": 3}
    for call, x in ((decision.log_likelihood, 0.8), (decision.sf, 0.8), (decision.quantile, 0.4)):
        assert_allclose(*(call(own, x, [0, 1], **model) for own in (p, linear)), rtol=1e-4)
    rt, choice, _ = decision.sample(p, 300, rng=1, non_decision=0.3)
    found, exact = (
        pw.plot.responses(own, rt, choice, ax=Figure().subplots(), non_decision=0.3).lines[0]
        for own in (p, linear)
    )
    assert_allclose(found.get_ydata(), exact.get_ydata(), atol=1e-4)


def test_dask_gives_the_same_bits():
    p = diffusion(lambda x, t, w: np.sin(w * t) - x, parameters={"w": [1, 2, 3]}, **WALLS)
    lazy = pw.dask.sample(p, (50, 3), chunks=(25, 1), rng=1)
    assert_array_equal(lazy.time.compute(), p.sample((50, 3), rng=1).time)


@pytest.mark.usefixtures("x64")
def test_jax_differentiates_it():
    import jax

    def general(gain):
        p = diffusion(lambda x, t, k: k * t - x, parameters={"k": gain}, **WALLS)
        return p.log_likelihood(0.7, 1)

    def linear(gain):
        return build(theta=1, drift=gain * Curve([0, 9], [0, 9]), **WALLS).log_likelihood(0.7, 1)

    slope = jax.grad(lambda gain: pw.jax.differentiable(general)(gain=gain))(2.0)
    assert slope == pytest.approx((linear(2.01) - linear(1.99)) / 0.02, rel=1e-3)


@pytest.mark.parametrize(
    ("drift", "sigma", "linear"),
    [
        (lambda x, t: 0.3 * np.sin(t) - x, 0.3, {"theta": 1, "drift": 0.3 * SINE}),
        (lambda t: np.sin(t) - 1, 1, {"drift": SINE - 1}),
        (lambda x, t: np.sin(np.asarray(t)) - x, 0.5, {"theta": 1, "drift": SINE}),
        (
            lambda x, t: 3 * (t > 1e3) - x,
            0.1,
            {"theta": 1, "drift": Curve([0, 1e3], [0, 3], "step")},
        ),
        (lambda t: 1.0 * (t < 1), 1, {"drift": Curve([0, 1], [1, 0], "step")}),
    ],
    ids=["thousands of periods", "a way out", "opaque", "a late stimulus", "a heavy tail"],
)
def test_questions_about_all_time(drift, sigma, linear):
    p, exact = diffusion(drift, sigma, upper=1), build(sigma=sigma, upper=1, **linear)
    assert_allclose(p.probability([0, 1]), exact.probability([0, 1]), atol=1e-6)
    assert_allclose([p.mean(), p.std()], [exact.mean(), exact.std()], rtol=1e-5)


def test_survivors_that_never_thin_out_warn_or_ask_for_a_deadline():
    p = diffusion(sigma=lambda t: np.exp(-t), **WALLS)
    with pytest.warns(pw.AccuracyWarning):
        assert p.probability(0) == pytest.approx(build(**WALLS).sf(0.5), abs=1e-6)
    with pytest.raises(ValueError, match="finite t_max"):
        p.sample()
    assert_follows(p.sample(20_000, rng=1, t_max=2), p)


def test_paths_with_no_way_out():
    p = diffusion(lambda t: t, lower=Reflecting(-90))
    assert (p.mean(), p.sf(3)) == (np.inf, 1)
    assert p.position_cdf(4, 3) == pytest.approx(stats.norm.cdf(4, 4.5, 3**0.5), abs=1e-6)


def test_a_function_need_not_be_defined_after_the_time_that_is_asked():
    table = np.random.default_rng(0).normal(0, 2, 20)
    p = diffusion(lambda x, t: table[(20 * t).astype(int)] - x, **WALLS)
    steps = build(theta=1, drift=Curve(np.arange(20) / 20, table, "step"), **WALLS)
    assert p.cdf(1) == pytest.approx(steps.cdf(1), abs=1e-7)
    assert_follows(p.sample(20_000, rng=1, t_max=1), steps)
    with pytest.raises(IndexError):
        p.cdf(1.1)

    for sigma, clock in ((lambda t: np.sqrt(1 - t), 1 / 2), (lambda t: 1 - t, 1 / 3)):
        assert diffusion(0, sigma, **WALLS).cdf(1) == pytest.approx(build(**WALLS).cdf(clock))
    brief = diffusion(0, lambda t: np.array([5.0, 5.0])[t.astype(int)], **WALLS)
    assert brief.mean() == pytest.approx(0.04, rel=1e-6)
