"""Fits real reaction times with pywoms.fit, from limits alone, and times it beside PyDDM's fit.

The folder must hold roitman_rts.csv, hoxha_rts.csv and hoxha_fits.csv. The run fails if a subject's
log-likelihood ends over 0.5 below that of Hoxha et al.'s own fit.
"""

import argparse
import logging
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.speed import roitman
from bench.speed.wide_boxes import hoxha_trial
from bench.support.box import Floats
from bench.support.timing import describe_machine, duration, table

LIMITS = {
    "k": (0.1, 10),
    "a": (0.3, 3),
    "z": (-1, 1),
    "start": (-0.99, 0.99),
    "start_range": (0, 1),
    "delay": (0.1, 0.6),
    "delay_range": (0, 0.4),
    "lapse": (1e-4, 0.1),
}
PLAIN = {"k": (0, 30), "B": (0.2, 4), "non_decision": (0, 0.5)}
LEAKY = PLAIN | {"theta": (-10, 10), "r": (0, 4)}


def timed_fit(*arguments: Any, **options: Any) -> tuple[pw.Fit, float]:
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the table says whether it has converged
        return pw.fit(*arguments, **options), time.process_time() - start


def pyddm_fit(trials: pd.DataFrame) -> tuple[float, float]:
    """The exact log-likelihood where PyDDM's default search and grid end, and its time."""
    import pyddm

    def starts(x: Floats, dx: float, a: float, start: float, start_range: float) -> Floats:
        inside = abs(x - start * a) <= max(a * (1 - abs(start)) * start_range, dx)
        return inside / inside.sum()

    def delays(T: Floats, dt: float, delay: float, delay_range: float) -> Floats:
        inside = abs(T - delay) <= max(delay_range / 2, dt)
        return inside / inside.sum() / dt

    limits = {k: v for k, v in LIMITS.items() if k != "z"} | dict.fromkeys(
        ("z0", "z1"), LIMITS["z"]
    )
    model = pyddm.gddm(
        drift=lambda x, k, a, z0, z1, group: k * (x - (z1 if group else z0) * a) * (a * a - x * x),
        noise=0.3,
        bound="a",
        starting_position=lambda x, a, start, start_range: starts(x, 0.005, a, start, start_range),
        nondecision=lambda T, delay, delay_range: delays(T, 0.005, delay, delay_range),
        mixture_coef="lapse",
        parameters=limits,
        conditions=["group"],
        T_dur=3,
    )
    sample = pyddm.Sample.from_pandas_dataframe(trials[["rt", "correct", "group"]], "rt", "correct")
    start = time.process_time()
    model.fit(sample, verbose=False, fitparams={"seed": 0})
    seconds = time.process_time() - start
    found = dict(
        zip(
            model.get_model_parameter_names(), map(float, model.get_model_parameters()), strict=True
        )
    )
    z = np.where(trials.group, found.pop("z1"), found.pop("z0"))
    found["a"] = found.pop("a/B")
    return hoxha_trial(trials.rt, trials.correct, z=z, **found).sum(), seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer", type=int, nargs="*", default=[], help="subjects for PyDDM to fit")
    args = parser.parse_args()
    logging.disable()
    describe_machine()

    def monkey_trial(coh: Floats, rt: Floats, correct: Floats, **p: float) -> Floats:
        return roitman.log_likelihood(p, coh, rt, correct)

    monkey = pd.read_csv(args.folder / "roitman_rts.csv").query("monkey == 1 and 0.1 < rt < 1.65")
    for limits in (PLAIN, LEAKY):
        found, seconds = timed_fit(monkey_trial, monkey, limits)
        print(f"\nMonkey 1, in {duration(seconds)}:\n{found}", flush=True)

    people, rows = pd.read_csv(args.folder / "hoxha_rts.csv"), []
    published = pd.read_csv(args.folder / "hoxha_fits.csv").set_index("subject").log_likelihood
    for subject in published.index:
        trials = people[people.subject == subject]
        found, seconds = timed_fit(hoxha_trial, trials, LIMITS, by={"z": "group"})
        gain = round(found.log_likelihood - published[subject], 1)
        rows.append((subject, duration(seconds), gain, found.converged))
    table("Hoxha's model", ["Subject", "Time", "Gain over the published fit", "Converged"], rows)
    for subject in args.peer:
        log, seconds = pyddm_fit(people[people.subject == subject])
        print(
            f"PyDDM, subject {subject}: {duration(seconds)}, {log - published[subject]:+.1f}",
            flush=True,
        )
    return int(min(row[2] for row in rows) < -0.5)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
