"""The walk of nonlinear diffusions and reflecting walls, against exact answers and the law."""

import numpy as np
import pytest

import pywoms as pw
import pywoms.plot
from validation import general_cases, nonlinear_problems
from validation.checks import assert_follows, assert_identical, assert_mean, assert_share

#: These are singular where paths go, or their walks are long.
INVERTED = {
    "cusum",
    "double_well",
    "deep_double_well",
    "square_root_absorbed",
    "square_root_reflected",
    "wright_fisher",
    "dry_friction",
}


def cubic(gain):
    process = pw.Diffusion(drift=lambda x, k: 0.5 + k * x * (1 - x * x), parameters={"k": gain})
    return pw.ExitProblem(process, x0=0, lower=-1, upper=1)


def assert_exact(exits, case):
    assert_mean(exits.time, case["mean"])
    for name, side in (("lower", -1), ("upper", 1)):
        for t, p in zip(case["times"], case.get(f"cdf_{name}", []), strict=False):
            assert_share((exits.side == side) & (exits.time <= t), p)


@pytest.mark.parametrize("name", general_cases.CONSTANT)
def test_every_case_samples_by_default(name):
    exits = general_cases.problem(name).sample(40_000, rng=1)
    assert_exact(exits, general_cases.CASES[name])
    assert np.all((exits.steps == 0) == (name in INVERTED))


@pytest.mark.parametrize("name", ["cusum", "double_well", "dry_friction"])
def test_long_walks_are_exact_too(name):
    size = 2000 if name == "dry_friction" else 20_000
    exits = general_cases.problem(name).sample(size, rng=1, method="woms")
    assert_exact(exits, general_cases.CASES[name])


@pytest.mark.parametrize("name", ["cubic_decision", "reflected_neuron"])
def test_every_instruction_set(name, simd):
    assert_exact(general_cases.problem(name).sample(100_000, rng=2), general_cases.CASES[name])


@pytest.mark.parametrize("seed", range(30))
def test_generated_problems_agree_with_the_law(seed):
    is_wrong, messages = nonlinear_problems.compare(seed)
    assert not is_wrong
    assert not messages


@pytest.mark.parametrize("name", ["cubic_decision", "square_root", "cusum"])
def test_a_censored_path_carries_on_to_the_same_law(name):
    problem = general_cases.problem(name)
    deadline = problem.ppf(0.3)
    first = problem.sample(20_000, rng=3, t_max=deadline)
    inside = first.side == 0
    assert_share(inside, 0.7)
    assert np.all(first.time[inside] == deadline)
    rest = general_cases.problem(name, x0=first.position[inside], t0=deadline).sample(rng=4)
    assert_mean(np.append(first.time[~inside], rest.time), general_cases.CASES[name]["mean"])


def test_each_sample_has_its_own_parameters():
    gains = np.random.default_rng(0).uniform(-3, 6, 4000)
    problem = cubic(gains)
    exits = problem.sample(rng=5, method="woms")
    assert_mean(exits.time / problem.mean(), 1)


def test_bits_depend_on_a_samples_own_problem_alone(simd):
    gains = np.tile([4.0, 2.5, 1.0], 400)
    plain = cubic(gains).sample(rng=6, threads=1)
    assert_identical(plain, cubic(gains).sample(rng=6, threads=3))
    gains[1::3], gains[2::3] = -80, np.linspace(-2, 2, 400)
    mixed = cubic(gains).sample(rng=6)
    np.testing.assert_array_equal(plain.time[::3], mixed.time[::3])
    assert np.all((mixed.steps == 0) == (gains == -80))
    assert_mean(mixed.time[1::3], cubic(-80).mean())


def test_floats_are_rounded_doubles_that_stay_inside():
    doubles, floats = (cubic(4).sample(5000, rng=7, t_max=0.4, dtype=d) for d in ("f8", "f4"))
    np.testing.assert_array_equal(floats.side, doubles.side)
    np.testing.assert_allclose(floats.time, doubles.time, rtol=2e-7)
    assert np.all(np.abs(floats.position[floats.side == 0]) < 1)


def test_a_start_on_a_reflecting_wall_does_not_exit():
    problem = pw.ExitProblem(pw.Diffusion(drift=np.cos), x0=1, lower=-1, upper=pw.Reflecting(1))
    exits = problem.sample(50_000, rng=8, method="woms")
    assert np.all(exits.side == -1)
    assert_follows(exits, problem)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (general_cases.diffusion(0, lambda x: 1 + (x > 0.2), lower=-1, upper=1), "sigma jumps"),
        (general_cases.problem("square_root_absorbed"), "singular"),
    ],
)
def test_a_problem_that_cannot_be_walked_says_why(problem, reason):
    for call in (lambda: problem.sample(3, method="woms"), problem.walk):
        with pytest.raises(ValueError, match=f"{reason}.*auto"):
            call()


def test_long_walks_stop_at_max_steps():
    for problem, limit in ((cubic(-80), 10_000_000), (cubic(4), 2)):
        with pytest.raises(pw.StepLimitError, match="max_steps"):
            problem.sample(100, rng=1, method="woms", max_steps=limit)


@pytest.mark.parametrize("name", ["cubic_decision", "reflected_neuron"])
def test_single_walks_have_the_law_and_stay_in_their_rectangles(name):
    problem, rng = general_cases.problem(name), np.random.default_rng(9)
    paths = [problem.walk(rng=rng) for _ in range(400)]
    assert_mean(np.array([path.time[-1] for path in paths]), general_cases.CASES[name]["mean"])
    for path in paths:
        life, below, _, above, _ = np.array(path.wedge.tolist()).T
        assert np.all(np.diff(path.time) <= life * (1 + 1e-9))
        assert np.all(
            (-below - 1e-9 <= np.diff(path.position)) & (np.diff(path.position) <= above + 1e-9)
        )
    (shapes,) = (c for c in pywoms.plot.walk(paths[0]).collections if c.get_label() == "strip")
    assert len(shapes.get_paths()) == len(paths[0].size)
