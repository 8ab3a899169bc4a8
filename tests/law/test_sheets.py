"""Diffusions that share solutions or a profile, against each solved alone or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import pywoms as pw
from pywoms import decision
from validation import cases
from validation.routes import methods_used

RNG = np.random.default_rng(3)
FIRST, SECOND = RNG.normal(0.5, 0.4, (2, 500))
TIMES = RNG.uniform(0.2, 1.5, 500)
BOUND = pw.Curve([0, 3], [1.2, 0.5])
WAVE = pw.Curve.from_function(lambda t: np.sin(2 * np.pi * t), 1, kind="cubic", periodic=True)


def general(drift, sigma=1.0, x0=0.0, bound=BOUND, t0=0.0, **parameters):
    process = pw.Diffusion(drift=drift, sigma=sigma, parameters=parameters)
    return pw.ExitProblem(process, x0=x0, lower=-bound, upper=bound, t0=t0)


def cubic(v=0.5, k=2.0, **others):
    return general(lambda x, v, k: v + k * x * (1 - x * x), v=v, k=k, **others)


def check(build, ask, columns, atol, shared=0.9, chosen=range(6)):
    """Compares some elements with their own problems, and bounds the share that is interpolated."""
    problem = build(*columns)
    found = ask(problem, *columns)
    assert methods_used(problem)["interpolation"] >= shared * found.size
    for i in chosen:
        own = [column[i] for column in columns]
        assert_allclose(found[i], ask(build(*own), *own), rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("question", "arguments", "atol"),
    [
        ("log_likelihood", (0.7, -1), 1e-4),
        ("pdf", (0.7, 1), 1e-6),
        ("cdf", (0.7, 1), 1e-7),
        ("sf", (0.7,), 1e-7),
        ("ppf", (0.2, 1), 1e-6),
        ("position_pdf", (0.3, 0.5), 1e-6),
        ("position_cdf", (0.3, 0.5), 1e-7),
        ("probability", (1,), 1e-7),
        ("mean", (), 1e-6),
        ("std", (-1,), 1e-6),
        ("laplace", (0.8, 1), 1e-7),
    ],
)
def test_every_question_shares_along_a_parameter(question, arguments, atol):
    check(cubic, lambda p, _: getattr(p, question)(*arguments), [FIRST[:150]], atol)


@pytest.mark.parametrize(("question", "atol"), [("log_likelihood", 1e-5), ("cdf", 1e-8)])
def test_a_constant_diffusion_keeps_its_accuracy(question, atol):
    def build(v, _):
        return cubic(v, bound=1.0)

    check(build, lambda p, _, t: getattr(p, question)(t, 1), [FIRST, TIMES], atol)


@pytest.mark.parametrize(
    "build",
    [
        lambda a, b, _: cubic(a, 2 + b),
        lambda a, b, _: cubic(a, x0=0.2 * b),
        lambda a, b, _: cubic(a + b, 2 + a - b, bound=(1 + 0.1 * b) * BOUND),
        lambda a, b, _: cubic(a * pw.Curve([0, 2], [1, 0]), sigma=1 + 0.1 * b),
    ],
)
def test_any_two_numbers(build):
    def ask(problem, _a, _b, t):
        return decision.log_likelihood(problem, t + 0.3, 1, non_decision=0.3)

    check(build, ask, [FIRST, SECOND, TIMES], 1e-4, shared=0.8)


def test_a_plane_whose_corner_is_no_problem():
    """The highest start lies beyond the lowest bound."""
    height, share = np.linspace(0.5, 2, 500), np.random.default_rng(0).uniform(0.1, 0.7, 500)

    def build(h, s):
        return cubic(bound=h, x0=h * s)

    check(build, lambda p, *_: p.log_likelihood(0.4, 1), [height, share], 1e-5, 0, [0, 250, 499])


@pytest.mark.parametrize(
    "build",
    [
        lambda t0: cubic(WAVE, bound=1.0, t0=t0),
        lambda t0: general(lambda x, t: np.sin(2 * np.pi * t) - x**3, bound=1.0, t0=t0),
        lambda t0: cubic(bound=1.0, t0=t0),
        lambda t0: cases.build(theta=1, drift=1 + WAVE, upper=1, t0=t0),
    ],
)
@pytest.mark.parametrize(
    "ask",
    [
        lambda p, t0: p.log_likelihood(t0 + 0.6, 1),
        lambda p, t0: decision.cdf(p, t0 + 0.9, 1, non_decision=0.3, non_decision_range=0.1),
        lambda p, _: p.ppf(0.3),
    ],
)
def test_the_intervals_of_a_spike_train(build, ask):
    check(build, ask, [np.cumsum(TIMES[:400])], 1e-4, shared=0.8, chosen=[0, 7, 399])


STARTS = np.linspace(0, 100, 300)
PULSE = pw.Curve([0, 37.2, 37.201], [0, 300, 0], "step")


@pytest.mark.parametrize(
    "build",
    [
        lambda t0: cubic(PULSE, bound=1.0, t0=t0),
        lambda t0: general(lambda x, t: 300 * ((t > 37.2) & (t < 37.201)) - x, bound=1.0, t0=t0),
    ],
)
def test_a_pulse_between_the_nodes_of_t0_is_seen(build):
    hit = np.searchsorted(STARTS, 37.2) - 1
    check(build, lambda p, t0: p.log_likelihood(t0 + 0.4, 1), [STARTS], 1e-4, 0, [0, hit])


@pytest.mark.parametrize(
    "drift",
    [
        lambda x, k: 0.01 * k + 0.5 * (k == 17) - x,
        lambda x, k: np.exp(-(((k - 17) / 0.1) ** 2)) - x,
        lambda x, k: np.cos(np.arange(100.0))[np.asarray(k, int)] - x,
        lambda x, k: np.vectorize({float(j): j % 3 for j in range(100)}.__getitem__)(k) - x,
        lambda x, k: -((x / 2) ** (2 * k + 1)),
    ],
)
def test_a_parameter_may_be_a_label(drift):
    def build(k):
        return general(drift, bound=1.0, k=k)

    check(build, lambda p, _: p.log_likelihood(0.5, 1), [np.arange(100.0)], 1e-6, 0, [0, 1, 17])


def test_a_committor_for_every_start():
    grid = np.linspace(-1, 1, 41)
    force = -6 * grid * (grid**2 - 1) + np.random.default_rng(0).normal(0, 2, 41)
    x = np.linspace(-1, 1, 40_001)
    potential = integrate.cumulative_trapezoid(-2 * np.interp(x, grid, force), x, initial=0)
    scale = integrate.cumulative_simpson(np.exp(potential), x=x, initial=0)
    calls = []

    def drift(y):
        calls.append(y)
        return np.interp(y, grid, force)

    found = general(drift, x0=x[200:-1:200], bound=1.0).probability(1)
    assert_allclose(found, scale[200:-1:200] / scale[-1], rtol=0, atol=1e-9)
    assert len(calls) < 20


def test_every_start_beside_singular_ends():
    """Kimura and Ohta's time to absorption, from starts that come very near each end."""
    p = np.concatenate([[1e-12, 1e-6], np.linspace(1e-3, 1 - 1e-3, 50)])
    process = pw.Diffusion(drift=0, sigma=lambda x: np.sqrt(x * (1 - x)))
    found = pw.ExitProblem(process, x0=p, lower=0, upper=1).mean()
    assert_allclose(found, -2 * (p * np.log(p) + (1 - p) * np.log1p(-p)), rtol=1e-7)


def test_starts_on_both_sides_of_a_zero_of_sigma():
    process = pw.Diffusion(drift=0, sigma=np.abs)
    with pytest.raises(ValueError, match="sigma"):
        pw.ExitProblem(process, x0=[-1, 1], lower=-2, upper=2).probability(1)


def test_a_range_of_starts_under_a_strong_drift():
    def problem(x0):
        return general(lambda x: 4 * (x + 0.9) * (1.96 - x * x), 0.3, x0, bound=1.4)

    nodes, weights = np.polynomial.legendre.leggauss(60)
    t = np.array([0.03, 0.08, 0.13, 0.2, 0.4])
    expected = [weights @ [problem(0.6 + 0.7 * u).pdf(s, 1) for u in nodes] / 2 for s in t]
    found = decision.log_likelihood(problem(0.6), t, 1, x0_range=1.4)
    assert_allclose(found, np.log(expected), rtol=0, atol=1e-6)


def test_the_first_instants_of_starts_that_touch_a_wall():
    """Brownian paths from a density c up to a wall have left with the chance c sqrt(2 t / pi)."""
    t = np.array([1e-14, 1e-9])
    found = decision.log_likelihood(cubic(x0=0.75, bound=1.0), t, 1, x0_range=0.5)
    assert_allclose(found, np.log(2 / np.sqrt(2 * np.pi * t)), rtol=0, atol=1e-4)


def test_a_sample_does_not_depend_on_the_other_starts():
    many = cubic(bound=1.0, x0=np.array([0.3, -0.5, 0.8]))
    many.mean()
    few = cubic(bound=1.0, x0=np.array([0.3, 0.1]))
    first, second = (p.sample(rng=1, method="inverse").time[0] for p in (many, few))
    assert first == second


@pytest.mark.parametrize("count", [1, 100])
def test_shared_solutions_keep_their_warnings(count):
    """Doubles cannot follow the functions to this singular end."""
    process = pw.Diffusion(
        drift=lambda x, v: v + 0 * x,
        sigma=lambda x: (1 - x) ** 0.9,
        parameters={"v": np.linspace(0, 1e-9, count)},
    )
    with pytest.warns(pw.AccuracyWarning):
        pw.ExitProblem(process, x0=0.5, lower=0, upper=1).cdf(0.3, 1)


@pytest.mark.parametrize(("gain", "height", "start"), [(2.4, 1.6, -0.9), (6.9, 1.6, -0.8)])
def test_trials_far_below_their_lapses_do_not_stop_the_sharing(gain, height, start):
    """With little noise, most nodes know only a bound for most trials."""
    knots = np.linspace(0, 3, 13)
    bound = height * pw.Curve(knots, np.exp(-knots), "cubic")

    def build(z, *_):
        return general(lambda x, z: gain * (x - z) * (height**2 - x * x), 0.3, start, bound, z=z)

    def ask(problem, _, rt, choice):
        delay = {"non_decision": 0.3, "non_decision_range": 0.15}
        return decision.log_likelihood(
            problem, rt, choice, x0_range=0.4, lapse=0.03, lapse_max=3, **delay
        )

    columns = [np.linspace(-1.1, 0.3, 500), 0.3 + TIMES / 3, FIRST > 0.5]
    check(build, ask, columns, 2e-4, shared=0.95, chosen=range(3, 500, 21))


@pytest.mark.parametrize("varies", ["gain", "start"])
@pytest.mark.parametrize(
    ("sigma", "bound"),
    [(0.01, 1.0), (0.002, 1.0), pytest.param(0.01, BOUND, marks=pytest.mark.slow)],
)
def test_no_narrow_peak_is_lost_between_nodes(varies, sigma, bound):
    """Each trial is asked about at its own median, where most nodes have no exits at all."""

    def build(u):
        own = {"v": 1 + 5 * u} if varies == "gain" else {"v": 1.0, "x0": 1.6 * u - 0.8}
        return general(lambda x, v: v + 0.2 * x * x, sigma, bound=bound, **own)

    shares = np.random.default_rng(0).uniform(size=40)
    medians = np.array([build(u).ppf(0.5) for u in shares])
    window = {"non_decision": 1e-3, "non_decision_range": 2e-3, "lapse": 0.05, "lapse_max": 3}
    for ask in (
        lambda p, t: p.pdf(t, 1),
        lambda p, t: np.exp(decision.log_likelihood(p, t, 1, **window)),
    ):
        alone = [ask(build(u), t) for u, t in zip(shares, medians, strict=True)]
        assert_allclose(ask(build(shares), medians), alone, rtol=1e-3)


def test_no_narrow_packet_of_survivors_is_lost_between_nodes():
    drifts = np.random.default_rng(0).uniform(-8, 8, 40)
    problem = general(lambda x, v: v + 0 * x, 0.01, v=drifts)
    assert_allclose(problem.position_pdf(0.1 * drifts, 0.1), (2e-5 * np.pi) ** -0.5, rtol=1e-4)
