"""The walk of diffusions that change with time, and the tiles that a Diffusion keeps."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import interpolate, stats

import pywoms as pw
import pywoms.dask
import pywoms.plot
from pywoms import Curve, decision
from validation import curved_disguises, general_cases, nonlinear_problems
from validation.checks import (
    assert_cdf,
    assert_follows,
    assert_identical,
    assert_mean,
    assert_same_mean,
    assert_share,
)
from validation.general_cases import diffusion

COLLAPSE = Curve.from_function(lambda t: 1.3 * np.exp(-0.6 * t), 40, kind="cubic")
WAVE = Curve.from_function(
    lambda t: -52 + 4 * np.sin(np.pi * t / 25), 50, kind="cubic", periodic=True
)


def neuron(rest=WAVE):
    return pw.Diffusion(
        drift=lambda x, rest: (rest - x + 3 * np.exp((x + 53) / 3)) / 20,
        sigma=np.sqrt(0.4),
        parameters={"rest": rest},
    )


def urgent(gain, height=1.0):
    process = pw.Diffusion(
        drift=lambda x, t, k: np.exp(-t) + k * x * (1 - x * x), parameters={"k": gain}
    )
    return pw.ExitProblem(process, x0=0, lower=-height * COLLAPSE, upper=height * COLLAPSE)


def walked(problem, size=40_000, **options):
    return problem.sample(size, rng=1, method="woms", **options)


@pytest.mark.parametrize("name", general_cases.VARYING)
def test_every_case_with_curves(name, simd):
    exits = walked(general_cases.problem(name), 10_000 if name == "reflected_ramp" else 50_000)
    assert_cdf(exits.time, exits.side, {"cdf_lower": [0, 0, 0]} | general_cases.VARYING[name])


@pytest.mark.parametrize("seed", [*range(4, 24), 120, 133, 152, 1958])
def test_generated_problems_agree_with_the_forward_equation(seed):
    assert nonlinear_problems.compare(seed, 5000, moves=True) == (False, [])


@pytest.mark.parametrize("seed", range(12))
def test_linear_problems_in_disguise_agree_with_the_integral_equation(seed):
    assert curved_disguises.compare_walk(seed, 5000) == (False, [])


def test_the_position_at_a_deadline_is_exact():
    """With no wall, the log of this price is normal."""
    price = diffusion(lambda x, t: x * np.cos(t), lambda x, t: x * (0.2 + 0.3 * t), x0=100)
    exits = walked(price, t_max=2)
    variance = (0.8**3 - 0.2**3) / 0.9
    scores = (np.log(exits.position / 100) - np.sin(2) + variance / 2) / np.sqrt(variance)
    assert np.all((exits.time == 2) & (exits.side == 0))
    assert stats.kstest(scores, "norm").pvalue > 1e-5


@pytest.mark.parametrize(
    "walls",
    [
        {"lower": Curve([0, 1], [-1, 0.2]), "upper": Curve([0, 1], [1, 0.2])},
        {"lower": -1, "upper": Curve([0, 0.2, 0.5, 0.7], [np.inf, 0.1, np.inf, -0.3], "step")},
        {"lower": Curve([0, 0.3, 0.300001], [-2, -2, 0.1]), "upper": 1},
        {"lower": pw.Reflecting(-0.5), "upper": Curve([0, 1], [1, -0.5])},
    ],
    ids=["meet", "jump", "lurch", "meet a mirror"],
)
def test_walls_that_move_abruptly(walls):
    linear = pw.ExitProblem(pw.OrnsteinUhlenbeck(theta=2, sigma=1, drift=0.5), x0=0, **walls)
    exits = walked(diffusion(lambda x: 0.5 - 2 * x, **walls))
    assert_follows(exits, linear)
    upper = linear.upper(exits.time) if isinstance(linear.upper, Curve) else linear.upper
    is_at_jump = np.isin(exits.time, [0.2, 0.7])
    assert np.all(
        np.where(is_at_jump, exits.position >= upper, exits.position == upper)[exits.side == 1]
    )


def test_a_censored_path_carries_on_to_the_same_law():
    problem = pw.ExitProblem(neuron(), x0=-60, upper=-35)
    time, position = np.zeros(20_000), np.full(20_000, -60.0)
    for deadline in (13, 26.5, 61, np.inf):
        inside = position < -35
        rest = pw.ExitProblem(problem.process, x0=position[inside], upper=-35, t0=time[inside])
        exits = rest.sample(rng=2, t_max=deadline)
        assert exits.steps.all()
        time[inside], position[inside] = exits.time, exits.position
    assert_mean(time, problem.mean())


def test_each_sample_has_its_own_parameters_and_curves():
    gains, heights = np.tile([[-2, 1, 5], [0.5, 1, 1.5]], 3000)
    exits = urgent(gains, heights).sample(rng=3)
    assert exits.steps.all()
    for i in range(3):
        assert_mean(exits.time[i::3], urgent(gains[i], heights[i]).mean())
    rests = Curve([0, 20, 40], [[-50, -40, -45], [-40, -55, -44]])
    problem = pw.ExitProblem(neuron(rests), x0=-60, upper=-35)
    for times, mean in zip(problem.sample((5000, 2), rng=4).time.T, problem.mean(), strict=True):
        assert_mean(times, mean)


def test_bits_depend_on_a_samples_own_problem_alone(simd):
    gains = np.random.default_rng(5).uniform(-2, 5, 300)
    problem = urgent(gains)
    first = problem.sample(rng=6, threads=1)
    assert_identical(problem.sample(rng=6, threads=3), first)  # from the tiles that were kept
    assert_identical(urgent(gains[200:]).sample(rng=6, start=200), first, slice(200, None))
    lazy = pywoms.dask.sample(urgent(gains), rng=6, chunks=70)
    np.testing.assert_array_equal(lazy.time.compute(scheduler="threads"), first.time)


def test_threads_share_the_tiles_of_one_diffusion():
    def spikes(process, seed):
        starts = np.random.default_rng(seed).uniform(0, 200, 500)
        return pw.ExitProblem(process, x0=-60, upper=-35, t0=starts).sample(rng=seed, threads=2)

    noisy = Curve(np.arange(300), np.random.default_rng(7).normal(-48, 3, 300))
    shared = neuron(noisy)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda seed: spikes(shared, seed), range(4)))
    for seed, exits in enumerate(together):
        assert_identical(exits, spikes(neuron(noisy), seed))


@pytest.mark.parametrize("is_opaque", [False, True])
def test_a_restart_fits_nothing_until_the_functions_change(is_opaque):
    places, push = [], [1.0]

    def drift(x, t):
        places.append(len(x))
        return push[0] * np.cos(t) - (np.asarray(x) if is_opaque else x) ** 3

    def restart(process, x0):
        places.clear()
        problem = pw.ExitProblem(process, x0=x0, lower=-1, upper=1, t0=0.3)
        return problem.sample(2000, rng=8, t_max=0.6, threads=1), len(places)

    process = pw.Diffusion(drift=drift)
    (_, at_first), (again, later) = restart(process, 0.1), restart(process, -0.2)
    assert later <= (4 if is_opaque else 2) < at_first  # which only check the function
    assert_identical(again, restart(pw.Diffusion(drift=drift), -0.2)[0])
    push[0] = -4.0
    assert_identical(restart(process, -0.2)[0], restart(pw.Diffusion(drift=drift), -0.2)[0])


def test_a_pickle_holds_no_tiles():
    problem = pw.ExitProblem(pw.Diffusion(drift=np.sin), x0=0, lower=-1, upper=COLLAPSE)
    before = pickle.dumps(problem)
    exits = walked(problem, 100)
    assert pickle.dumps(problem) == before
    assert_identical(walked(pickle.loads(before), 100), exits)


KNOTS = np.linspace(-2, 2, 101)
POTENTIAL = (KNOTS**2 - 1) ** 2 + 0.1 * np.sin(9 * KNOTS)
SPLINE = interpolate.CubicSpline(KNOTS, POTENTIAL)


@pytest.mark.parametrize(
    ("drift", "sigma", "most_steps"),
    [
        (lambda x: -SPLINE(x, 1), 1.0, 250),
        (lambda x: np.interp(x, KNOTS, -SPLINE(KNOTS, 1)), 1.0, 250),
        (lambda x: -x, lambda x: np.interp(x, KNOTS, 1 + 0.3 * np.sin(2 * KNOTS)), 250),
        (lambda x: 0.3 * np.sign(np.asarray(x) - 0.1), 1.0, 2000),
    ],
    ids=["spline", "table", "table of sigma", "jump"],
)
def test_kinks_and_jumps_are_walked(drift, sigma, most_steps):
    """With a node at each knot, a path through a table would take thousands of steps."""
    problem = diffusion(drift, sigma, -0.5, lower=-1.6, upper=0.9)
    exits = walked(problem, 8_000_000 // most_steps)
    assert exits.steps.mean() < most_steps
    assert_mean(exits.time, problem.mean())
    assert_follows(exits, problem)


@pytest.mark.parametrize("rest", [-45.0, WAVE])
def test_a_far_threshold_costs_few_more_steps(rest):
    """Tiles would take 10,000 steps from -35 to 0. The sample is large enough to show that time."""
    far, near = (pw.ExitProblem(neuron(rest), x0=-44, upper=upper) for upper in (0, -35))
    exits = walked(far, 100_000)
    assert exits.steps.mean() < 250
    assert np.all(exits.position == 0)
    assert_identical(walked(far, 50), exits, slice(50))  # whether or not the tiles were there
    path = far.walk(rng=1)
    assert (path.is_wedge[-1], path.position[-1]) == (False, 0)
    assert 0 < path.time[-1] - path.time[-2] < 0.05
    assert_mean(exits.time, far.mean())
    assert abs(exits.time.mean() - near.mean()) > 10 * far.std() / np.sqrt(exits.time.size)


def test_a_function_need_not_be_defined_after_the_deadline():
    table = interpolate.interp1d([0, 0.3, 0.7], [1, -1, 2])
    linear = pw.BrownianMotion(drift=Curve([0, 0.3, 0.7], [1, -1, 2]))
    exits = walked(diffusion(lambda t: table(t), lower=-1, upper=1), t_max=0.7)
    assert_follows(exits, pw.ExitProblem(linear, x0=0, lower=-1, upper=1))
    fading = walked(diffusion(0, lambda t: np.sqrt(0.5 - t)), t_max=0.4)
    assert_mean(fading.position**2, 0.12)


def test_a_path_that_meets_an_obstacle_late_is_finished_by_inversion():
    def sigma(x, t):
        return np.where((t > 1) & (x > 0.2), 1.5, 1.0)

    exits = diffusion(0, sigma, [0], lower=-0.8, upper=0.8).sample(300, rng=9)
    assert np.array_equal(exits.steps == 0, exits.time > 1)
    assert_follows(exits, diffusion(0, sigma, lower=-0.8, upper=0.8))
    with pytest.raises(ValueError, match=r"sigma jumps.*auto"):
        walked(diffusion(0, sigma, lower=-0.8, upper=0.8))


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (diffusion(np.sin, lower=pw.Reflecting(-COLLAPSE), upper=1), "reflecting wall that moves"),
        (diffusion(lambda x, t: abs(x - t), lower=-1, upper=1), "kink or a jump that moves"),
        (diffusion(0, lambda t: np.sqrt(t), lower=-1, upper=1), "too much beside its noise"),
    ],
)
def test_what_cannot_be_walked_says_why(problem, reason):
    with pytest.raises(ValueError, match=f"{reason}.*auto"):
        walked(problem, 100, t_max=1)


def test_a_lone_problem_is_inverted_if_its_walk_is_long():
    assert urgent(4.0).sample(3, rng=1).steps.all()
    lone, restarted, array = (
        pw.ExitProblem(neuron(), x0=-60, upper=-35, t0=t0).sample(3, rng=1) for t0 in (0, 7, [0])
    )
    assert not lone.steps.any()
    assert restarted.steps.all()
    assert array.steps.all()
    deep = diffusion(lambda x, t: -30 * x + np.sin(t), x0=[0], lower=-1, upper=1)
    assert not deep.sample(3, rng=1, t_max=1e4).steps.any()


def test_decisions_with_every_variability():
    problem, spread = urgent(3.0), {"drift_sd": 0.8, "x0_range": 0.5, "non_decision": 0.2}
    rt, choice, _ = decision.sample(problem, 3000, rng=10, **spread)
    assert_share((rt < 0.6) & (choice == 1), decision.cdf(problem, 0.6, 1, **spread))


def test_single_walks_have_the_law_and_keep_within_the_walls():
    problem, rng = urgent(4.0), np.random.default_rng(11)
    paths = [problem.walk(rng=rng) for _ in range(500)]
    assert_same_mean(np.array([path.time[-1] for path in paths]), walked(problem).time)
    for path in paths:
        assert abs(path.position[-1]) == problem.upper(path.time[-1])
        life, _, _, above, fall = np.array(path.wedge.tolist()).T
        for elapsed in (0, life / 2, life):
            edge = path.position[:-1] + above - fall * elapsed
            assert np.all(edge <= problem.upper(path.time[:-1] + elapsed) + 1e-9)
    (shapes,) = (c for c in pywoms.plot.walk(paths[0]).collections if c.get_label() == "strip")
    assert len(shapes.get_paths()) == len(paths[0].size)


def test_a_lone_problem_is_inverted_if_many_paths_would_meet_an_obstacle():
    """Its first pilots leave before the pulse, and each later path would need its own inversion."""

    def pace(t):
        return 1 + 1e4 * np.where(abs(t - 3) < 2e-5, (t - 3) / 2e-5 + 1, 0)

    process = pw.Diffusion(drift=lambda x, t: -0.2 * x, sigma=lambda t: 0.75 * np.sqrt(pace(t)))
    problem = pw.ExitProblem(process, x0=0, lower=-1, upper=1, t0=1.3)
    assert not problem.sample(20, rng=1, t_max=4.7).steps.any()
