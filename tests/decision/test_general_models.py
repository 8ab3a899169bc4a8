"""pywoms.decision, the plots, Dask and JAX take any diffusion."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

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


@pytest.mark.parametrize("seed", range(40))
def test_a_strong_drift_carries_a_wide_range_of_starts(seed):
    gap, width, sigma, fall = 10 ** np.random.default_rng(seed).uniform(
        [-2, -1, -1, 2], [0, 0.3, 0, 3.5]
    )
    drift = fall * sigma**2 / (2 * width)
    t = np.geomspace(gap, gap + width, 300) / drift
    # This is the inverse Gaussian density, integrated over the gaps.
    near, far = ((a - drift * t) / (sigma * np.sqrt(t)) for a in (gap, gap + width))
    exact = drift * (norm.cdf(far) - norm.cdf(near))
    exact += sigma / np.sqrt(t) * (norm.pdf(near) - norm.pdf(far))
    process = pw.Diffusion(drift=lambda x: drift + 0 * x, sigma=sigma)
    problem = pw.ExitProblem(process, x0=-gap - width / 2, lower=-9, upper=0)
    found = decision.log_likelihood(problem, t, 1, x0_range=width)
    assert_allclose(found, np.log(exact / width), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("theta", "sigma", "drift", "x0", "x0_range", "choice", "delay_range"),
    [
        (-4.4712, 0.09555, -0.0921, 0.0907, 1.3164, 1, 0),
        (-3.3306, 0.08249, 0.1288, 0.1935, 1.0982, 1, 0.1),
        (5.4832, 0.21713, -0.9878, -0.1826, 0.6475, 0, 0.1),
        (3.9332, 0.24058, -0.4408, 0.3664, 0.9425, 1, 0.1),
    ],
    ids=["repeller", "repeller with a delay", "deep well", "plateau in a well"],
)
def test_starts_across_a_repeller_or_a_well(theta, sigma, drift, x0, x0_range, choice, delay_range):
    process = pw.Diffusion(drift=lambda x: drift - theta * x, sigma=sigma)
    general = pw.ExitProblem(process, x0=x0, lower=-1, upper=1)
    linear = build(theta, sigma, drift=drift, x0=x0, lower=-1, upper=1)
    settings = {"x0_range": x0_range, "non_decision": 0.2, "non_decision_range": delay_range}
    rt = np.append(0.2 + np.geomspace(0.1, 1, 40), 0.7068)
    found, exact = (decision.log_likelihood(p, rt, choice, **settings) for p in (general, linear))
    assert_allclose(found, exact, rtol=0, atol=1e-4)
    found, exact = (decision.cdf(p, rt, choice, **settings) for p in (general, linear))
    assert_allclose(found, exact, rtol=1e-4)


def test_a_range_of_delays_counts_the_rare_exits_at_a_jump():
    place = {"x0": 0.2966, "upper": pw.Curve([0, 0.1722], [1, 0.75], "step")}
    general = pw.ExitProblem(pw.Diffusion(drift=lambda x: 1.3 - 7.46 * x, sigma=0.309), **place)
    linear = build(7.46, 0.309, drift=1.3, **place)
    settings = {"x0_range": 0.588, "non_decision": 0.3, "non_decision_range": 0.194}
    found, exact = (
        decision.log_likelihood(p, [0.38, 0.4, 0.5], 1, **settings) for p in (general, linear)
    )
    assert_allclose(found, exact, rtol=0, atol=1e-3)
