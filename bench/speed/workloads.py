"""Speed on threads, single draws and curves; memory; and how soon a call stops."""

import os
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

import pywoms as pw
from bench.support import runners
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from validation import cases

LEAKY = cases.problem("leaky_decision")
Pair = tuple[Runner, Runner]


def two_threads() -> Pair:
    pair = [runners.ours(f"{n} thread(s), per sample", LEAKY, threads=n) for n in (2, 1)]
    pair[0].n = pair[1].n = 2_000_000
    return pair[0], pair[1]


def two_calls() -> Pair:
    """What the machine gives two threads that share nothing: the ceiling for `two_threads`."""

    def run(n: int, seed: int) -> pw.Exits:
        with ThreadPoolExecutor(2) as pool:
            first, _ = pool.map(lambda s: LEAKY.sample(n // 2, rng=[seed, s], threads=1), (0, 1))
        return first

    return Runner("2 separate calls at once, per sample", run, 2_000_000), two_threads()[1]


def single_draw() -> Pair:
    rng = np.random.default_rng(0)
    return (
        Runner("one draw", lambda n, _: [LEAKY.sample(rng=rng).time for _ in range(n)]),
        Runner(
            "scipy.stats.norm.rvs",
            lambda n, _: [stats.norm.rvs(random_state=rng) for _ in range(n)],
        ),
    )


def inversion() -> Pair:
    def invert(n: int, seed: int) -> pw.Exits:
        return cases.problem("rare_escape").sample(n, rng=seed, method="inverse", threads=1)

    def exponential(n: int, seed: int) -> ArrayLike:
        return np.random.default_rng(seed).standard_exponential(n)

    return (
        Runner("inverse on rare_escape, per sample of 1e7, with set-up", invert, 10**7),
        Runner("standard_exponential", exponential, 10**7),
    )


def dense_curves() -> Pair:
    def runner(knots: int) -> Runner:
        t = np.linspace(0, 4, knots)
        lower, upper = pw.Curve(t, -np.exp(-t / 2)), pw.Curve(t, np.exp(-t / 2))
        problem = cases.problem("leaky_decision", lower=lower, upper=upper)
        return runners.ours(f"boundaries of {knots} knots, per sample", problem)

    return runner(10_000), runner(100)


def own_schedules() -> None:
    """A million trials, each with its own ragged drift schedule, built on the clock."""
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.1, 0.5, (10**6, 8)), axis=1)
    times -= times[:, :1]
    times[np.arange(8) >= rng.integers(2, 9, (10**6, 1))] = np.inf
    values = rng.normal(size=times.shape)

    def schedules(_n: int, seed: int) -> pw.Exits:
        problem = cases.problem("leaky_decision", drift=pw.Curve(times, values, "step"))
        return problem.sample(rng=seed, threads=1)

    field = [Runner("a ragged drift schedule per trial", schedules, 10**6)]
    thetas, fading = rng.uniform(0.9, 1.1, 50_000), cases.parameters("fading_conductance")["theta"]
    others = {
        "a deep well": cases.problem("slow_escape"),
        "periodic input, a theta each": cases.problem("periodic_input", theta=thetas),
        "a curve for theta, a scale each": cases.problem(
            "fading_conductance", theta=fading * thetas
        ),
    }
    field += [runners.ours(name, problem) for name, problem in others.items()]
    for runner in field[1:]:
        runner.n = 50_000
    interleave(field, rounds=5)
    table("Other walks", ["", "time per sample"], [(r.name, duration(r.cost)) for r in field])


def growth() -> None:
    rows = []
    for n in (10**7, 10**8):
        problem = cases.problem("leaky_decision", theta=np.linspace(0.4, 0.6, n))
        tracemalloc.start()
        start = time.perf_counter()
        problem.sample(rng=0, threads=1)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append((f"{n:.0e}", duration(seconds / n), f"{peak / n:.3f}"))
    table("A theta per sample", ["samples", "time per sample", "peak bytes per sample"], rows)


def stopping() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rare, many = (
        cases.problem("rare_escape"),
        cases.problem("paper_walk", x0=np.linspace(3, 6, 10**6)),
    )
    curved = cases.problem("rare_escape", drift=pw.Curve([0, 1], [1, 0]))
    rows = []
    for name, problem in (("constant", rare), ("with a curve", curved)):
        start = time.perf_counter()
        with suppress(pw.StepLimitError):
            problem.sample(10**8, rng=0)
        rows.append((f"StepLimitError at size 1e8, {name}", duration(time.perf_counter() - start)))
    calls = {"sample": lambda: rare.sample(10**6, max_steps=10**15), "ppf": lambda: many.ppf(0.5)}
    for name, call in calls.items():
        start = time.perf_counter()
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with suppress(KeyboardInterrupt):
            call()
        rows.append((f"Ctrl-C in {name}", duration(time.perf_counter() - start - 0.3)))
    table("Time to stop", ["", "time"], rows)


def main() -> None:
    describe_machine()
    pairs = [two_threads(), two_calls(), single_draw(), inversion(), dense_curves()]
    # Each pair alternates on its own, so that both find freed memory equally fresh.
    for group in ([*pairs[0], *pairs[1]], *pairs[2:]):
        interleave(group, rounds=21)
    rows = [
        (a.name, duration(a.cost), b.name, duration(b.cost), f"{a.speed_over(b):.3g}")
        for a, b in pairs
    ]
    table("Pairs", ["pywoms", "time", "against", "time", "speed ratio"], rows)
    own_schedules()
    growth()
    stopping()


if __name__ == "__main__":
    main()
