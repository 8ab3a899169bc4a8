"""Likelihoods of reaction-time models whose trials share work. Building the problem is included.

H is the time that hddm-wfpt takes for a trial with no leak, in the same run on one thread.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.speed import roitman
from bench.speed.likelihood import hddm, schedules
from bench.support.box import Box, Floats
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from pywoms import decision
from validation import cases

RATCLIFF = {"non_decision": 0.3, "non_decision_range": 0.2, "drift_sd": 1, "x0_range": 0.5}


def a_drift_each(name: str, theta: float, n: int = 2000) -> Runner:
    knots, drift = np.linspace(0, 5, 41), np.random.default_rng(1).normal(0.8, 1, n)
    rows = np.tile(0.1 + 1.4 * np.exp(-((knots / 1.5) ** 3)), (n, 1))

    def build() -> pw.ExitProblem:
        lower, upper = pw.Curve(knots, -rows, "cubic"), pw.Curve(knots, rows, "cubic")
        return cases.build(theta=theta, drift=drift, lower=lower, upper=upper)

    exits = build().sample(rng=2)
    return Runner(name, lambda *_: build().log_likelihood(exits.time, exits.side), n)


def monkey(path: Path) -> Runner:
    trials = pd.read_csv(path).query("monkey == 1 and 0.1 < rt < 1.65")
    columns = [trials[name].to_numpy() for name in ("coh", "rt", "correct")]
    p = {"k": 9.96, "theta": 1.8, "B": 1.59, "r": 1.91, "non_decision": 0.21}
    p |= {"non_decision_range": 0.1, "drift_sd": 1.0, "start_range": 0.15}
    name = "Monkey 1: leak, collapse and all three variabilities"
    return Runner(name, lambda *_: roitman.log_likelihood(p, *columns), len(trials))


def omissions() -> list[Runner]:
    problem = cases.build(drift=0.7, lower=-1, upper=1)
    rt, choice, late = decision.sample(problem, 2000, rng=1, deadline=1.5, **RATCLIFF)

    def of(kept: Floats) -> Callable[..., Floats]:
        data = {"rt": rt[kept], "choice": choice[kept], "censored": late[kept]}
        return lambda *_: decision.log_likelihood(problem, **data, **RATCLIFF)

    return [
        Runner("Ratcliff's model, for each response", of(~late), np.sum(~late)),
        Runner(f"The same, with {late.mean():.0%} omissions", of(late | True), np.sum(~late)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="roitman_rts.csv, as PyDDM has it")
    path = parser.parse_args().file
    describe_machine()
    plain = Box.draw(10**5, leak=False)
    exits = plain.problem().sample(rng=1)
    peer = Runner("hddm-wfpt", lambda *_: hddm(plain, exits.time, exits.side), 10**5)
    field = [
        peer,
        a_drift_each("A drift each, and Weibull bounds as a row for each trial", 0),
        a_drift_each("The same, with a leak", 0.8),
        schedules()[0],
        *([monkey(path)] if path else []),
        *omissions(),
    ]
    interleave(field, rounds=7)
    rows = [(r.name, duration(r.cost), f"{peer.speed_over(r):.3g}") for r in field]
    table("A trial's likelihood", ["", "time", "in H"], rows)
    print(f"\nOmissions make the call {field[-2].speed_over(field[-1]):.2g} times as long.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
