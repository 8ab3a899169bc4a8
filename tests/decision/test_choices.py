"""A side of 0 is a censored trial, and a choice of 0 the lower boundary. Confusing them warns."""

import jax
import numpy as np
import pytest

import pywoms as pw
from pywoms import decision
from validation import cases

WALLS = {"x0": 0, "lower": -1, "upper": 1}
COLLAPSE = pw.Curve([0, 3], [1.2, 0.5])


def in_jax(p, time, side):
    def total(drift):
        return pw.jax.log_likelihood(time, side, **p | {"drift": drift}).sum()

    return jax.jit(jax.grad(total))(1.0 * p["drift"]).block_until_ready()


CALLS = {
    "value": lambda p, *data: cases.build(**p).log_likelihood(*data),
    "gradient": lambda p, *data: cases.build(**p).log_likelihood_gradient(*data)[0],
    "jax": in_jax,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("drift", "n", "digits"), [(1, 2000, 9), (-2, 5000, 2), (0.5, 40, 3)])
def test_choices_passed_as_sides_warn(call, drift, n, digits):
    p = WALLS | {"drift": drift}
    rt, choice, _ = decision.sample(cases.build(**p), n, rng=1)
    with pytest.warns(UserWarning, match=r"pass 2 \* choice - 1"):
        CALLS[call](p, rt.round(digits), choice)
    assert np.isfinite(CALLS[call](p, rt.round(digits), 2 * choice - 1)).all()


def test_they_warn_with_curves_and_a_drift_for_each_trial():
    problem = cases.build(drift=np.tile([0.5, 1], 100), lower=-COLLAPSE, upper=COLLAPSE)
    rt, choice, _ = decision.sample(problem, rng=1)
    with pytest.warns(UserWarning, match="looks like a choice") as caught:
        problem.log_likelihood(rt, choice)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("p", "t_max", "fitted_drift"),
    [
        (WALLS | {"drift": 6}, 0.2, 0),
        (WALLS | {"drift": 6}, np.tile([0.1, 0.15, 0.3, 0.2], 250), 0),
        (WALLS | {"drift": 6}, np.linspace(0.05, 0.4, 1000), 6),
        ({"x0": 0, "upper": 1, "drift": 0.5}, np.linspace(0.5, 4, 1000), -1),
    ],
)
def test_honest_censoring_does_not_warn(call, p, t_max, fitted_drift):
    exits = cases.build(**p).sample(1000, rng=1, t_max=t_max)
    assert set(exits.side) == {0, 1}
    assert np.isfinite(CALLS[call](p | {"drift": fitted_drift}, exits.time, exits.side)).all()


@pytest.mark.parametrize("t_max", [0.3, np.tile([0.2, 0.3], 500)])
def test_sides_passed_as_choices_warn(t_max):
    problem = cases.build(drift=4, **WALLS)
    exits = problem.sample(1000, rng=1, t_max=t_max)
    with pytest.warns(UserWarning, match=r"censored=\(side == 0\)"):
        decision.log_likelihood(problem, exits.time, np.abs(exits.side))
    found = decision.log_likelihood(problem, exits.time, exits.side, censored=exits.side == 0)
    np.testing.assert_allclose(found, problem.log_likelihood(exits.time, exits.side), atol=1e-7)


@pytest.mark.parametrize(("digits", "copies"), [(9, 1), (1, 1), (9, 20)])
def test_honest_choices_do_not_warn(digits, copies):
    problem = cases.build(drift=-0.5, **WALLS)
    rt, choice, _ = decision.sample(problem, 300, rng=1, non_decision=0.2)
    rt, choice = np.tile(rt.round(digits), copies), np.tile(choice, copies)
    assert np.isfinite(decision.log_likelihood(problem, rt, choice)).all()
