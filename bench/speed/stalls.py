"""Calls that could cost far more than an ordinary neighbour, each timed beside it.

Fails if one takes more than its allowed multiple of the neighbour's time, or of a millisecond.
"""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from bench.support.timing import Runner, describe_machine, duration, interleave, table
from pywoms import Curve, Diffusion, ExitProblem, decision
from validation.cases import build

DELAY = {"non_decision": 0.3, "non_decision_range": 0.2}
INTERVALS = build(theta=0.05, mu=0.9, sigma=0.067, upper=1).sample(5000, rng=1).time


def after_a_wall_has_gone(rt: float) -> object:
    problem = build(theta=-0.8, drift=1, lower=-1, upper=Curve([0, 0.5], [1, np.inf], "step"))
    return decision.log_likelihood(problem, rt, 1, drift_sd=1, lapse=0.02, lapse_max=3, **DELAY)


def with_two_periods(period: float) -> object:
    drift = Curve([0, period / 2, period], [0, 2, 0], periodic=True)
    upper = Curve([0, 0.2138, 0.4276], [1, 0.8, 1], periodic=True)
    return decision.log_likelihood(build(1, drift=drift, lower=-1, upper=upper), 0.8, 1, **DELAY)


def repelled_from_a_curved_wall(drift: float) -> object:
    return build(theta=-3, drift=drift, upper=Curve([0, 1], [1, 0.5])).probability(1)


def in_a_corner_of_the_box(numbers: tuple[float, float, float]) -> object:
    return build(*numbers, upper=1).log_likelihood(INTERVALS, 1)


def with_noise_that_swings(low: float) -> object:
    sigma = Curve([0, 5e-4, 1e-3], [1, low, 1], "step", periodic=True)
    return build(1, sigma, lower=-1, upper=1).sample(1000, rng=1)


def omitted_beside_a_lapse(deadline: float) -> object:
    problem = build(theta=-1.6, sigma=0.02, drift=2.9, lower=-0.75, upper=1.2)
    spread = {"drift_sd": 0.04, "x0_range": 0.004, "lapse": 0.05, "lapse_max": 2.5}
    return decision.log_likelihood(problem, deadline, np.nan, censored=True, **spread, **DELAY)


def starts_across_a_repeller(width: float) -> object:
    process = Diffusion(drift=lambda x: 4 * (x + 0.9) * (1.96 - x * x), sigma=0.3)
    problem = ExitProblem(process, x0=0.6, lower=-1.4, upper=1.4)
    settings = {"non_decision": 0.39, "non_decision_range": 0.05, "lapse": 0.01, "lapse_max": 3}
    rt = np.linspace(0.37, 0.86, 240)
    return decision.log_likelihood(problem, rt, 1, x0_range=width, **settings)


def a_regressor_in_a_function(spread: float) -> object:
    v = 0.5 + spread * np.random.default_rng(0).normal(size=1000)
    bound = 1.3 * Curve.from_function(lambda t: np.exp(-t / 2), 3, kind="cubic")
    process = Diffusion(drift=lambda x, v: v + 2 * x * (1 - x * x), parameters={"v": v})
    problem, rt = ExitProblem(process, x0=0, lower=-bound, upper=bound), np.linspace(0.4, 1.8, 1000)
    return decision.log_likelihood(problem, rt, 1, non_decision=0.3, lapse=0.02, lapse_max=3)


def rough_table(knots: int) -> Diffusion:
    grid, force = np.linspace(-1, 1, knots), np.random.default_rng(0).normal(size=knots)
    return Diffusion(drift=lambda x: np.interp(x, grid, force))


def a_committor_for_every_start(count: int) -> object:
    x0 = np.linspace(-0.99, 0.99, count)
    return ExitProblem(rough_table(130), x0=x0, lower=-1, upper=1).probability(1)


def a_table_beside_a_moving_wall(knots: int) -> object:
    return ExitProblem(rough_table(knots), x0=0, lower=-1, upper=Curve([0, 1], [1, 0.8])).mean()


def the_survivors_of_a_ruin(are_asked: bool) -> object:
    process = Diffusion(drift=lambda x: 0.07 * x - 1, sigma=lambda x: 0.2 * x)
    problem = ExitProblem(process, x0=20, lower=0)
    return problem.sample(1000, rng=1, t_max=30) if are_asked else problem.cdf(30)


#: A call, its hard and its easy argument, and the ratio allowed.
PAIRS: list[tuple[Callable, object, object, float]] = [
    (after_a_wall_has_gone, 1.2, 0.6, 10),
    (with_two_periods, 0.1937, 0.2138, 10),
    (repelled_from_a_curved_wall, -3, -0.5, 20),
    (in_a_corner_of_the_box, (0.2, 0.001, -2), (0.05, 0.067, 0.9), 30),
    (with_noise_that_swings, 0.12, 0.13, 4),
    (omitted_beside_a_lapse, 2.2, 0.6, 1),
    (starts_across_a_repeller, 1.4, 1.2, 10),
    (a_regressor_in_a_function, 1, 0, 40),
    (a_committor_for_every_start, 200, 1, 4),
    (a_table_beside_a_moving_wall, 300, 30, 50),
    (the_survivors_of_a_ruin, True, False, 40),
]


def main() -> int:
    describe_machine()
    rows = []
    for call, *arguments, allowed in PAIRS:
        hard, easy = (Runner("", lambda *_, f=call, x=x: f(x), 1) for x in arguments)
        interleave([hard, easy], rounds=5)
        ratio = round(hard.cost / max(easy.cost, 1e-3), 1)
        name = call.__name__.replace("_", " ")
        rows.append((name, duration(hard.cost), duration(easy.cost), ratio, allowed))
    table("Hard calls", ["", "time", "its neighbour's", "ratio", "allowed"], rows)
    return int(any(ratio > allowed for *_, ratio, allowed in rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
