"""The likelihood under JAX's transformations, and in NumPyro's NUTS."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pywoms as pw
from validation import cases
from validation.checks import run_python
from validation.decision_models import MODELS

P = {"theta": 0.7, "sigma": 1.1, "mu": 0.2, "drift": 0.9, "x0": 0.1, "lower": -1.0, "upper": 1.2}
TIME, SIDE = np.array([0.3, 1.0, 2.0]), np.array([1, -1, 0])


def total(p, time=TIME):
    return pw.jax.log_likelihood(time, SIDE, **p).sum()


def test_jit_grad_and_vmap(jax_dtype):
    value, gradient = cases.build(**P).log_likelihood_gradient(TIME, SIDE)
    close = {"rtol": 1e-5 if jax_dtype == "float32" else 1e-8}
    found = jax.jit(lambda p: pw.jax.log_likelihood(TIME, SIDE, **p))(P)
    assert found.dtype == jax_dtype
    assert_allclose(found, value, **close)
    by_parameter, by_time = jax.jit(jax.grad(total, argnums=(0, 1)))(P, TIME)
    assert_allclose(by_time, gradient["time"], **close)
    for name in P:
        assert_allclose(by_parameter[name], gradient[name].sum(), **close)

    thetas = np.array([[0.7, -1], [0, 3]])
    slopes = jax.vmap(jax.vmap(jax.grad(lambda theta: total(P | {"theta": theta}))))(thetas)
    expected = cases.build(**P | {"theta": thetas[..., None]}).log_likelihood_gradient(TIME, SIDE)
    assert_allclose(slopes, expected[1]["theta"].sum(axis=-1), **close)
    assert_allclose(jax.jacfwd(total)(P)["x0"], by_parameter["x0"], **close)


@pytest.mark.usefixtures("jax_dtype")
@pytest.mark.parametrize(
    "changes", [{"sigma": -1.0}, {"x0": 2.0}, {"theta": np.nan}, {"drift": np.inf}, {"lower": 1.5}]
)
def test_invalid_parameters_give_no_probability_and_no_gradient(changes):
    value, gradient = jax.value_and_grad(total)(P | changes)
    assert value == total(P | changes) == -np.inf
    assert not np.any(list(gradient.values()))


def test_one_boundary_and_scalars():
    slope = jax.grad(lambda drift: pw.jax.log_likelihood(2.0, 1, drift=drift, x0=0, upper=1))(0.25)
    assert slope == pytest.approx(1 - 0.25 * 2)
    with pytest.raises(TypeError, match="side"):
        pw.jax.log_likelihood(2.0, True, x0=0, upper=1)


def test_the_hessian_of_a_first_passage(jax_dtype):
    def inverse_gaussian(p):
        drift, sigma, upper = p
        exponent = (upper - drift * TIME) ** 2 / (2 * sigma**2 * TIME)
        return (jax.numpy.log(upper / sigma) - exponent).sum()

    def ours(p):
        return pw.jax.log_likelihood(TIME, 1, drift=p[0], sigma=p[1], x0=0, upper=p[2]).sum()

    p = np.array([0.9, 1.1, 1.2])
    found = jax.hessian(ours)(p)
    assert found.dtype == jax_dtype
    assert_allclose(found, jax.hessian(inverse_gaussian)(p), rtol=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda drift: total(P | {"drift": drift}),
        jax.grad(lambda drift: total(P | {"drift": drift})),
        jax.grad(lambda x: pw.jax.differentiable(np.subtract)(TIME, x).sum()),
    ],
)
def test_a_call_outside_jit_compiles_once(call, caplog):
    jax.clear_caches()
    with jax.log_compiles():
        call(0.1)
        assert "Compiling" in caplog.text
        caplog.clear()
        call(0.2)
    assert "Compiling" not in caplog.text


LARGE = """
    import jax
    import numpy as np
    import pywoms as pw
    from validation import cases
    data = cases.build(drift=0.5, lower=-1, upper=1).sample(20_000, rng=1)
    def plain(time, side, drift):
        return cases.build(drift=drift, lower=-1, upper=1).log_likelihood(time, side)
    def total(drift):
        drift += np.zeros(20_000)
        walls = {"x0": 0, "lower": -1, "upper": 1}
        exact = pw.jax.log_likelihood(data.time, data.side, drift=drift, **walls)
        return (exact + pw.jax.differentiable(plain)(data.time, data.side, drift)).sum()
    def check(slope, drift):
        assert abs(slope / (2 * (data.side - drift * data.time).sum()) - 1) < 1e-3
"""


def test_parallel_chains_on_many_trials():
    source = """
    drifts = np.array([0.0, 0.2, 0.8, 1.0])
    for slope, drift in zip(jax.pmap(jax.grad(total))(drifts), drifts):
        check(slope, drift)
    print("done")
    """
    flags = "--xla_force_host_platform_device_count=4"
    assert run_python(LARGE + source, XLA_FLAGS=flags) == "done\n"


def test_a_forked_child_on_many_trials():
    """As in PyMC, which compiles and calls once before it forks."""
    source = """
    import multiprocessing
    gradient = jax.jit(jax.grad(total))
    def chain(drift):
        check(gradient(drift), drift)
    chain(0.2)
    child = multiprocessing.get_context("fork").Process(target=chain, args=[0.8], daemon=True)
    child.start()
    child.join(60)
    print(child.exitcode)
    """
    assert run_python(LARGE + source) == "0\n"


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", MODELS)
def test_nuts_recovers_each_model(name):
    from tests.support.posteriors import recover

    summary, divergences = recover(MODELS[name], trials=500, draws=60)
    assert divergences == 0
    for key, (truth, low, high) in MODELS[name].parameters.items():
        mean, deviation = summary[key]
        assert abs(mean - truth) < 4.5 * deviation, key
        assert 0 < deviation < (high - low) / 4, key  # the prior's is 0.29 of its width


@pytest.mark.slow
def test_nuts_recovers_a_leak_and_a_regression():
    printed = run_python("""
        from validation import cases
        import jax
        import numpy as np
        import numpyro
        import pywoms as pw
        from numpyro.distributions import Normal
        x = np.random.default_rng(1).normal(size=800)
        data = cases.build(theta=1.5, drift=0.5 + x, lower=-1, upper=1).sample(rng=1, t_max=3)
        names = ("theta", "base", "slope")
        def model():
            theta, base, slope = (numpyro.sample(k, Normal(0, 3)) for k in names)
            each = pw.jax.log_likelihood(
                data.time, data.side, theta=theta, drift=base + slope * x, x0=0, lower=-1, upper=1
            )
            numpyro.factor("trials", each.sum())
        nuts = numpyro.infer.NUTS(model)
        run = numpyro.infer.MCMC(nuts, num_warmup=150, num_samples=200, progress_bar=False)
        run.run(jax.random.key(1))
        draws = run.get_samples()
        print(*(f(draws[k]) for k in names for f in (np.mean, np.std)))
    """)
    mean, deviation = np.array(printed.split(), float).reshape(3, 2).T
    assert (abs(mean - [1.5, 0.5, 1]) < 4.5 * deviation).all()
    assert ((deviation > 0.01) & (deviation < 0.15)).all()


def test_a_shared_parameters_gradient_is_summed_under_shard_map():
    source = """
        import jax, numpy as np, pywoms as pw
        t, side = np.linspace(0.3, 3, 8), np.array([1, 1, 1, 1, -1, -1, -1, 1])
        def total(v, t, side):
            logs = pw.jax.log_likelihood(t, side, drift=v, x0=0, lower=-1, upper=1)
            return jax.lax.psum(logs.sum(), "i")
        spec, mesh = jax.sharding.PartitionSpec, jax.sharding.Mesh(np.array(jax.devices()), ("i",))
        specs = {"in_specs": (spec(), spec("i"), spec("i")), "out_specs": spec()}
        found = jax.jit(jax.grad(jax.shard_map(total, mesh=mesh, **specs)))(0.5, t, side)
        print(found - np.sum(side - 0.5 * t))
    """
    miss = run_python(source, XLA_FLAGS="--xla_force_host_platform_device_count=2")
    assert abs(float(miss)) < 1e-4
