"""Trials that share solutions, or need none, against the integral equation for each alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pywoms as pw
from validation import cases
from validation.routes import methods_used

KNOTS = np.linspace(0, 3, 31)
WEIBULL = 0.2 + 1.3 * np.exp(-((KNOTS / 1.2) ** 3))


def each_alone(problem, time, side):
    """A lone problem takes neither stages nor another trial's solution."""
    values = problem._packed.parameters

    def element(value, i):
        if not isinstance(value, pw.Curve):
            return np.broadcast_to(value, problem.shape)[i]
        knots = [
            np.broadcast_to(k, (*problem.shape, k.shape[-1]))[i]
            for k in (value.times, value.values)
        ]
        return pw.Curve(*knots, value.kind)

    problems = (
        cases.build(**{k: element(v, i) for k, v in values.items()}) for i in range(time.size)
    )
    return [p.log_likelihood(*trial) for p, *trial in zip(problems, time, side, strict=True)]


@pytest.mark.parametrize(
    ("theta", "sigma", "spread", "method"),
    [
        (0, 1.3, 3, "girsanov"),
        (0, 0.2, 6, "girsanov"),
        (0.8, 1, 3, "interpolation"),
        (-2, 0.5, 1, "interpolation"),
    ],
)
def test_a_drift_for_each_trial(theta, sigma, spread, method):
    n, bound = 300, pw.Curve(KNOTS, np.tile(WEIBULL, (300, 1)), "cubic")
    drift = np.random.default_rng(1).uniform(-spread, spread, n)
    problem = cases.build(theta, sigma, 0.1, drift, 0.2, -bound, bound, t0=0.1)
    exits = problem.sample(rng=1, t_max=1.8)
    found = problem.log_likelihood(exits.time, exits.side)
    assert methods_used(problem)[method] > 0.5 * n
    assert_allclose(
        found[:60], each_alone(problem, exits.time[:60], exits.side[:60]), rtol=0, atol=2e-5
    )


REGRESSOR = np.random.default_rng(2).normal(1, 0.1, 600)


@pytest.mark.parametrize(
    "own",
    [
        {"height": REGRESSOR},
        {"x0": 2 * (REGRESSOR - 1), "theta": 0.8},
        {"sigma": REGRESSOR, "theta": np.tile([0.5, -0.5], 300)},
        {"height": REGRESSOR, "x0": 0.2 * REGRESSOR, "drift": REGRESSOR[::-1], "theta": 1},
        {"height": np.append([1e6, 1e-6], REGRESSOR[2:])},
    ],
)
def test_any_one_number_for_each_trial(own):
    numbers = {"drift": 0.7} | own
    bound = numbers.pop("height", 1) * pw.Curve(KNOTS, WEIBULL, "cubic")
    problem = cases.build(**numbers, lower=-bound, upper=bound)
    exits = problem.sample(rng=1, t_max=1.8)
    found = problem.log_likelihood(exits.time, exits.side)
    assert methods_used(problem)["interpolation"] > 500
    alone = each_alone(problem, exits.time[:60], exits.side[:60])
    assert_allclose(found[:60], alone, rtol=0, atol=2e-5)


def test_two_unrelated_numbers_are_not_taken_for_one():
    bound = REGRESSOR[:100] * pw.Curve(KNOTS, WEIBULL, "cubic")
    problem = cases.build(drift=0.7, x0=REGRESSOR[100:200] - 1, lower=-bound, upper=bound)
    exits = problem.sample(rng=1)
    found = problem.log_likelihood(exits.time, exits.side)
    assert methods_used(problem) == {"volterra": 100}
    assert_allclose(found, each_alone(problem, exits.time, exits.side), rtol=0, atol=1e-12)


def test_a_regressor_on_a_bound_with_all_the_variability():
    def answers(height):
        bound = height * pw.Curve(KNOTS, WEIBULL, "cubic")
        problem = cases.build(theta=0.5, drift=0.7, lower=-bound, upper=bound)
        settings = {"non_decision": 0.3, "non_decision_sd": 0.05, "drift_sd": 0.5}
        return pw.decision.cdf(problem, 1.1, 1, x0_range=0.4 * height, **settings)

    assert_allclose(answers(REGRESSOR[:40])[:4], [*map(answers, REGRESSOR[:4])], rtol=2e-5)


def test_equal_rows_are_one_curve():
    values = np.array([WEIBULL, 0.9 * WEIBULL])[[0, 1, 1, 0, 1]]
    bound = pw.Curve(KNOTS, values, "cubic")
    assert_array_equal(bound._rows, [0, 1, 1, 0, 1])
    assert_array_equal(bound.values, values)
    assert_allclose(bound(0.77), pw.Curve(KNOTS, WEIBULL, "cubic")(0.77) * values[:, 0] / 1.5)


def schedules(n, seed):
    """Far outside an experiment's range: stages, drifts, noise and gaps over decades."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(10 ** rng.uniform(-2.5, 0, (n, 7)), axis=1)
    times -= times[:, :1]
    push = 10 ** rng.uniform(-1, 1.2, (n, 1))
    upper = 10 ** rng.uniform(-0.7, 0.5, n) * pw.Curve([0, 0.4, 5], [1, 0.8, 0.5])
    return cases.build(
        sigma=pw.Curve([0, 0.25], 10 ** rng.uniform(-0.7, 0.3, (n, 2)), "step"),
        drift=pw.Curve(times, push * rng.normal(size=(n, 7)), "step"),
        lower=np.where(rng.random(n) < 0.25, -np.inf, -(10 ** rng.uniform(-1.5, 0.5, n))),
        upper=upper,
    )


@pytest.mark.usefixtures("simd")
def test_stages_with_no_leak():
    problem = schedules(200, 1)
    exits = problem.sample(rng=1, t_max=3)
    time, side = exits.time * np.linspace(0.7, 1.5, 200), exits.side | 1
    found = problem.log_likelihood(time, side)
    assert methods_used(problem)["stages"] > 100
    kept = found > -100
    assert_allclose(
        found[kept], np.array(each_alone(problem, time, side))[kept], rtol=3e-6, atol=5e-6
    )


@pytest.mark.usefixtures("simd")
def test_stages_give_the_survival():
    problem = schedules(200, 2)
    time = problem.sample(rng=1, t_max=3).time * np.linspace(0.5, 3, 200)
    found = problem.log_likelihood(time, 0)
    assert methods_used(problem)["stages"] > 100
    kept, alone = found > -100, np.array(each_alone(problem, time, np.zeros(200)))
    assert_allclose(found[kept], alone[kept], rtol=3e-6, atol=5e-6)


@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("sigma", [0.03, 1])
def test_a_gradient_at_many_times_is_interpolated(sigma, side):
    problem = cases.build(theta=0.5, sigma=sigma, mu=0.3, drift=1, lower=-0.4, upper=1, t0=0.2)
    time = 0.2 + np.geomspace(0.01, 20, 1000)
    value, gradient = problem.log_likelihood_gradient(time, side)
    assert methods_used(problem)["table"] > 900
    few, own = problem.log_likelihood_gradient(time[::10], side)
    assert methods_used(problem) == {"inversion": 100}
    assert_allclose(value[::10], few, rtol=1e-8, atol=1e-7)
    for name, exact in own.items():
        assert_allclose(gradient[name][::10], exact, rtol=2e-6, atol=2e-7 / sigma, err_msg=name)


@pytest.mark.parametrize("times", [[[0, 1, 2], [0, 1]], [[0, 1, 2], [0, 1, np.nan]]])
def test_uneven_rows_are_told_how_to_pad(times):
    with pytest.raises(ValueError, match=r"pad a shorter row.* with inf"):
        pw.Curve(times, times)


def test_exits_at_a_jump_keep_their_probability():
    """Their time must reach the solver exactly, though it is counted from t0 on the way."""
    drift, upper = np.linspace(-1, 1, 200), pw.Curve([0, 0.9], [1.5, 0.2], "step")
    problem = cases.build(theta=0.5, drift=drift, lower=-2, upper=upper, t0=0.2)
    assert 0.2 + (0.9 - 0.2) != 0.9
    expected = problem.cdf(0.9, 1) - problem.cdf(0.9 - 1e-12, 1)
    assert_allclose(problem.log_likelihood(0.9, 1), np.log(expected), atol=2e-5)
    assert methods_used(problem) == {"interpolation": 200}


@pytest.mark.parametrize("own", ["drift", "height"])
@pytest.mark.parametrize(
    ("question", "arguments", "tolerance"),
    [
        ("cdf", (0.9, 1), 1e-6),
        ("sf", (1.4,), 1e-6),
        ("pdf", (0.6,), 1e-5),
        ("ppf", (0.3, 1), 1e-6),
        ("probability", (-1,), 1e-6),
        ("mean", (), 1e-5),
        ("std", (1,), 1e-5),
    ],
)
def test_any_question_shares_solutions(question, arguments, tolerance, own):
    def ask(number):
        numbers = {"drift": 0.7, "height": 1} | {own: number}
        bound = numbers.pop("height") * pw.Curve(KNOTS, WEIBULL, "cubic")
        problem = cases.build(theta=0.5, **numbers, lower=-bound, upper=bound, t0=0.1)
        return getattr(problem, question)(*arguments), methods_used(problem)

    found, methods = ask(REGRESSOR[:60])
    assert methods["interpolation"] > 50
    assert_allclose(found[:5], [ask(x)[0] for x in REGRESSOR[:5]], rtol=tolerance)


def test_a_shared_quantile_inside_a_jump_is_its_time():
    upper = pw.Curve([0, 0.9], [1.5, 0.0], "step")
    problem = cases.build(theta=0.5, drift=np.linspace(0, 0.5, 60), lower=-2, upper=upper, t0=0.2)
    assert (problem.ppf(0.4) == 0.9).all()
    assert methods_used(problem) == {"interpolation": 60}


def test_a_mean_is_infinite_for_only_the_drifts_that_lead_away():
    drift = np.linspace(-1, 2, 64) + pw.Curve([0, 1], [0.5, 0])
    mean = cases.build(drift=drift, upper=1).mean()
    assert_array_equal(np.isinf(mean), drift(2.0) <= 0)


def test_a_shared_quantile_meets_its_level_with_little_noise():
    def problem(drift):
        return cases.build(theta=0.5, sigma=1e-3, drift=drift, upper=pw.Curve([0, 3], [1, 0.5]))

    drifts = np.linspace(2, 4, 40)
    times = problem(drifts).ppf(0.3)
    assert_allclose([problem(d).cdf(t) for d, t in zip(drifts, times, strict=True)], 0.3, 0, 1e-6)


def test_a_quantile_inside_a_jump_is_its_time_where_nothing_can_be_shared():
    upper, numbers = pw.Curve([0, 0.9], [1.5, 0.0], "step"), REGRESSOR[:80].reshape(2, 40)
    problem = cases.build(theta=numbers[0], sigma=numbers[1], lower=-2, upper=upper, t0=0.2)
    assert 0.2 + (0.9 - 0.2) != 0.9
    assert (problem.ppf(0.4) == 0.9).all()
    assert methods_used(problem) == {"volterra": 40}
