"""Speed on everything but the plain walk: threads, single draws, the law, curves and limits."""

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
from bench import runners
from bench.timing import Runner, describe_machine, duration, interleave, percent, table
from tests import cases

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


def likelihood() -> Pair:
    import pyddm

    trials = LEAKY.sample(1000, rng=0)

    def ours(n: int, _: int) -> ArrayLike:
        problems = (cases.problem("leaky_decision") for _ in range(n))
        return [problem.log_likelihood(trials.time, trials.side).sum() for problem in problems]

    grid = {"dx": 0.005, "dt": 0.005, "T_dur": float(np.ceil(trials.time.max()))}
    model = pyddm.gddm(drift=lambda x: 1 - 0.5 * x, noise=1, bound=1, mixture_coef=0, **grid)
    return (
        Runner("likelihood of 1000 trials, with set-up", ours),
        Runner(
            f"PyDDM's solve to t={grid['T_dur']:g}",
            lambda n, _: [model.solve().prob("correct") for _ in range(n)],
            3,
        ),
    )


def collapsing_bounds() -> None:
    lower, upper = pw.Curve([0, 3], [-1.5, 0]), pw.Curve([0, 3], [1.5, 0])
    problem = cases.problem("leaky_decision", lower=lower, upper=upper)
    field = [runners.ours("pywoms", problem), runners.ssm(problem)]
    interleave(field, slot=0.2)
    sides = problem.sample(10**6, rng=0).side, runners.simulate_ssm(problem, 10**5, 0)["choices"]
    p = problem.probability(1)
    rows = [
        (
            runner.name,
            duration(runner.cost),
            f"{field[0].speed_over(runner):.3g}",
            percent(runner.bias(problem)),
            percent((np.mean(side == 1) / p - 1, np.sqrt((1 - p) / p / side.size))),
        )
        for runner, side in zip(field, sides, strict=True)
    ]
    header = ["", "time", "relative time", "bias of the mean", "bias of P(upper)"]
    table("leaky_decision with bounds that collapse from ±1.5 to 0 at t=3", header, rows)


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
    for name, call in (("sample", lambda: rare.sample(10**6)), ("cdf", lambda: many.cdf(1))):
        start = time.perf_counter()
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with suppress(KeyboardInterrupt):
            call()
        rows.append((f"Ctrl-C in {name}", duration(time.perf_counter() - start - 0.3)))
    table("Time to stop", ["", "time"], rows)


def main() -> None:
    describe_machine()
    with_peers = runners.has_peers()
    pairs = [two_threads(), two_calls(), single_draw(), inversion(), dense_curves()]
    pairs += [likelihood()] if with_peers else []
    # Each pair alternates on its own, so that both find freed memory equally fresh.
    for group in ([*pairs[0], *pairs[1]], *pairs[2:]):
        interleave(group, rounds=21)
    rows = [
        (a.name, duration(a.cost), b.name, duration(b.cost), f"{a.speed_over(b):.3g}")
        for a, b in pairs
    ]
    table("Pairs", ["pywoms", "time", "against", "time", "speed ratio"], rows)
    if with_peers:
        collapsing_bounds()
    growth()
    stopping()


if __name__ == "__main__":
    main()
