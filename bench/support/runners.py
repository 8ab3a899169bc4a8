"""Every sampler in the race, behind one signature."""

import math
import os
import random
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import ArrayLike

import pywoms as pw
from bench.support import baselines
from bench.support.timing import Runner
from validation import reference

os.environ["RAYON_NUM_THREADS"] = "1"  # diffusionx, like every other rival, gets one thread


def has_peers() -> bool:
    peers = ("ssms", "diffusionx", "numba", "pyddm", "hddm_wfpt")
    missing = [name for name in peers if not find_spec(name)]
    if missing:
        print(f'\nLeaving out the peers, for want of {missing}: pip install ".[peers]"')
    return not missing


def instruction_sets() -> list[str]:
    """The widest two."""
    sets = ["avx512", "avx2", "baseline", "scalar"]
    return sets[sets.index(pw.build_info()["simd"]) :][:2]


def ours(name: str, problem: pw.ExitProblem, simd: str = "", **options: Any) -> Runner:
    def run(n: int, seed: int) -> pw.Exits:
        with patch.dict(os.environ, {"PYWOMS_SIMD": simd} if simd else {}):
            return problem.sample(n, rng=seed, **{"threads": 1} | options)

    fast = simd in ("", "avx512", "avx2") and options.get("method") != "paper"
    return Runner(name, run, 1_000_000 if fast else 0)


def baseline(name: str, problem: pw.ExitProblem, setting: float, label: str = "") -> Runner:
    return Runner(name + label, lambda n, seed: baselines.run(name, problem, setting, n, seed)[0])


def python_reference(problem: pw.ExitProblem, eps: float) -> Runner:
    def run(n: int, seed: int) -> ArrayLike:
        rng, numbers = random.Random(seed), baselines.centred(problem)
        return [reference.sample_exit(rng, *numbers, eps)[0] for _ in range(n)]

    return Runner("Python reference", run)


def ssm(problem: pw.ExitProblem, dt: float = 1e-3) -> Runner:
    """For unit noise, a start at 0, and fixed symmetric bounds."""
    from ssms.basic_simulators.simulator import simulator

    p = problem.process
    values = {"v": p.drift, "g": p.theta, "a": problem.upper, "z": 0.5, "t": 0.0}

    def run(n: int, seed: int) -> ArrayLike:
        return simulator(values, "ornstein", n_samples=n, delta_t=dt, random_state=seed)["rts"]

    return Runner(f"ssm-simulators, dt={dt:g}", run)


def diffusionx(problem: pw.ExitProblem, dt: float) -> Runner:
    from diffusionx.simulation import OU

    theta, sigma, x0, a, b = baselines.centred(problem)
    process = OU(theta, sigma, x0)
    name = f"diffusionx, dt={dt:g}"

    def run(n: int, _: int) -> float:
        return process.fpt_moment((a, b), 1, particles=n, time_step=dt)

    return Runner(name, run)


@cache
def _euler_loop() -> Callable[..., ArrayLike]:
    import numba

    @numba.njit(fastmath=True)
    def loop(numbers: tuple[float, ...], dt: float, n: int, rng: np.random.Generator) -> ArrayLike:
        theta, sigma, x0, a, b = numbers
        times, decay, noise = np.empty(n), 1 - theta * dt, sigma * math.sqrt(dt)
        for i in range(n):
            x, steps = x0, 0
            while a < x < b:
                x = decay * x + noise * rng.standard_normal()
                steps += 1
            times[i] = steps * dt
        return times

    return loop


def numba_euler(problem: pw.ExitProblem, dt: float) -> Runner:
    loop, numbers = _euler_loop(), baselines.centred(problem)
    name = f"Numba Euler, dt={dt:g}"
    return Runner(name, lambda n, seed: loop(numbers, dt, n, np.random.default_rng(seed)))
