"""One likelihood at each of many points in a wide box of parameters, as an optimiser would ask.

It fails if the 99th percentile of the times is over 10 times their median, or the worst over 50.
The folder must hold hoxha_rts.csv and roitman_rts.csv.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.speed import roitman
from bench.support.box import Floats
from bench.support.timing import describe_machine, duration, table
from pywoms import decision

Limits = dict[str, tuple[float, float]]
KNOTS = np.linspace(0, 3, 13)

#: The start is a share of the bound, and its range a share of the room that this leaves.
HOXHA: Limits = {
    "k": (0.1, 10),
    "a": (0.3, 2),
    "z0": (-1, 1),
    "z1": (-1, 1),
    "start": (-0.8, 0.8),
    "start_range": (0, 1),
    "delay": (0.15, 0.5),
    "delay_range": (0, 0.25),
    "lapse": (1e-4, 0.1),
}
ROITMAN: Limits = {
    "k": (0, 25),
    "B": (0.4, 3),
    "theta": (-5, 10),
    "r": (0, 2.5),
    "non_decision": (0.1, 0.4),
    "non_decision_range": (0, 0.2),
    "drift_sd": (0, 3),
    "start_range": (0, 0.8),
}
NEURON: Limits = {"mu": (0.8, 2.5), "sigma": (1, 4), "jump": (0, 0.6), "tau": (30, 300)}


class Model(NamedTuple):
    log_likelihood: Callable[..., Floats]
    limits: Limits


def hoxha_trial(
    rt: Floats,
    correct: Floats,
    k: float,
    a: float,
    z: Floats,
    start: float,
    start_range: float,
    delay: float,
    delay_range: float,
    lapse: float,
    shape: pw.Curve | float = 1.0,
) -> Floats:
    """The nonlinear decision model of Hoxha et al."""
    process = pw.Diffusion(
        drift=lambda x, z: k * (x - z * a) * (a * a - x * x), sigma=0.3, parameters={"z": z}
    )
    problem = pw.ExitProblem(process, x0=start * a, lower=-a * shape, upper=a * shape)
    delays = {"non_decision": delay, "non_decision_range": delay_range}
    width = 2 * a * (1 - abs(start)) * start_range
    return decision.log_likelihood(
        problem, rt, correct, x0_range=width, lapse=lapse, lapse_max=3, **delays
    )


def decision_models(folder: Path) -> dict[str, Model]:
    people = pd.read_csv(folder / "hoxha_rts.csv").query("subject == 5")
    rt, correct, group = (people[name].to_numpy() for name in ("rt", "correct", "group"))
    regressor = np.random.default_rng(0).uniform(size=rt.size)
    monkey = pd.read_csv(folder / "roitman_rts.csv").query("monkey == 1 and 0.1 < rt < 1.65")
    columns = [monkey[name].to_numpy() for name in ("coh", "rt", "correct")]

    def by_group(z0: float, z1: float, **others: float) -> Floats:
        return hoxha_trial(rt, correct, z=np.where(group, z1, z0), **others)

    def collapsing(z0: float, z1: float, rate: float, **others: float) -> Floats:
        shape = pw.Curve(KNOTS, np.exp(-rate * KNOTS), "cubic")
        return hoxha_trial(rt, correct, z=z0 + (z1 - z0) * regressor, shape=shape, **others)

    return {
        "Hoxha's, on subject 5": Model(by_group, HOXHA),
        "The same with collapsing bounds and a regressor": Model(
            collapsing, HOXHA | {"rate": (0, 1.5)}
        ),
        "Roitman's with everything": Model(
            lambda **p: roitman.log_likelihood(p, *columns), ROITMAN
        ),
    }


def adapting_neuron() -> Model:
    """Each interval of an exponential neuron begins with the current that earlier spikes left."""
    left = np.random.default_rng(0).uniform(1, 2.5, 1000)

    def problem(mu: float, sigma: float, jump: float, tau: float) -> pw.ExitProblem:
        decay = pw.Curve.from_function(lambda t: np.exp(-t / tau), 16 * tau, kind="cubic")
        process = pw.Diffusion(
            drift=lambda x, w: mu - w + (1.5 * np.exp((x + 50) / 1.5) - 65 - x) / 20,
            sigma=sigma,
            parameters={"w": jump * left * decay},
        )
        return pw.ExitProblem(process, x0=-70, upper=-40)

    intervals = problem(1.5, 2.5, 0.3, 100).sample(rng=1).time
    return Model(lambda **p: problem(**p).log_likelihood(intervals, 1), NEURON)


def draw_points(limits: Limits, count: int) -> list[dict[str, float]]:
    points = np.random.default_rng(1).uniform(
        *np.transpose([*limits.values()]), (count, len(limits))
    )
    return [dict(zip(limits, point, strict=True)) for point in points.tolist()]


def measure(model: Model, point: dict[str, float]) -> tuple[float, bool]:
    """The time of one likelihood, and whether it warns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.thread_time()
        model.log_likelihood(**point)
        return time.thread_time() - start, bool(caught)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--points", type=int, default=1000)
    args = parser.parse_args()
    describe_machine()
    rows, has_cliff = [], False
    models = decision_models(args.folder) | {"An adapting neuron": adapting_neuron()}
    for name, model in models.items():
        points = draw_points(model.limits, args.points)
        seconds, warned = np.transpose([measure(model, point) for point in points])
        median, high, worst = np.quantile(seconds, [0.5, 0.99, 1])
        has_cliff |= high > 10 * median or worst > 50 * median
        ratios = (f"{duration(t)} ({t / median:.1f})" for t in (high, worst))
        rows.append((name, duration(median), *ratios, f"{warned.mean():.1%}"))
        print(f"{name}: the slowest point is {points[seconds.argmax()]}", flush=True)
    table("One likelihood", ["", "Median", "99th percentile", "Worst", "Warn"], rows)
    return int(has_cliff)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
