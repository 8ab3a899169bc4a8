"""The exact law with curves: right, causal, smooth and honest."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import pywoms as pw
from pywoms import Curve
from validation import cases, curved_problems
from validation.checks import assert_follows, assert_mean, assert_share

#: A leak that changes no digit, but keeps lines from their closed form.
NO_CLOSED_FORM = 1e-30


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", cases.VARYING)
def test_exact_cases(name):
    case, problem = cases.VARYING[name], cases.problem(name)
    for key, side in cases.SIDES.items():
        assert_allclose(problem.cdf(case["times"], side), case[f"cdf_{key}"], rtol=0, atol=1e-7)
    assert_allclose(
        problem.log_likelihood(case.get("late_times", []), 0), case.get("log_sf", []), atol=1e-5
    )


@pytest.mark.parametrize(
    "seed", [*range(120), *(pytest.param(k, marks=pytest.mark.slow) for k in range(120, 250))]
)
def test_the_law_agrees_with_the_walk(seed):
    assert curved_problems.compare(seed, 4000) == (False, [])


def test_that_comparison_can_fail(monkeypatch):
    sf = pw.ExitProblem.sf
    monkeypatch.setattr(pw.ExitProblem, "sf", lambda problem, t: 0.97 * sf(problem, t))
    assert curved_problems.compare(0, 4000)[0]


def test_a_current_pulse():
    """From 1e8 walks, so to 5e-5."""
    cell = cases.build(0.1, 0.1, -70, Curve([0, 20, 34], [0, 2, 0], "step"), x0=-70, upper=-55)
    assert cell.cdf(50) == pytest.approx(0.63823, abs=2.5e-4)
    assert_share(cell.sample(10**5, rng=1, t_max=50, method="inverse").side == 1, 0.63823)


def test_a_path_that_runs_from_a_retreating_boundary():
    assert cases.build(0.02, 0.25, drift=-1.25, upper=Curve([0, 1], [1, 1.5])).cdf(4) < 1e-20


def test_the_future_does_not_change_the_past():
    t, answers = np.linspace(0.01, 1, 50), []
    for later in (-3.3, 50):
        problem = cases.build(0.0166, 0.7, drift=Curve([0, 1, 2], [0, -3.3, later]), upper=0.2)
        assert problem.cdf(0.5) == pytest.approx(0.55853323, abs=1e-7)
        answers.append([problem.cdf(t), problem.sf(t), problem.pdf(t)])
    assert_array_equal(*answers)


def test_earlier_questions_do_not_change_an_answer():
    asked, fresh = (cases.problem("smooth_collapse") for _ in range(2))
    asked.log_likelihood(5.5, 1)
    for question in (lambda p: p.cdf([0.5, 9], 1), lambda p: p.var(-1), lambda p: p.ppf(0.999999)):
        assert_array_equal(question(asked), question(fresh))


def test_a_barrier_switched_on_by_a_function():
    """The free Gaussian at 0.5, times the reflection formula for the rest."""
    barrier = Curve.from_function(lambda t: np.log(100 if t >= 0.5 else 1e-6), 1.0)
    price = cases.build(sigma=0.25, drift=0.1 - 0.25**2 / 2, x0=np.log(105), lower=barrier)
    assert price.sf(1) == pytest.approx(0.426296, abs=2e-6)


def test_bounds_that_grow_exponentially():
    upper = Curve.from_function(lambda t: np.exp(3 * t), 10.0)
    problem = cases.build(drift=1, lower=Curve(upper.times, -upper.values), upper=upper)
    assert problem.cdf(0.3, 1) == pytest.approx(0.00097718090, abs=1e-7)


def images(t, drift, sigma, height=1.5, slope=0.5, digits=300):
    """The log density at the upper of the lines +-(height - slope t)."""
    with mp.workdps(digits):
        t, v, a, c = mp.mpf(t), *(mp.mpf(x) / sigma for x in (drift, height, slope))
        terms = (
            (1 + 4 * n) * mp.exp(-4 * n * (a - c * t) * (2 * n + 1) * a / t)
            for n in range(-digits, digits)
        )
        return float(
            mp.log(mp.fsum(terms) * a / mp.sqrt(2 * mp.pi * t**3))
            - (a - (c + v) * t) ** 2 / (2 * t)
        )


@pytest.mark.slow
def test_both_tails_between_bounds_that_meet():
    upper = Curve([0, 3], [1.5, 0])
    problem = cases.build(theta=NO_CLOSED_FORM, sigma=1.34, drift=0.8, lower=-upper, upper=upper)
    t = np.array([1e-3, 4e-3, 0.03, 0.3, 1, 2, 2.7, 2.9, 2.95, 2.98])
    for side in (-1, 1):
        expected = [images(u, side * 0.8, 1.34) for u in t]
        assert_allclose(problem.log_likelihood(t, side), expected, rtol=1e-7, atol=2e-6)
    assert problem.log_likelihood(2.95, 1) == pytest.approx(-169.1017221, abs=1e-5)
    rest, _ = integrate.quad(
        lambda u: sum(np.exp(images(u, v, 1.34) + 170) for v in (-0.8, 0.8)),
        2.95,
        2.96,
        epsrel=1e-7,
    )
    assert problem.log_likelihood(2.95, 0) == pytest.approx(np.log(rest) - 170, abs=1e-5)
    assert problem.log_likelihood([3, 4, 3], [1, -1, 0]).tolist() == [-np.inf] * 3


def test_beyond_the_smallest_double_it_says_where_and_how_far_out():
    upper = Curve([0, 3], [1.5, 0])
    problem = cases.build(theta=NO_CLOSED_FORM, sigma=1.34, drift=0.8, lower=-upper, upper=upper)
    with pytest.warns(
        pw.AccuracyWarning, match=r"at index 1 \(time=2.995\), by up to about 1e\+03"
    ):
        late = problem.log_likelihood([1, 2.995], 1)[1]
    assert late == pytest.approx(images(2.995, 0.8, 1.34, digits=900), rel=0.05)


@pytest.mark.parametrize("name", [n for n in cases.CONSTANT if n != "tiny_theta"])
def test_tails_against_the_constant_solver(name):
    """A curve with one knot selects the integral equation, which shares no method with it."""
    constant = cases.problem(name)
    curved = cases.problem(name, drift=Curve([0], [cases.CONSTANT[name]["drift"]]))
    t = np.geomspace(1e-3, 300, 80)[:, None] * cases.CONSTANT[name]["times"][1]
    t, side = np.broadcast_arrays(t, [-1, 0, 1])
    expected = constant.log_likelihood(t, side)
    keep = expected > -200
    assert_allclose(
        curved.log_likelihood(t[keep], side[keep]), expected[keep], rtol=1e-6, atol=2e-5
    )
    for question in ("mean", "std", "probability"):
        assert_allclose(*(getattr(p, question)([-1, 1]) for p in (curved, constant)), rtol=1e-6)
    rates = np.array([[0], [0.01], [1], [50]]) / t[40, 0]
    assert_allclose(curved.laplace(rates, [-1, 1]), constant.laplace(rates, [-1, 1]), rtol=1e-6)
    assert_allclose(curved.sf(t, side), constant.sf(t, side), rtol=1e-3, atol=1e-80)


def drive(t, level=0.8):
    return (level + 0.2 * np.sin(2 * np.pi * t / 100)) / 20


def neuron(drift):
    return cases.build(theta=1 / 20, sigma=0.05 * 0.1**0.5, drift=drift, upper=1)


def test_periodic_input():
    """From Crank-Nicolson."""
    problem = neuron(Curve.from_function(drive, 100.0, kind="cubic", periodic=True))
    assert problem.mean() == pytest.approx(441.54, abs=0.05)
    for method in ("woms", "inverse"):
        exits = problem.sample(100_000, rng=1, method=method)
        assert_follows(exits, problem)
        assert_mean((exits.time - problem.mean()) ** 2, problem.var())
        assert_mean(np.exp(-exits.time / 900), problem.laplace(1 / 900))
    with pytest.warns(pw.AccuracyWarning, match="t_end"):
        neuron(Curve.from_function(drive, 1000.0)).mean()


def test_a_mean_of_very_many_periods():
    """It is out of reach period by period. So rare an exit is exponential, at the hazard's rate."""
    problem = neuron(
        Curve.from_function(lambda t: drive(t, 0.5), 100.0, kind="cubic", periodic=True)
    )
    assert problem.mean() > 1e10
    assert problem.mean() == pytest.approx(100 / np.diff(problem.cdf([500, 600]))[0], rel=1e-5)
    assert problem.sf(problem.mean()) == pytest.approx(np.exp(-1), abs=1e-6)


def test_a_periodic_barrier_has_an_atom_in_every_period():
    upper = Curve([0, 0.3, 0.7], [np.inf, 1.5, np.inf], "step", periodic=True)
    problem = cases.build(theta=1, upper=upper)
    for method in ("woms", "inverse"):
        exits = problem.sample(300_000, rng=2, method=method)
        late = 40 * 0.7 + 0.3
        assert_share(exits.time == late, np.exp(problem.log_likelihood(late, 1)))
        assert_share(exits.time <= late, problem.cdf(late))
        assert np.isfinite(problem.log_likelihood(exits.time[:3000], 1)).all()


def test_a_waving_threshold_needs_no_warning():
    upper = Curve.from_function(lambda t: 5 + 0.25 * np.sin(2 * np.pi * t), 10.0)
    problem, t = cases.build(theta=0.5, mu=5, x0=3, upper=upper), np.linspace(0.01, 10, 2000)
    assert integrate.simpson(problem.pdf(t), x=t) == pytest.approx(problem.cdf(10), abs=1e-5)


def test_a_recorded_input_needs_no_warning():
    recorded = Curve(
        np.arange(5000) * 0.1, 0.7 + np.random.default_rng(3).normal(size=5000), "step"
    )
    problem = cases.build(theta=0.05, sigma=0.5, drift=recorded, upper=20)
    exits = problem.sample(20_000, rng=3, t_max=500)
    assert np.isfinite(problem.log_likelihood(exits.time, exits.side)).all()
    assert_follows(exits, problem)


@pytest.mark.parametrize("sigma", [1e-2, 1e-4, 1e-6])
def test_low_noise(sigma):
    problem = cases.build(
        theta=NO_CLOSED_FORM, sigma=sigma, drift=1, lower=-1, upper=Curve([0, 9], [1, -8])
    )
    t = 0.5 + sigma * np.array([-5, -1, 0, 1, 5])
    expected = stats.invgauss.logpdf(t, sigma**2 / 2, scale=sigma**-2)
    assert_allclose(problem.log_likelihood(t, 1), expected, atol=1e-5)


def test_the_likelihood_is_smooth_in_a_parameter():
    """A finite-difference optimiser needs noise far below its step of 1e-8."""
    knots, t = np.linspace(0, 2, 25), np.linspace(0.05, 1.4, 200)

    def total(rate):
        upper = Curve(knots, 1.6 * np.exp(-rate * knots), "cubic")
        return (
            cases.build(theta=1.8, drift=1.2, lower=-upper, upper=upper).log_likelihood(t, 1).mean()
        )

    for rate in (1.5, 1.7, 1.9):
        coarse = (total(rate + 1e-3) - total(rate - 1e-3)) / 2e-3
        assert (total(rate + 1e-8) - total(rate)) / 1e-8 == pytest.approx(coarse, rel=1e-4)


def test_each_element_has_its_own_curves():
    times, values = [[0, 0.3, 0.5], [0, 0.8, np.inf]], [[1, -2, 1], [-1, 2, 0]]
    together = cases.problem("linear_collapse", drift=Curve(times, values, "step"), t0=[[0], [0.4]])
    by_stages = together.log_likelihood(1, 1)
    solved = together.log_likelihood(np.ones((64, 1, 1)), 1)[0]  # enough times to be worth solving
    for (i, j), answer in np.ndenumerate(solved):
        assert by_stages[i, j] == pytest.approx(answer, abs=1e-7)
        alone = cases.problem(
            "linear_collapse", drift=Curve(times[j], values[j], "step"), t0=0.4 * i
        )
        assert answer == alone.log_likelihood(1, 1)


def test_a_failure_is_never_a_plausible_number():
    with pytest.warns(pw.AccuracyWarning, match="could not be computed.*earlier time"):
        assert np.isnan(cases.build(0.5, 1e-30, drift=Curve([0], [1]), upper=1).cdf(2))


def test_an_exit_at_the_time_of_the_other_walls_jump_has_a_density():
    problem, _ = curved_problems.problem_and_deadline(991)
    jump = problem.lower.times[3]
    before, at = problem.log_likelihood([jump * (1 - 1e-12), jump], 1)
    assert at == pytest.approx(before, abs=1e-6)
