"""What it costs to see a user's function whole, with the set-up included.

Given the folder of another build (`pip install --target FOLDER`), it times that build in turn.
"""

import argparse
import json
import os
import subprocess
import sys
import timeit
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

import pywoms as pw
from bench.support.timing import describe_machine, duration, table

RNG = np.random.default_rng(0)
OWN = dict(zip("vkz", RNG.uniform([-1, 1, -0.3], [1, 5, 0.3], (2000, 3)).T, strict=True))
GRID, FORCE = np.linspace(-1, 1, 200), RNG.normal(0, 3, 200)
SPLINE = CubicSpline(GRID[::10], FORCE[::10])
TIMES, SIDES = 0.005 * np.arange(1, 601), np.array([[-1], [1]])


def problem(drift: Callable[..., np.ndarray], **parameters: np.ndarray) -> pw.ExitProblem:
    process = pw.Diffusion(drift=drift, parameters=parameters)
    return pw.ExitProblem(process, x0=0, lower=-1, upper=1)


def cubic() -> pw.ExitProblem:
    return problem(lambda x: 0.5 + 4 * x * (1 - x * x))


def cubics() -> pw.ExitProblem:
    return problem(lambda x, v, k, z: v + k * (x - z) * (1 - x * x), **OWN)


WORK = {
    "A cubic: its mean": lambda: cubic().mean(),
    "A cubic: both densities at 600 times": lambda: cubic().pdf(TIMES, SIDES),
    "A cubic: 10,000 samples": lambda: cubic().sample(10_000, rng=1),
    "2000 cubics: their means": lambda: cubics().mean(),
    "2000 cubics: a sample of each": lambda: cubics().sample(rng=1),
    "A table of 200 knots: its mean": lambda: problem(lambda x: np.interp(x, GRID, FORCE)).mean(),
    "A SciPy spline of 20 knots: its mean": lambda: problem(SPLINE).mean(),
    "200 opaque functions: a sample of each": lambda: problem(
        lambda x, v: v + np.tanh(np.asarray(x)), v=OWN["v"][:200]
    ).sample(rng=1),
}


def time_in(folder: str | None) -> list[float]:
    """The best time of each workload, on one thread of a fresh process."""
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | ({"PYTHONPATH": folder} if folder else {})
    command = [sys.executable, "-m", "bench.speed.functions", "--json"]
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.json:
        print(json.dumps([min(timeit.repeat(f, number=3, repeat=7)) / 3 for f in WORK.values()]))
        return
    describe_machine()
    folders = [None, args.folder] if args.folder else [None]
    ours, *others = np.min([[time_in(folder) for folder in folders] for _ in range(3)], axis=0)
    ratios = [[f"{ratio:.2f}" for ratio in ours / other] for other in others]
    rows = zip(WORK, map(duration, ours), *ratios, strict=True)
    table("Functions", ["", "Time", *["Over the other build's"] * len(others)], rows)


if __name__ == "__main__":
    main()
