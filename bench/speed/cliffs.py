"""The law's speed on problems far from the usual ones, and on its costlier questions.

H is the time that hddm-wfpt takes for a trial with no leak, in the same run on one thread.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from bench.speed.likelihood import hddm
from bench.support.box import Box, Floats
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from validation import cases

WIDE = 20_000


def wide_set(n: int) -> tuple[dict[str, Floats], Floats, Floats]:
    """Where a sampler goes while it warms up. Times are a third to three times a model's own."""
    rng = np.random.default_rng(7)

    def between(low: float, high: float) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), n))

    parameters = {
        "theta": between(0.01, 30) * rng.choice([-1, 1], n),
        "sigma": between(0.2, 3),
        "drift": rng.uniform(-15, 15, n) * rng.choice([0.1, 1], n),
        "lower": -between(0.05, 3),
        "upper": between(0.05, 3),
    }
    exits = cases.build(**parameters).sample(rng=1, t_max=10)
    return parameters, exits.time * between(1 / 3, 3), exits.side * (rng.random(n) > 0.15)


def slowest_gradient(parameters: dict[str, Floats], times: Floats, sides: Floats) -> float:
    def seconds(i: int) -> float:
        problem = cases.build(**{name: values[i] for name, values in parameters.items()})
        start = time.perf_counter()
        problem.log_likelihood_gradient(times[i], sides[i])
        return time.perf_counter() - start

    suspects = np.argsort([seconds(i) for i in range(times.size)])[-20:]
    return max(min(seconds(i) for _ in range(3)) for i in suspects)


def first_inverse_calls(size: int) -> Runner:
    def run(*_: int) -> Floats:
        problems = map(cases.problem, cases.PAPER)
        return np.array([p.sample(size, rng=1, method="inverse").time[0] for p in problems])

    return Runner(f"The first `inverse` call on a problem, {size} samples", run, len(cases.PAPER))


def main() -> None:
    describe_machine()
    plain, leaky = Box.draw(10**5, leak=False), Box.draw(WIDE).problem()
    exits, own = plain.problem().sample(rng=1), leaky.sample(rng=1, t_max=20)
    parameters, times, sides = wide_set(WIDE)
    wide, levels = cases.build(**parameters), np.random.default_rng(1).random(WIDE)
    calls = {
        "The wide set, a likelihood": lambda: wide.log_likelihood(times, sides),
        "The wide set, with the gradient": lambda: wide.log_likelihood_gradient(times, sides)[0],
        "The box with a leak, `ppf`": lambda: leaky.ppf(levels),
        "The box with a leak, a likelihood": lambda: leaky.log_likelihood(own.time, own.side),
        "The box with a leak, censored": lambda: leaky.log_likelihood(own.time, 0),
        "The box with a leak, with the gradient": lambda: leaky.log_likelihood_gradient(
            own.time, own.side
        )[0],
    }
    peer = Runner("hddm-wfpt", lambda *_: hddm(plain, exits.time, exits.side), 10**5)
    field = [peer, *(Runner(name, lambda *_, f=f: f(), WIDE) for name, f in calls.items())]
    field += [first_inverse_calls(1), first_inverse_calls(1000)]
    interleave(field, rounds=7)
    rows = [(r.name, duration(r.cost), f"{peer.speed_over(r):.4g}") for r in field]
    table("Each trial with its own problem", ["", "time", "in H"], rows)
    slowest = slowest_gradient(parameters, times, sides)
    print(
        f"\nThe slowest gradient in the wide set takes {duration(slowest)}, as a call of its own."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
