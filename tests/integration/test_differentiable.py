"""pywoms.jax.differentiable, against closed forms and the exact gradient."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywoms as pw
from pywoms import decision
from pywoms.jax import differentiable
from validation import cases
from validation.decision_models import MODELS

TIME, SIDE = np.array([0.3, 0.8, 1.0, 2.0]), np.array([1, 1, -1, 0])


def normal(x, mean, sd):
    if np.any(sd <= 0):
        raise ValueError("sd must be positive")
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd)


def normal_in_jax(x, mean, sd):
    return -(((x - mean) / sd) ** 2) / 2 - jnp.log(sd)


def leaky(time, side, theta, drift, upper):
    return cases.build(theta=theta, drift=drift, lower=-1, upper=upper).log_likelihood(time, side)


def summed(g, *data):
    return lambda p: g(*data, *p).sum()


def test_value_gradient_and_hessian(jax_dtype):
    ours, exact = summed(differentiable(normal), TIME), summed(normal_in_jax, TIME)
    p = jnp.array([0.4, 1.3])
    for transform in (jax.jit, jax.grad, jax.jacfwd, jax.hessian):
        found = transform(ours)(p)
        assert found.dtype == jax_dtype
        assert_allclose(found, transform(exact)(p), rtol=1e-5)
    chains = jnp.array([[0.4, 1.3], [-2.0, 0.2], [1.0, 9.0]])
    for transform in (jax.grad, jax.hessian):
        found = jax.jit(jax.vmap(transform(ours)))(chains)
        assert_allclose(found, jax.vmap(transform(exact))(chains), rtol=1e-4, atol=1e-6)


@pytest.mark.usefixtures("jax_dtype")
def test_it_agrees_with_the_exact_gradient():
    def exact(time, side, theta, drift, upper):
        return pw.jax.log_likelihood(
            time, side, theta=theta, drift=drift, x0=0, lower=-1, upper=upper
        )

    p = (0.7, jnp.array([0.9, -0.2, 0.0, 3.0]), 1.2)
    found, expected = (jax.grad(summed(g, TIME, SIDE))(p) for g in (differentiable(leaky), exact))
    for a, b in zip(found, expected, strict=True):
        assert_allclose(a, b, rtol=1e-4)
    p = jnp.array([0.7, 0.9, 1.2])
    both = (jax.hessian(summed(g, TIME, SIDE))(p) for g in (differentiable(leaky), exact))
    assert_allclose(*both, atol=2e-3)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_of_each_model(name):
    """Against a rule of fourth order with wide steps."""
    model = MODELS[name]
    data, truth = model.simulate(40), model.truth
    g = differentiable(model.log_likelihood)
    found = jax.grad(lambda p: g(*data, **p).sum())(truth)
    for key, x in truth.items():
        at = [model.log_likelihood(*data, **truth | {key: x + k * 5e-4}) for k in (-2, -1, 1, 2)]
        expected = np.dot([1, -8, 8, -1], at).sum() / 6e-3
        assert found[key] == pytest.approx(expected, rel=1e-3, abs=2e-3), key


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e5, 1e10])
@pytest.mark.parametrize("mean", [0.0, 0.4])
def test_units_do_not_matter(unit, mean):
    p = jnp.array([mean, 1.3]) * unit
    ours, exact = (summed(g, TIME * unit) for g in (differentiable(normal), normal_in_jax))
    assert_allclose(jax.grad(ours)(p), jax.grad(exact)(p), rtol=1e-5)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("share", [0.0, 1.0])
def test_it_is_one_sided_at_an_edge(share):
    def mixture(x, share):
        if np.any((share < 0) | (share > 1)):
            raise ValueError("share must be in [0, 1]")
        return np.log(share * x + 1 - share)

    found = jax.grad(lambda share: differentiable(mixture)(TIME, share).sum())(share)
    assert found == pytest.approx(((TIME - 1) / (share * TIME + 1 - share)).sum(), rel=1e-6)


@pytest.mark.usefixtures("jax_dtype")
def test_an_invalid_chain_leaves_the_others_alone():
    total = jax.value_and_grad(summed(differentiable(leaky), TIME, SIDE))
    chains = jnp.array([[0.7, 0.9, 1.2], [0.7, 0.9, -0.5], [np.nan, 0, 1], [-1, 0, 2]])
    values, slopes = jax.vmap(total)(chains)
    assert_array_equal(values[1:3], -np.inf)
    assert not slopes[1:3].any()
    for i in (0, 3):
        assert_allclose(values[i], total(chains[i])[0], rtol=1e-6)
        assert_allclose(slopes[i], total(chains[i])[1], rtol=1e-4)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("f", [normal, lambda x, mean, sd: x * mean - math.log(sd.item())])
def test_invalid_parameters_give_no_probability_and_no_gradient(f):
    value, slopes = jax.value_and_grad(summed(differentiable(f), TIME))((0.4, -1.0))
    assert (value, *slopes) == (-np.inf, 0, 0)


@pytest.mark.usefixtures("x64")
def test_an_invalid_element_leaves_the_others_alone():
    sd = np.array([1.0, -1.0, 2.0, 0.0])
    found = differentiable(normal)(TIME, 0.4, sd)
    assert_array_equal(found[1::2], -np.inf)
    assert_allclose(found[::2], normal(TIME[::2], 0.4, sd[::2]))


@pytest.mark.usefixtures("x64")
def test_a_function_may_mark_its_invalid_elements():
    def root(x):
        if (x < 0).any():
            raise pw.InvalidParameter("x must not be negative", x < 0)
        return np.sqrt(x)

    assert_array_equal(differentiable(root)(np.array([4.0, -1.0, 9.0])), [2, -np.inf, 3])


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x, p: x + undefined, "undefined"),  # noqa: F821
        (lambda x, p: x + p + np.ones(7), "broadcast"),
        (lambda x, p: (x * p).reshape(-1, 3), "reshape"),
        (lambda x, p: (x * p).sum(), "for each element"),
        (lambda x, p: x * p * float("a half"), "a half"),
        (lambda x, p: pw.decision.log_likelihood(cases.build(upper=p), x, 2), "choice"),
        (
            lambda x, p: pw.decision.log_likelihood(cases.build(upper=p), x, 1, lapse=0.1),
            "lapse_max",
        ),
    ],
)
def test_a_mistake_reaches_the_user(f, message):
    with pytest.raises(Exception, match=message):
        jax.block_until_ready(jax.grad(lambda p: differentiable(f)(TIME, p).sum())(1.0))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("first", [lambda a: a.item(), lambda a: a.flat[0]])
def test_a_function_may_take_a_shared_parameter_for_a_number(first):
    g = differentiable(lambda x, mean, sd: normal(x, first(mean), first(sd)))
    p = jnp.array([0.4, 1.3])
    assert_allclose(jax.grad(summed(g, TIME))(p), jax.grad(summed(normal_in_jax, TIME))(p), 1e-6)


@pytest.mark.usefixtures("x64")
def test_a_gradient_is_one_call_that_shifts_only_what_is_asked_about():
    shapes = []

    def f(*arrays):
        shapes.append([a.shape for a in arrays])
        return normal(*arrays)

    jax.grad(lambda mean: differentiable(f)(TIME, mean, 1.3).sum())(0.4).block_until_ready()
    assert shapes == [[(1, 4), (3, 1), (1, 1)]]


@pytest.mark.usefixtures("x64")
def test_mapping_over_trials_with_shared_parameters():
    """As HSSM does."""
    each = jax.vmap(differentiable(normal), (0, 0, None))
    found = jax.grad(lambda sd: each(TIME, TIME / 2, sd).sum())(jnp.array([1.3]))
    assert_allclose(found, jax.grad(lambda sd: normal_in_jax(TIME, TIME / 2, sd).sum())(1.3), 1e-6)


def test_bad_arguments():
    with pytest.raises(TypeError, match="f must be callable"):
        differentiable(3)
    with pytest.raises(ValueError, match="sd"):
        differentiable(normal)(TIME, 0.0, sd=np.ones(3))
    total = summed(differentiable(normal), TIME)
    with pytest.raises(NotImplementedError, match="third"):
        jax.jacfwd(jax.hessian(total))(jnp.array([0.4, 1.3]))


def test_the_curvature_at_no_drift_sd(x64):
    """The mean over a normal drift is p + p'' sd^2 / 2, so its log has the curvature p'' / p."""
    problem = cases.build(theta=1, drift=1, lower=-1, upper=1)
    f = pw.jax.differentiable(lambda sd: decision.log_likelihood(problem, 0.6, 1, drift_sd=sd))
    assert jax.hessian(f)(0.0) == pytest.approx(-0.2585, abs=0.01)
    assert jax.grad(f)(0.0) == pytest.approx(0, abs=1e-4)


def test_the_curvature_at_no_leak(x64):
    """There the series answers, and the inversion on either side of it."""
    exits = cases.build(drift=1, lower=-1, upper=1).sample(1000, rng=1)

    def each(t, side, theta):
        return cases.build(theta=theta, drift=1, lower=-1, upper=1).log_likelihood(t, side)

    totals = each(exits.time, exits.side, np.array([[-0.05], [0], [0.05]])).sum(axis=1)
    found = jax.hessian(lambda x: pw.jax.differentiable(each)(exits.time, exits.side, x).sum())(0.0)
    assert found == pytest.approx(np.diff(totals, 2)[0] / 0.05**2, rel=3e-3)


@pytest.mark.usefixtures("x64")
def test_the_shape_of_a_bound_for_each_trial():
    def each(rt, scale):
        shape = pw.Curve.from_function(lambda t: np.exp(-((t / scale) ** 2)), 6.0, kind="cubic")
        problem = pw.ExitProblem(
            pw.BrownianMotion(drift=1), x0=0, lower=-1.4 * shape, upper=1.4 * shape
        )
        return pw.decision.log_likelihood(problem, rt, 1)

    rt, scale = np.array([0.5, 1.6]), np.array([3.0, 2.0])
    found = jax.grad(lambda s: pw.jax.differentiable(each)(rt, s).sum())(scale)
    assert found[1] == pytest.approx((each(1.6, 2.01) - each(1.6, 1.99)) / 0.02, abs=1e-3)


@pytest.mark.parametrize("offset", [-7e-6, 0, 4e-6])
def test_a_change_of_method_does_not_reach_the_gradient(offset, x64):
    stepped = differentiable(lambda x, mean: normal(x, mean, 1) - 2e-5 * (mean > 0.4))
    slope = jax.grad(lambda mean: stepped(TIME, mean).sum())(0.4 + offset)
    assert slope == pytest.approx((TIME - 0.4 - offset).sum(), rel=1e-6)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("jump", "calls"), [(0, [4]), (2e-5, [4, 5, 2])])
def test_forward_differences_serve_unless_they_hold_a_jump(jump, calls):
    points = []

    def f(x, mean, sd):
        points.append(len(mean))
        return normal(x, mean, sd) + jump * (mean > 0.4)

    p = jnp.array([0.4 - 1e-7, 1.3])
    found = jax.grad(summed(differentiable(f), TIME))(p)
    assert_allclose(found, jax.grad(summed(normal_in_jax, TIME))(p), rtol=1e-5)
    assert points == calls
