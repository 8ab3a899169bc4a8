"""pywoms.decision, the plots, Dask and JAX take any diffusion."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pywoms as pw
from pywoms import decision
from validation import general_cases
from validation.cases import build
from validation.checks import assert_identical, assert_share

SETTINGS = {"non_decision_range": 0.2, "drift_sd": 0.7, "x0_range": 0.8, "lapse": 0.03}


@pytest.mark.parametrize("names", [*([name] for name in SETTINGS), list(SETTINGS)], ids=str)
@pytest.mark.parametrize(("sigma", "lower"), [(1, -1), (0.15, -0.4), (0.7, -np.inf)])
def test_a_linear_function_gives_the_linear_model(names, sigma, lower):
    settings = {name: SETTINGS[name] for name in names} | {"non_decision": 0.3, "lapse_max": 3}
    process = pw.Diffusion(drift=lambda x: 1.5 - 0.8 * x, sigma=lambda x: sigma + 0 * x)
    general, linear = (
        pw.ExitProblem(process, x0=0, lower=lower, upper=1),
        build(0.8, sigma, drift=1.5, lower=lower, upper=1),
    )
    for call, data, options in [
        (decision.log_likelihood, ([0.45, 1, 2.5, 1.2], [1, 1, 1, 0]), {}),
        (decision.log_likelihood, (1.3, 0), {"censored": True}),
        (decision.cdf, (1.1, 1), {}),
    ]:
        found, exact = (call(p, *data, **options, **settings) for p in (general, linear))
        assert_allclose(found, exact, atol=1e-4)


@pytest.mark.parametrize("name", ["cubic_decision", "reflected_neuron"])
def test_the_sampler_follows_the_law(name):
    p, settings = (
        general_cases.problem(name),
        SETTINGS | {"x0_range": 0.3, "non_decision": 0.3, "lapse_max": 3},
    )
    rt, choice, late = decision.sample(p, 3000, rng=1, deadline=2, **settings)
    for level, t in zip([0.2, 0.5], decision.quantile(p, [0.2, 0.5], 1, **settings), strict=True):
        assert_share(
            ~late & (choice == 1) & (rt <= t), level * decision.cdf(p, np.inf, 1, **settings)
        )


def test_plots_and_dask():
    p = general_cases.problem(
        "cubic_decision", {"v": np.linspace(0, 1, 6)}, lower=pw.Reflecting(-1)
    )
    lazy = pw.dask.sample(p, (20, 6), chunks=(7, 4), rng=1, t_max=0.6)
    computed = pw.Exits(
        *(getattr(lazy, k).compute() for k in ("time", "side", "position", "steps"))
    )
    assert_identical(computed, p.sample((20, 6), rng=1, t_max=0.6))
    assert len(pw.plot.responses(p, computed.time, 1).lines) == 3
    one = general_cases.problem("cubic_decision")
    assert len(pw.plot.histogram(one, one.sample(1000, rng=1)).lines) == 2


def test_the_likelihood_is_smooth_in_its_parameters(x64):
    exits = build(1, drift=0.8, lower=-1, upper=1).sample(300, rng=1)

    @pw.jax.differentiable
    def each(t, side, v, leak, sigma):
        parameters = {"v": v, "leak": leak, "level": sigma}
        process = pw.Diffusion(
            drift=lambda x, v, leak: v - leak * x,
            sigma=lambda x, level: level + 0 * x,
            parameters=parameters,
        )
        return pw.ExitProblem(process, x0=0, lower=-1, upper=1).log_likelihood(t, side)

    def total(point):
        return each(exits.time, exits.side, *point).sum()

    def exact(point):
        numbers = dict(zip(["drift", "theta", "sigma"], point, strict=True))
        return pw.jax.log_likelihood(
            exits.time, exits.side, x0=0, lower=-1, upper=1, **numbers
        ).sum()

    point = np.array([0.5, 1.3, 0.9])
    assert_allclose(jax.grad(total)(point), jax.grad(exact)(point), rtol=1e-5)
    assert_allclose(jax.hessian(total)(point), jax.hessian(exact)(point), rtol=2e-3, atol=0.02)
    assert total(np.array([0.5, 1.3, -1])) == -np.inf


@pytest.mark.parametrize("names", [*([name] for name in SETTINGS), list(SETTINGS)], ids=str)
def test_a_linear_function_gives_the_linear_model_with_curves(names):
    settings = {name: SETTINGS[name] for name in names} | {"non_decision": 0.3, "lapse_max": 3}
    bound = pw.Curve([0, 0.5, 3], [1.2, 0.9, 0.4])
    process = pw.Diffusion(drift=lambda x: 1.5 - 0.8 * x)
    general = pw.ExitProblem(process, x0=0, lower=-bound, upper=bound)
    linear = build(0.8, drift=1.5, lower=-bound, upper=bound)
    for call, data, options in [
        (decision.log_likelihood, ([0.5, 1, 2.5, 1.2], [1, 1, 1, 0]), {}),
        (decision.log_likelihood, (1.3, 0), {"censored": True}),
        (decision.cdf, (1.1, 1), {}),
        (decision.quantile, (0.4, 1), {}),
    ]:
        found, exact = (call(p, *data, **options, **settings) for p in (general, linear))
        assert_allclose(found, exact, atol=1e-4)


def test_plots_dask_and_jax_take_curves(x64):
    p = general_cases.problem("cubic_collapse")
    exits = p.sample(300, rng=1)
    lazy = pw.dask.sample(p, 300, chunks=200, rng=1)
    assert (lazy.time.compute() == exits.time).all()
    assert len(pw.plot.histogram(p, exits).lines) == 2

    def slopes(make):
        def each(t, side, v, height):
            bound = height * p.upper
            problem = pw.ExitProblem(make(v), x0=0, lower=-bound, upper=bound)
            return problem.log_likelihood(t, side)

        f = pw.jax.differentiable(each)
        return jax.grad(lambda a: f(exits.time, exits.side, *a).sum())(np.array([0.5, 1.1]))

    found = slopes(lambda v: pw.Diffusion(drift=lambda x, v: v + x, parameters={"v": v}))
    exact = slopes(lambda v: pw.OrnsteinUhlenbeck(theta=-1, sigma=1, drift=v))
    assert_allclose(found, exact, rtol=1e-3, atol=0.01)
