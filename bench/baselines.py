"""Builds baselines.cpp for this machine, and calls it."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pywoms as pw

NAMES = ("textbook", "corrected Euler", "exact rejection")


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_suffix(".cpp"), Path(folder, "baselines.so")
        flags = ["-std=c++17", "-O3", "-march=native", "-shared", "-fPIC"]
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
    _library().run_baseline(NAMES.index(name), numbers.ctypes, *scalars, times.ctypes, sides.ctypes)
    return times, sides
