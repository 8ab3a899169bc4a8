"""The walk of diffusions that change with time, on one thread, beside plain NumPy Euler loops.

Usage: python -m bench.speed.moving_walk [RELEASE], where that folder holds release 1.0's headers.
With it, this also times a C++ event loop under both. Fails if a speed is below its floor.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pywoms as pw
from bench.support.timing import Runner, describe_machine, duration, interleave, percent, table

NEURONS, DURATION, RESET, NOISE, NEURON_DT = 1000, 10_000.0, -60.0, 0.4**0.5, 0.1
TRIALS, DECISION_DT = 100_000, 0.001

WAVE = pw.Curve.from_function(
    lambda t: -52 + 4 * np.sin(2 * np.pi * t / 50), 50, kind="cubic", periodic=True
)
KNOTS = np.arange(DURATION + 1)
NOISY = pw.Curve(KNOTS, np.random.default_rng(0).normal(-52, 4, KNOTS.size))
COLLAPSE = pw.Curve.from_function(lambda t: 1.3 * np.exp(-0.6 * t), 30, kind="cubic")


def membrane(x: np.ndarray, rest: np.ndarray) -> np.ndarray:
    return (rest - x + 3 * np.exp((x + 53) / 3)) / 20


def walked_rate(rest: pw.Curve, threshold: float, _: int, seed: int) -> float:
    """The spikes of a neuron in all. Each run fits its own tiles."""
    process = pw.Diffusion(drift=membrane, sigma=NOISE, parameters={"rest": rest})
    rng, time, spikes = np.random.default_rng(seed), np.zeros(NEURONS), 0
    while time.size:
        problem = pw.ExitProblem(process, x0=RESET, upper=threshold, t0=time)
        exits = problem.sample(rng=rng, t_max=DURATION, threads=1)
        time = exits.time[exits.side == 1]
        spikes += time.size
    return spikes / NEURONS


def euler_rate(rest: pw.Curve, threshold: float, _: int, seed: int) -> float:
    rng, x, spikes = np.random.default_rng(seed), np.full(NEURONS, RESET), 0
    for now in rest(np.arange(0, DURATION, NEURON_DT)):
        x += membrane(x, now) * NEURON_DT + NOISE * NEURON_DT**0.5 * rng.standard_normal(NEURONS)
        fired = x >= threshold
        spikes += np.count_nonzero(fired)
        x[fired] = RESET
    return spikes / NEURONS


def cubic(x: np.ndarray, v: np.ndarray, k: np.ndarray, z: np.ndarray) -> np.ndarray:
    return v + k * (x - z) * (1 - x * x)


def parameters(n: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform([-1, 1, -0.3], [1, 5, 0.3], (n, 3)).T.copy()


def walked_decisions(bound: pw.Curve | float, drift: Callable, n: int, seed: int) -> pw.Exits:
    process = pw.Diffusion(
        drift=drift, parameters=dict(zip("vkz", parameters(n, seed), strict=True))
    )
    return pw.ExitProblem(process, x0=0, lower=-bound, upper=bound).sample(rng=seed, threads=1)


def euler_decisions(bound: pw.Curve | float, drift: Callable, n: int, seed: int) -> np.ndarray:
    """The loop drops each path once it has left."""
    rng, own, x, times = np.random.default_rng(seed), parameters(n, seed), np.zeros(n), []
    grid = np.arange(1, 30_000) * DECISION_DT
    heights = bound(grid) if callable(bound) else np.full_like(grid, bound)
    for t, height in zip(grid, heights, strict=True):
        push = drift(x, *own) if drift is cubic else drift(x, t, *own)
        x += push * DECISION_DT + DECISION_DT**0.5 * rng.standard_normal(x.size)
        inside = np.abs(x) < height
        times.append(np.full(x.size - np.count_nonzero(inside), t))
        x, own = x[inside], own[:, inside]
        if not x.size:
            break
    return np.concatenate(times)


def fading(x: np.ndarray, t: np.ndarray, v: np.ndarray, k: np.ndarray, z: np.ndarray) -> np.ndarray:
    return cubic(x, v * np.exp(-t), k, z)


#: Each piece of work has its two loops, their arguments, its size, and the floor of its speed.
SPIKES, DECISIONS = (walked_rate, euler_rate), (walked_decisions, euler_decisions)
WORK = {
    "1000 exponential neurons for 10 s, under periodic input": (*SPIKES, (WAVE, -35.0), 1, 0.5),
    "The same under noisy input, with a knot each ms": (*SPIKES, (NOISY, -35.0), 1, 0.2),
    "The first, with a threshold of 0 mV for -35": (*SPIKES, (WAVE, 0.0), 1, 0),
    "A sample with its own cubic drift, between exponential bounds": (
        *DECISIONS,
        (COLLAPSE, cubic),
        TRIALS,
        0.5,
    ),
    "The same between fixed bounds": (*DECISIONS, (1.0, cubic), TRIALS, 0),
    "The same, with `exp(-t)` in the drift": (*DECISIONS, (1.0, fading), TRIALS // 20, 0),
}


def event_time(include: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        source, program = (
            Path(__file__).parents[1] / "support" / "events.cpp",
            Path(folder, "events"),
        )
        command = [os.environ.get("CXX", "g++"), "-std=c++17", "-O2", f"-I{include}"]
        subprocess.run([*command, source, "-o", program], check=True)
        return min(float(subprocess.check_output([program])) for _ in range(3))


def main() -> int:
    describe_machine()
    rows, is_short = [], False
    for name, (walk, euler, arguments, n, floor) in WORK.items():
        ours, theirs = (Runner(name, partial(loop, *arguments), n) for loop in (walk, euler))
        interleave([ours, theirs], rounds=3)
        ratios = np.divide(theirs.means, ours.means)
        bias = percent((ratios.mean() - 1, ratios.std(ddof=1) / np.sqrt(ratios.size)))
        speed = ours.speed_over(theirs)
        rows.append((name, duration(ours.cost), duration(theirs.cost), f"{speed:.2f}", bias))
        is_short |= speed < floor
    header = ["Work", "pywoms", "Euler", "Times as fast", "Euler's bias"]
    table("The bias is of the number of spikes, or of the mean time", header, rows)
    if len(sys.argv) > 1:
        now, then = event_time(pw.get_include()), event_time(sys.argv[1])
        row = ("2 ms of one exponential neuron", duration(now), duration(then), f"{then / now:.0f}")
        table("`sample_exit` in an event loop", ["", "Now", "Release 1.0", "Times as fast"], [row])
        is_short |= then / now < 10
    return int(is_short)


if __name__ == "__main__":
    raise SystemExit(main())
