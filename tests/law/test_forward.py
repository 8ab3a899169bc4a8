"""Any diffusion with curves, against exact answers and the solvers that share no code with it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pywoms as pw
from pywoms import Curve, Reflecting, decision
from validation import cases, curved_disguises, general_cases
from validation.cases import build
from validation.checks import assert_cdf, assert_follows, assert_share
from validation.routes import methods_used

SIDES = np.array([[-1], [1]])
#: Seeds with a steep tail, a faint flux after a kink, or a few paths that stay in a deep well.
HARD = (154, 239, 588, 609, 693, 991)


def as_functions(linear):
    """The same problem, written as a Diffusion."""
    process = pw.Diffusion(
        drift=lambda x, theta, mu, push: push - theta * (x - mu),
        sigma=lambda x, noise: noise + 0 * x,
        parameters={
            "theta": linear.process.theta,
            "mu": linear.process.mu,
            "push": linear.process.drift,
            "noise": linear.process.sigma,
        },
    )
    walls = {"lower": linear.lower, "upper": linear.upper}
    return pw.ExitProblem(process, x0=linear.x0, t0=linear.t0, **walls)


def assert_exact(problem, case):
    exact = [case.get("cdf_lower", np.zeros(len(case["times"]))), case["cdf_upper"]]
    assert_allclose(problem.cdf(case["times"], SIDES), exact, rtol=0, atol=2e-7)
    assert set(methods_used(problem)) == {"forward"}
    if "log_sf" in case:
        assert_allclose(problem.log_likelihood(case["late_times"], 0), case["log_sf"], atol=1e-5)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("name", general_cases.VARYING)
def test_exact_cases(name):
    assert_exact(general_cases.problem(name), general_cases.VARYING[name])


@pytest.mark.parametrize("name", cases.VARYING)
def test_linear_cases_written_as_functions(name):
    assert_exact(as_functions(cases.problem(name)), cases.VARYING[name])


@pytest.mark.parametrize("name", general_cases.VARYING)
def test_samples_follow_the_exact_cases(name):
    exits = general_cases.problem(name).sample(100_000, rng=1, method="inverse")
    case = {"cdf_lower": [0, 0, 0]} | general_cases.VARYING[name]
    assert_cdf(exits.time, exits.side, case)
    assert not exits.steps.any()


@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_a_pace_that_changes_only_bends_the_clock(name):
    """So every kind of end, kink and well keeps its exact answers."""
    case, constant = general_cases.CONSTANT[name], general_cases.problem(name)
    drift, sigma, numbers = constant.process.drift, constant.process.sigma, case["parameters"]
    knot = case["times"][1]
    process = pw.Diffusion(
        drift=lambda x, pace: pace * drift(x, **numbers),
        sigma=lambda x, pace: np.sqrt(pace) * sigma(x, **numbers) + 0 * x,
        parameters={"pace": Curve([0, knot], [0.5, 1.5])},
    )
    p = pw.ExitProblem(process, x0=constant.x0, lower=constant.lower, upper=constant.upper)
    times = knot + (np.array(case["times"][1:]) - knot) / 1.5
    assert_allclose(p.cdf(times, 1), case["cdf_upper"][1:], atol=1e-6)
    logs = np.array(case["log_pdf_upper"][1:]) + np.log(1.5)
    assert_allclose(p.log_likelihood(times, 1), logs, atol=1e-4)
    assert p.probability(1) == pytest.approx(case["probability_upper"], abs=1e-6)


@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_moments_by_the_forward_equation(name):
    p, case = general_cases.problem(name), general_cases.CONSTANT[name]
    p._packed.laws.force("forward")
    assert_allclose([p.mean(), p.var()], [case["mean"], case["var"]], rtol=1e-6)
    assert set(methods_used(p)) == {"forward"}


FLAT = Curve([0, 0.3], [0, 0])
LINEAR = {
    "walls that meet": {"drift": 1, "lower": Curve([0, 2], [-1, 0.5]), "upper": 0.4},
    "walls that jump shut": {"theta": 1, "lower": -1, "upper": Curve([0, 0.7], [1, -2], "step")},
    "a wall that is off at times": {
        "theta": 1,
        "upper": Curve([0, 0.5, 1], [np.inf, 0.5, np.inf], "step", periodic=True),
    },
    "a wall that goes": {"lower": -1, "upper": Curve([0, 0.4], [1, np.inf], "step"), "theta": 2},
    "a way out": {"drift": Curve([0, 1], [1, -1]), "upper": 1},
    "a heavy tail": {"drift": Curve([0, 1], [1, 0]), "upper": 1},
    "a rare side": {"drift": 9 + FLAT, "lower": -2, "upper": 1, "t0": 0.1},
    "a deep well": {"theta": 1, "mu": Curve([0, 1], [1, 0]), "upper": 6},
    "little noise": {"sigma": 0.03, "drift": Curve([0, 2], [0.5, 2]), "upper": 1},
}


@pytest.mark.parametrize("name", LINEAR)
def test_every_question_against_the_integral_equation(name):
    linear = build(**LINEAR[name])
    general = as_functions(linear)
    levels = np.array([0.001, 0.3, 0.9, 0.9999]) * linear.probability(1)
    times = linear.ppf(levels, 1)
    assert_allclose(general.ppf(levels, 1), times, rtol=2e-3)
    assert_allclose(general.cdf(times, SIDES), linear.cdf(times, SIDES), atol=1e-6)
    assert_allclose(general.sf(times, 1), linear.sf(times, 1), rtol=1e-3, atol=1e-12)
    assert_allclose(general.log_likelihood(times, 1), linear.log_likelihood(times, 1), atol=1e-3)
    assert_allclose(general.log_likelihood(times, 0), linear.log_likelihood(times, 0), atol=1e-3)
    assert_allclose(general.probability([-1, 0, 1]), linear.probability([-1, 0, 1]), atol=1e-6)
    assert_allclose(general.laplace(0.7), linear.laplace(0.7), atol=1e-6)
    for question in ("mean", "std"):
        for side in ((), (SIDES,)):
            found, exact = (getattr(p, question)(*side) for p in (general, linear))
            assert_allclose(found, exact, rtol=1e-5)


@pytest.mark.parametrize("name", ["periodic_input", "smooth_collapse", "fading_conductance"])
def test_the_late_tail(name):
    linear = cases.problem(name)
    t = np.geomspace(1, 5000, 200)
    t = t[(linear.sf(t) < 1e-3) & (linear.sf(t) > 1e-87)]
    found, exact = (p.log_likelihood(t, [[0], [1]]) for p in (as_functions(linear), linear))
    assert exact.min() < -170
    assert_allclose(found, exact, atol=1e-3)


def by_both_solvers(process, x0, lower):
    """A wall that holds still until long after every question selects the forward equation."""
    walls = (1, Curve([0, 50, 51], [1, 1, 0.9]))
    return (pw.ExitProblem(process, x0=x0, lower=lower, upper=upper) for upper in walls)


@pytest.mark.parametrize(
    ("drift", "sigma"),
    [
        (lambda x: 9.1 * (x + 0.043) * (1 - x * x) + 2, lambda x: 0.25 + 0.124 * x),
        (lambda x: 8.9 * np.tanh(8 * (x + 0.63)), lambda x: 0.46 + 0.2 * x),
    ],
    ids=["in a second well", "on a hill"],
)
def test_a_late_tail_of_paths_that_linger_below_the_floor(drift, sigma):
    constant, changing = by_both_solvers(pw.Diffusion(drift=drift, sigma=sigma), 0.3, -1)
    t, sides = [0.5, 1, 1.5, 2], [[0], [1]]
    found, exact = (p.log_likelihood(t, sides) for p in (changing, constant))
    assert_allclose(found, exact, rtol=0, atol=1e-3)


def test_the_survivors_as_they_reach_a_reflecting_wall():
    process = pw.Diffusion(
        drift=lambda x: 3.01 * np.tanh(8 * (x + 0.3785)), sigma=lambda x: 0.4169 + 0.017 * x
    )
    constant, changing = by_both_solvers(process, -0.4307, Reflecting(-1))
    x, t = np.linspace(-0.95, 0.95, 9), [[0.05], [0.1016], [0.2]]
    assert_allclose(changing.position_cdf(x, t), constant.position_cdf(x, t), rtol=0, atol=1e-6)


def test_a_tail_that_falls_as_a_power_keeps_its_mean():
    """Bessel's process of dimension -0.6 reaches 0 after a mean time x0^2 / 0.6."""
    process = pw.Diffusion(drift=lambda x, k: -k / x, parameters={"k": 0.8 + FLAT})
    p = pw.ExitProblem(process, x0=1, lower=0)
    assert (p.mean(), p.var()) == (pytest.approx(1 / 0.6, rel=1e-5), np.inf)


def test_a_wall_that_comes_within_reach():
    """A square-root process keeps off 0 until Feller's condition fails."""
    level = Curve([0, 1], [1, 0.1], "step")
    process = pw.Diffusion(drift=lambda x, a: a - x, sigma=np.sqrt, parameters={"a": level})
    p = pw.ExitProblem(process, x0=0.5, lower=0)
    assert p.cdf(1) == 0
    assert p.log_likelihood(0.5, -1) == -np.inf
    scale = -np.expm1(-1) / 4
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x = 9 * ((nodes + 1) / 2) ** 5
    weights *= 22.5 * ((nodes + 1) / 2) ** 4
    density = stats.ncx2(4, 0.5 * np.exp(-1) / scale, scale=scale).pdf(x)
    later = pw.ExitProblem(pw.Diffusion(drift=lambda x: 0.1 - x, sigma=np.sqrt), x0=x, lower=0)
    assert p.cdf(1.6) == pytest.approx((weights * density) @ later.cdf(0.6), abs=2e-6)


def test_a_reflecting_wall_that_moves_is_a_drift():
    line = Curve([0, 100], [0, 50])
    moving = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=Reflecting(line), upper=line + 2)
    fixed = pw.ExitProblem(pw.BrownianMotion(drift=-0.5), x0=0, lower=Reflecting(0), upper=2)
    t = [0.3, 3, 60]
    assert_allclose(moving.log_likelihood(t, 1), fixed.log_likelihood(t, 1), atol=1e-5)
    assert_allclose(moving.position_cdf(2.5, 3), fixed.position_cdf(1, 3), atol=1e-6)


@pytest.mark.parametrize("place", [-2.0, 0.3, 40.0])
def test_a_reflecting_wall_pushes_what_it_jumps_over(place):
    wall = Reflecting(Curve([0, 1], [-np.inf, place], "step"))
    p = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=wall)
    start = np.maximum(stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000), place)
    for x in place + np.array([0.1, 1.5]):
        below = stats.norm.cdf(x, start, 0.5) - stats.norm.cdf(2 * place - x, start, 0.5)
        assert p.position_cdf(x, 1.25) == pytest.approx(below.mean(), abs=2e-6)


def test_a_wall_sweeps_over_kinks():
    """The first drift is only written with kinks. The second has a jump."""
    upper = Curve([0, 1, 2], [0.5, 1.5, 0.2])
    process = pw.Diffusion(drift=lambda x: np.interp(x, [-9, 0.3, 0.9, 9], [9, -0.3, -0.9, -9]))
    kinked = pw.Diffusion(drift=lambda x: np.sign(0.8 - x))
    linear = build(theta=1, lower=-1, upper=upper)
    t = [0.5, 1.4, 2.5]
    found = pw.ExitProblem(process, x0=0, lower=-1, upper=upper).cdf(t, SIDES)
    assert_allclose(found, linear.cdf(t, SIDES), atol=1e-6)
    # Until the wall has passed the jump, the drift is 1. After that, mass is still conserved.
    p = pw.ExitProblem(kinked, x0=0, lower=-1, upper=upper)
    assert_allclose(p.cdf(0.3, SIDES), build(drift=1, lower=-1, upper=upper).cdf(0.3, SIDES), 1e-6)
    assert p.probability(SIDES).sum() == pytest.approx(1, abs=1e-6)


def test_the_early_tail_falls_steadily_errs_low_and_warns():
    linear = cases.problem("smooth_collapse")
    general, t = as_functions(linear), np.geomspace(1e-3, 0.3, 300)
    with pytest.warns(pw.AccuracyWarning):
        found = general.log_likelihood(t, SIDES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exact = linear.log_likelihood(t, SIDES)
    assert np.isfinite(found).all()
    assert (np.diff(found) > 0).all()
    assert (found < exact + 1e-3).all()
    assert (found > 1.2 * exact - 10).all()
    assert_allclose(found[exact > -15], exact[exact > -15], atol=1e-3)
    lapse = {"lapse": 0.01, "lapse_max": 3}
    covered = (decision.log_likelihood(p, t, 1, **lapse) for p in (general, linear))
    assert_allclose(*covered, atol=1e-4)


def test_no_answer_depends_on_earlier_questions():
    def ask(p):
        return p.cdf(0.7, 1), p.log_likelihood(1.5, -1), p.position_pdf(0.1, 0.6), p.mean()

    used = general_cases.problem("cubic_collapse")
    used.position_cdf(0, [1.9, 0.2]), used.log_likelihood(3.5, 0), used.std(1)
    assert ask(used) == ask(general_cases.problem("cubic_collapse"))


def test_survivors_and_overtaken_paths_have_their_places():
    linear = build(theta=1, lower=-1, upper=Curve([0, 0.4], [1, 0.2], "step"))
    general = as_functions(linear)
    drawn, walked = (p.sample(100_000, rng=1, t_max=0.6) for p in (general, linear))
    assert_follows(drawn, linear)
    for x in (-0.7, 0, 0.15):
        for exits in (drawn, walked):
            assert_share((exits.side == 0) & (exits.position <= x), linear.position_cdf(x, 0.6))
    for exits in (drawn, walked):
        beyond = linear.sf(0.4 - 1e-12) - linear.position_cdf(0.5, 0.4 - 1e-12)
        assert_share((exits.time == 0.4) & (exits.position > 0.5), beyond)


@pytest.mark.parametrize("t", [1e-6, 0.7, 1e30])
def test_a_free_path_with_curves_is_gaussian(t):
    p = build(theta=1, sigma=Curve([0, 1], [2, 0.5], "step"), drift=0.3 + FLAT, x0=1)
    noise = 2 if t < 1 else 0.5
    exact = stats.norm(0.3 + 0.7 * np.exp(-t), noise * np.sqrt(-np.expm1(-2 * t) / 2))
    x = exact.ppf([1e-4, 0.2, 0.5, 0.99])
    assert_allclose(p.position_pdf(x, t), exact.pdf(x), rtol=1e-4)
    assert_allclose(p.position_cdf(x, t), exact.cdf(x), atol=1e-6)


def test_the_survivors_after_many_periods():
    p = cases.problem("periodic_input", upper=1.8)
    late, early = (p.position_pdf([0, 1], t) / p.sf(t) for t in (3000.3, 25.3))
    assert_allclose(late, early, rtol=1e-3)


def test_a_path_between_two_mirrors_never_exits():
    drift = Curve([0, 0.5, 1], [-1, 1, -1], periodic=True)
    walls = {"lower": Reflecting(-1), "upper": Reflecting(1)}
    p = pw.ExitProblem(pw.BrownianMotion(drift=drift), x0=0, **walls)
    assert (p.mean(), p.sf(7.0), p.probability(0)) == (np.inf, 1, 1)
    # Half a period later the drift is its own mirror image.
    assert p.position_cdf(0.3, 30.2) == pytest.approx(1 - p.position_cdf(-0.3, 30.7), abs=2e-6)


def test_paths_escape_towards_a_wall_that_they_cannot_reach():
    """Geometric Brownian motion, against its logarithm."""
    process = pw.Diffusion(drift=lambda x: 0.01 * x, sigma=lambda x: 0.3 * x)
    p = pw.ExitProblem(process, x0=100, lower=0, upper=Curve([0, 1], [130, 120], "step"))
    logs = build(sigma=0.3, drift=-0.035, upper=Curve([0, 1], np.log([1.3, 1.2]), "step"))
    assert_allclose(p.probability([-1, 0, 1]), logs.probability([-1, 0, 1]), atol=1e-6)


def test_a_well_deeper_than_the_first_floor():
    linear = build(theta=1, mu=Curve([0, 1], [1, 0]), upper=12)
    assert as_functions(linear).mean() == pytest.approx(linear.mean(), rel=1e-5)


def test_the_exits_just_after_each_of_many_jumps():
    knots = np.arange(9) / 20
    linear = build(theta=1, lower=-1, upper=Curve(knots, 0.5 + 0.1 * (-1) ** np.arange(9), "step"))
    general = as_functions(linear)
    t = knots[1::2] + np.array([[0], [1e-13], [1e-10], [1e-6]])
    assert_allclose(general.cdf(t, 1), linear.cdf(t, 1), atol=1e-6)
    assert_allclose(general.log_likelihood(t, 1), linear.log_likelihood(t, 1), atol=1e-3)


def test_survivors_beyond_the_mesh_are_not_taken_for_none():
    linear = build(drift=30, upper=Curve([0, 0.25], [np.inf, 2.5], "step"))
    found = as_functions(linear).log_likelihood(0.25, 0)
    assert found == pytest.approx(stats.norm.logcdf(-10), abs=1e-3)


def test_a_jump_in_the_drift_that_moves_warns():
    line = Curve([0, 100], [0, 30])
    process = pw.Diffusion(drift=lambda x, c: 0.3 - np.sign(x - c), parameters={"c": line})
    moving = pw.ExitProblem(process, x0=0.2, lower=line - 1, upper=line + 1)
    fixed = pw.ExitProblem(pw.Diffusion(drift=lambda x: -np.sign(x)), x0=0.2, lower=-1, upper=1)
    with pytest.warns(pw.AccuracyWarning):
        assert moving.cdf(0.3, 1) == pytest.approx(fixed.cdf(0.3, 1), abs=3e-4)


def test_what_cannot_be_done_says_why():
    with pytest.raises(ValueError, match="may never exit"):
        as_functions(build(**LINEAR["a way out"])).sample(1)
    fading = pw.Diffusion(
        drift=0, sigma=lambda x, a: a + 0 * x, parameters={"a": 1 - Curve([0, 9], [0, 9])}
    )
    with pytest.raises(ValueError, match="sigma must be positive"):
        pw.ExitProblem(fading, x0=0, lower=-1, upper=1).cdf(2)


@pytest.mark.parametrize(
    "seeds",
    [range(6, 13), *(pytest.param(s, marks=pytest.mark.slow) for s in (range(100, 130), HARD))],
    ids=str,
)
def test_generated_problems_in_disguise(seeds):
    outcomes = [curved_disguises.compare(seed, is_whole=False) for seed in seeds]
    assert not [seed for seed, outcome in zip(seeds, outcomes, strict=True) if outcome.faults]
    warned = sum(any(outcome.warnings.values()) for outcome in outcomes)
    assert warned <= (4 if seeds == HARD else len(seeds) / 4)


@pytest.mark.parametrize("knots", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_a_wall_that_moves_across_a_table(knots):
    grid, force = np.linspace(-1, 1, knots), np.random.default_rng(0).normal(0, 1, knots)
    process = pw.Diffusion(drift=lambda x: np.interp(x, grid, force))
    problem = pw.ExitProblem(process, x0=0, lower=-1, upper=pw.Curve([0, 1], [1, 0.8]))
    times = problem.sample(4000 * 1000 // knots, rng=1, method="woms").time
    assert abs(problem.mean() - times.mean()) < 4.5 * times.std() / np.sqrt(times.size)
