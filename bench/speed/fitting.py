"""Ordinary choices in a fit, each timed beside the neighbour that it should cost little more than.

Fails if one takes more than its allowed multiple of that neighbour's time, on one thread.
"""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from bench.speed.likelihood import hddm, staged_problem
from bench.support.box import Box
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from pywoms import Curve, ExitProblem, decision
from validation.cases import build

Call = Callable[[], object]
#: The call, its neighbour, and the trials that each of them answers.
Pair = tuple[Call, Call, tuple[int, int]]

RATCLIFF = {"non_decision": 0.5, "drift_sd": 1.2, "x0_range": 0.65}
WEIBULL = Curve.from_function(lambda t: np.exp(-((t / 3) ** 2)), 6.0, kind="cubic")
REGRESSOR = np.random.default_rng(0).normal(1, 0.1, 2000)


def lapses() -> Pair:
    bound, drift = Curve([0, 4], [1.2, 0]), np.random.default_rng(0).normal(1, 0.3, 100_000)
    problem = build(drift=drift, lower=-bound, upper=bound)
    rt, choice, _ = decision.sample(problem, rng=1)
    return (
        lambda: decision.log_likelihood(problem, rt, choice, lapse=0.02, lapse_max=5),
        lambda: decision.log_likelihood(problem, rt, choice),
        (rt.size, rt.size),
    )


def after_the_walls_meet() -> Pair:
    bound = 3.2 - 2.67 * Curve([0, 20], [0, 20])
    drift = 9.3 * np.tile([0, 0.032, 0.064, 0.128, 0.256, 0.512], 400)
    numbers = {"theta": -2.5, "drift": drift, "lower": -bound, "upper": bound}
    rt, choice, _ = decision.sample(build(**numbers), rng=1)

    def of(times: np.ndarray) -> Call:
        return lambda: decision.log_likelihood(
            build(**numbers), times, choice, lapse=0.02, lapse_max=2
        )

    return of(np.where(np.arange(rt.size) < 6, 1.5, rt)), of(rt), (rt.size, rt.size)


def regressor(name: str, theta: float = 0) -> Pair:
    def model(drift: object = 1, height: object = 1, start: object = 1) -> ExitProblem:
        bound = height * WEIBULL
        return build(theta=theta, drift=drift, x0=np.subtract(start, 1), lower=-bound, upper=bound)

    rt, choice, _ = decision.sample(model(**{name: REGRESSOR}), rng=1)
    return (
        lambda: decision.log_likelihood(model(**{name: REGRESSOR}), rt, choice),
        lambda: decision.log_likelihood(model(drift=REGRESSOR), rt, choice),
        (rt.size, rt.size),
    )


def ratcliff(function: Callable[..., object], **delay: object) -> Pair:
    problem, rt = build(drift=2.25, lower=-0.85, upper=0.85), np.linspace(0.62, 1.3, 50)
    uniform = {"non_decision_range": 0.15}
    return (
        lambda: function(problem, rt, [[0], [1]], **RATCLIFF | (delay or uniform)),
        lambda: decision.log_likelihood(problem, rt, [[0], [1]], **RATCLIFF | uniform),
        (100, 100),
    )


def gradient() -> Pair:
    numbers = {"theta": 0.05, "mu": 0.9, "sigma": 0.067, "upper": 1}
    t = build(**numbers).sample(5000, rng=1).time
    return (
        lambda: build(**numbers).log_likelihood_gradient(t, 1)[0],
        lambda: build(**numbers).log_likelihood(t, 1),
        (t.size, t.size),
    )


def censored_stages() -> Pair:
    exits = staged_problem().sample(rng=3)
    exits = staged_problem().sample(rng=3, t_max=np.quantile(exits.time, 0.93))
    plain = Box.draw(10**4, leak=False)
    own = plain.problem().sample(rng=1)
    return (
        lambda: staged_problem().log_likelihood(exits.time, exits.side),
        lambda: hddm(plain, own.time, own.side),
        (exits.time.size, own.time.size),
    )


def main() -> int:
    describe_machine()
    gamma = {"non_decision_sd": 0.05, "non_decision_law": "gamma"}
    pairs = [
        ("A lapse, with a linear collapse", "no lapse", lapses(), 2),
        ("Six responses after the walls meet", "none", after_the_walls_meet(), 2),
        ("A regressor on a curved bound's height", "one on the drift", regressor("height"), 10),
        ("The same on the start", "one on the drift", regressor("start"), 10),
        ("The same on the height, with a leak", "one on the drift", regressor("height", 1), 10),
        ("Ratcliff's `cdf`", "the density", ratcliff(decision.cdf), 10),
        ("Ratcliff's `sf`", "the density", ratcliff(decision.sf), 10),
        ("A gamma delay", "a uniform one", ratcliff(decision.log_likelihood, **gamma), 15),
        ("One problem's gradient at 5000 times", "the value", gradient(), 6),
        ("Stages, with 7% censored", "a trial of hddm-wfpt", censored_stages(), 20),
    ]
    rows = []
    for name, beside, (*calls, sizes), allowed in pairs:
        own, other = (Runner("", lambda *_, f=f: f(), n) for f, n in zip(calls, sizes, strict=True))
        interleave([own, other])
        rows.append((name, duration(own.cost), beside, round(other.speed_over(own), 1), allowed))
    table("Choices in a fit", ["", "A trial", "Beside", "Ratio", "Allowed"], rows)
    return int(any(ratio > allowed for *_, ratio, allowed in rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
