"""The likelihood's speed and error when every trial has its own parameters, on one thread.

H is the time that hddm-wfpt takes for a trial with no leak and no variability.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from hddm_wfpt import wfpt
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.support.box import Box, Floats
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from pywoms import decision

CHECKED = 300
Ask = Callable[[pw.ExitProblem, Floats, Floats], ArrayLike]


def log_likelihood(problem: pw.ExitProblem, time: Floats, side: Floats) -> Floats:
    return problem.log_likelihood(time, side)


def by_the_integral_equation(problem: pw.ExitProblem, time: float, side: int) -> float:
    """A flat curve selects it. It is itself good to about 1e-6."""
    p, flat = problem.process, pw.Curve([0, 1e-9], [0, 0])
    process = pw.OrnsteinUhlenbeck(theta=p.theta, sigma=p.sigma, drift=p.drift + flat)
    walls = {"lower": problem.lower, "upper": problem.upper}
    return pw.ExitProblem(process, x0=problem.x0, **walls).log_likelihood(time, side)


def hddm(
    box: Box, rt: Floats, side: Floats, *variability: float, err: float = 1e-8, **options: float
) -> Floats:
    """`variability` is the non-decision time, its range, the drift's deviation and x0's range."""
    delay, st, sv, sz = (np.full_like(rt, x) for x in variability or (0, 0, 0, 0))
    width = 2 * box.bound
    numbers = (box.drift, sv, width, 0.5 + box.x0 / width, sz / width, delay, st)
    return wfpt.wiener_logp_array(rt * side, *numbers, err, **options)


def workload(name: str, box: Box, ask: Ask, *, censored: bool = False) -> tuple[Runner, float]:
    """Its runner, and its worst error in the log. Times are drawn from the model."""
    problem = box.problem()
    exits = problem.sample(rng=1, t_max=20)
    time, side = exits.time, exits.side * (0.0 if censored else 1.0)
    expected = [
        by_the_integral_equation(box[i].problem(), time[i], side[i]) for i in range(CHECKED)
    ]
    error = np.abs(np.asarray(ask(problem, time, side))[:CHECKED] - expected).max()
    return Runner(name, lambda *_: ask(problem, time, side), time.size), error


@cache
def _schedules(n: int = 2000) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(2)
    times = np.append(np.zeros((n, 1)), np.cumsum(rng.uniform(0.1, 0.5, (n, 3)), axis=1), axis=1)
    return times, rng.uniform(0, 1, (n, 1)) * [1, -1, 1, -1] + 0.3


def staged_problem() -> pw.ExitProblem:
    drift, upper = pw.Curve(*_schedules(), "step"), pw.Curve([0, 5], [1.5, 0])
    return pw.ExitProblem(pw.BrownianMotion(drift=drift), x0=0, lower=-upper, upper=upper)


def schedules() -> tuple[Runner, float]:
    time, side = (exits := staged_problem().sample(rng=3)).time, exits.side
    name = "Its own four-stage drift between linear bounds"
    return Runner(name, lambda *_: staged_problem().log_likelihood(time, side), time.size), np.nan


def per_trial() -> None:
    plain, leaky = Box.draw(10**5, leak=False), Box.draw(10**5)
    exits = plain.problem().sample(rng=1)
    peer = Runner("hddm-wfpt", lambda *_: hddm(plain, exits.time, exits.side), 10**5)
    peer_error = np.abs(
        peer.run(0, 0) - plain.problem().log_likelihood(exits.time, exits.side)
    ).max()
    field = [
        (peer, peer_error),
        workload("No leak", plain, log_likelihood),
        workload("No leak, 1e6 trials", Box.draw(10**6, leak=False), log_likelihood),
        workload(
            "No leak, linearly collapsing bounds",
            Box.draw(10**5, leak=False, collapse=True),
            log_likelihood,
        ),
        workload("A leak", leaky, log_likelihood),
        workload("A leak, 1e6 trials", Box.draw(10**6), log_likelihood),
        workload("A leak, censored", leaky, log_likelihood, censored=True),
        workload("A leak, `sf`", leaky, lambda p, t, _: np.log(p.sf(t)), censored=True),
        workload("A leak, `cdf`", leaky, lambda p, t, _: np.log1p(-p.cdf(t)), censored=True),
        workload(
            "A leak, with the gradient", leaky, lambda p, t, s: p.log_likelihood_gradient(t, s)[0]
        ),
        workload(
            "No leak, with the gradient", plain, lambda p, t, s: p.log_likelihood_gradient(t, s)[0]
        ),
        schedules(),
    ]
    interleave([runner for runner, _ in field], rounds=7)
    rows = [
        (r.name, duration(r.cost), f"{peer.speed_over(r):.3g}", f"{e:.0e}" if e == e else "")
        for r, e in field
    ]
    table("A likelihood per trial", ["", "time", "in H", "worst error in the log"], rows)


def by_fine_rules(box: Box, rt: Floats, side: Floats, *variability: float) -> Floats:
    """hddm-wfpt's closed form for a varying drift, under Gauss rules for the start and the time."""
    delay, time_range, drift_sd, x0_range = variability
    nodes, weights = np.polynomial.legendre.leggauss(64)
    last = rt - delay + time_range / 2
    span = np.minimum(last, time_range)
    total = np.zeros_like(rt)
    for x, x_weight in zip(nodes, weights, strict=True):
        moved = replace(box, x0=box.x0 + x * x0_range / 2)
        for u, weight in zip(nodes, weights, strict=True):
            log = hddm(moved, last - span * (u + 1) / 2, side, 0, 0, drift_sd, 0, err=1e-30)
            total += x_weight * weight / 4 * np.exp(log)
    return np.log(total * span / time_range)


def with_variability() -> None:
    """hddm-wfpt is given the loosest tolerance at which it too is within 1e-4."""
    n, numbers = (
        1000,
        {"non_decision": 0.3, "non_decision_range": 0.15, "drift_sd": 1.0, "x0_range": 0.4},
    )
    box = Box(0.0, np.random.default_rng(4).uniform(0, 3, n), np.full(n, 0.8), np.zeros(n), None)
    rt, choice, _ = decision.sample(box.problem(), rng=5, **numbers)

    def peer(tolerance: float, depth: int) -> Floats:
        return hddm(
            box,
            rt,
            2.0 * choice - 1,
            *numbers.values(),
            simps_err=tolerance,
            n_st=depth,
            n_sz=depth,
        )

    def ours() -> Floats:
        return decision.log_likelihood(box.problem(), rt, choice, **numbers)

    truth = by_fine_rules(box, rt, 2.0 * choice - 1, *numbers.values())
    tolerance = next(
        x for x in 10.0 ** -np.arange(2, 13) if np.abs(peer(x, 10) - truth).max() < 1e-4
    )
    calls = {
        "pywoms": ours,
        f"hddm-wfpt, `simps_err={tolerance:g}`": lambda: peer(tolerance, 10),
        "hddm-wfpt, `simps_err=1e-3`, depth 2": lambda: peer(1e-3, 2),
    }
    field = [Runner(name, lambda *_, call=call: call(), n) for name, call in calls.items()]
    interleave(field, rounds=7)
    rows = [
        (
            r.name,
            duration(r.cost),
            f"{field[0].speed_over(r):.3g}",
            f"{np.abs(r.run(0, 0) - truth).max():.0e}",
        )
        for r in field
    ]
    table(
        "Ratcliff's three variabilities",
        ["", "time", "relative time", "worst error in the log"],
        rows,
    )


def main() -> None:
    with threadpool_limits(1):
        describe_machine()
        per_trial()
        with_variability()


if __name__ == "__main__":
    main()
