"""Builds baselines.cpp and euler.cpp for this machine, and calls them."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pywoms as pw

NAMES = ("textbook", "corrected Euler", "exact rejection")

#: From n and a seed to exit times.
Sampler = Callable[[int, int], NDArray[np.float64]]


@cache
def _library(name: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name(f"{name}.cpp"), Path(folder, f"{name}.so")
        flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC", f"-I{pw.get_include()}"]
        subprocess.run([os.environ.get("CXX", "g++"), *flags, source, "-o", target], check=True)
        return ctypes.CDLL(str(target))


def centred(problem: pw.ExitProblem) -> tuple[float, ...]:
    """theta, sigma, x0, lower and upper, measured from the equilibrium."""
    p = problem.process
    centre = p.mu + p.drift / p.theta
    return p.theta, p.sigma, problem.x0 - centre, problem.lower - centre, problem.upper - centre


def run(
    name: str, problem: pw.ExitProblem, setting: float, n: int, seed: int
) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
    """Times and sides. `setting` is the textbook loop's eps, or Euler's dt."""
    numbers, times, sides = np.array(centred(problem)), np.empty(n), np.empty(n, np.int8)
    scalars = ctypes.c_double(setting), ctypes.c_uint64(seed), ctypes.c_size_t(n)
    arguments = numbers.ctypes, *scalars, times.ctypes, sides.ctypes
    _library("baselines").run_baseline(NAMES.index(name), *arguments)
    return times, sides


def vector_euler(problem: pw.ExitProblem, dt: float) -> Sampler:
    """For an upper wall alone. Its table is not on the clock."""
    t, p = np.arange(problem.t0, problem.ppf(1 - 1e-9), dt), problem.process
    theta, sigma, mu, drift, upper = (
        c(t) if callable(c) else np.full_like(t, c)
        for c in (p.theta, p.sigma, p.mu, p.drift, problem.upper)
    )
    steps = np.column_stack([1 - theta * dt, (drift + theta * mu) * dt, sigma * dt**0.5, upper])

    return _on_a_grid(steps, 0, problem, dt)


def cubic_euler(problem: pw.ExitProblem, push: float, gain: float, dt: float) -> Sampler:
    """For the drift `push + gain x (1 - x^2)` and unit noise, between walls at -upper and upper."""
    step = [1 + gain * dt, push * dt, dt**0.5, problem.upper]
    steps = np.tile(step, (round(problem.ppf(1 - 1e-9) / dt), 1))
    return _on_a_grid(steps, -gain * dt, problem, dt)


def _on_a_grid(
    steps: NDArray[np.float64], cube: float, problem: pw.ExitProblem, dt: float
) -> Sampler:
    def run(n: int, seed: int) -> NDArray[np.float64]:
        counts, size = np.empty(n), ctypes.c_size_t
        reals = map(ctypes.c_double, (cube, problem.x0))
        numbers = size(len(steps)), *reals, ctypes.c_uint64(seed), size(n)
        _library("euler").run_euler(steps.ctypes, *numbers, counts.ctypes)
        return problem.t0 + counts * dt

    return run
