"""Numbers that rounding has moved off a jump, a wall or the end of a range."""

import numpy as np
import pytest

import pywoms as pw
from pywoms import Curve, decision
from validation.cases import build

STEP = Curve([0, 0.4], [1, 0.2], "step")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("spread", [{}, {"drift_sd": 1e-4}, {"lapse": 1e-9, "lapse_max": 3}])
def test_an_exit_at_a_jump_survives_a_delay(dtype, spread):
    delays = np.linspace(0.05, 0.7, 14)
    rt = (0.4 + delays).astype(dtype)
    found = decision.log_likelihood(
        build(lower=-1, upper=STEP), rt, 1, non_decision=delays, **spread
    )
    np.testing.assert_allclose(found, -1.33169, atol=1e-4)


def test_a_lapse_adds_no_density_to_the_probability_of_a_jump():
    problem = build(lower=-1, upper=STEP)
    found = decision.log_likelihood(problem, 0.6, 1, non_decision=0.2, lapse=0.1, lapse_max=1)
    assert found == pytest.approx(-1.33169 + np.log(0.9), abs=1e-4)


def test_a_deadline_at_a_jump_takes_in_its_exits():
    problem = build(lower=-1, upper=STEP)
    for delay in (0.2, 0.3, 0.7):
        settings = {"non_decision": delay}
        assert decision.cdf(problem, 0.4 + delay, **settings) == pytest.approx(problem.cdf(0.4))
        late = decision.sample(problem, 20_000, rng=1, deadline=0.4 + delay, **settings).censored
        assert late.mean() == pytest.approx(problem.sf(0.4), abs=0.016)


def test_exits_at_a_jump_survive_jax_in_either_precision(jax_dtype):
    def each(t, side, height):
        wall = 1 + (height - 1) * Curve([0, 0.4], [0, 1], "step")
        return build(drift=0.5, lower=-wall, upper=wall).log_likelihood(t, side)

    exits = build(drift=0.5, lower=-STEP, upper=STEP).sample(1000, rng=1)
    found = pw.jax.differentiable(each)(exits.time, exits.side, 0.2).sum()
    assert found == pytest.approx(each(exits.time, exits.side, 0.2).sum(), abs=0.05)


@pytest.mark.parametrize(
    "upper", [np.log(130), Curve([0, 1], np.log([130, 105])), 4.55 + 0.3 * STEP], ids=str
)
def test_a_result_in_floats_starts_the_next_leg(upper):
    walls = {"sigma": 0.35, "lower": np.log(70), "upper": upper}
    exits = build(x0=np.log(100), **walls).sample(5000, rng=1, t_max=0.5, dtype=np.float32)
    again = build(x0=exits.position, t0=exits.time, **walls).sample(rng=2, t_max=0.75)
    has_left = exits.side != 0
    assert 0.2 < has_left.mean() < 0.9
    np.testing.assert_array_equal(again.side[has_left], exits.side[has_left])
    np.testing.assert_allclose(again.time[has_left], exits.time[has_left], atol=1e-6)
    assert (again.time > exits.time)[~has_left].all()


@pytest.mark.parametrize("theta", [0, 1])
def test_a_range_of_starts_may_touch_a_wall_but_not_cross_it(theta):
    a, w = np.meshgrid([0.8, 1.2, 1.5, 2.0, 2.5], [0.3, 0.55, 0.6, 0.7])
    problem, most = build(theta, x0=w * a, lower=0, upper=a), 2 * a * np.minimum(w, 1 - w)
    touching, inside = (
        decision.log_likelihood(problem, 0.5, 1, x0_range=k * most) for k in (1, 1 - 1e-7)
    )
    np.testing.assert_allclose(touching, inside, atol=1e-4)
    with pytest.raises(ValueError, match="x0_range must not cross"):
        decision.log_likelihood(problem, 0.5, 1, x0_range=(1 + 1e-9) * most)
