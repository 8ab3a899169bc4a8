"""Compares the law with the walk on seeded random problems with every kind of curve.

Fails if any is wrong, or if more than 0.5% warn. With --responses it checks pywoms.decision on
random models, and also lists the slowest calls. With --disguises it checks the general law against
the linear one, where 5% may warn, since many of those times lie absurdly far in a tail. With
--nonlinear it checks the general walk against the general law, with --moving against the forward
equation, and with --disguised-walk against the integral equation, where 1% may be too long to walk.
With --forward it checks the forward equation against the integral equation, on disguised problems
with curves, where 15% may warn. With --features it checks the law and the sampler on narrow
features, against the scale function or a change of time. With --ends it checks singular, absent and
steep ends, where 1% may warn.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from bench.support.timing import duration, table
from validation import (
    curved_disguises,
    curved_problems,
    disguises,
    end_problems,
    narrow_features,
    nonlinear_problems,
    response_models,
)


def check_walk(
    compare: Callable[[int], tuple[bool, list[str]]], seed: int
) -> response_models.Outcome:
    is_wrong, messages = compare(seed)
    return response_models.Outcome(["the walk"] if is_wrong else [], messages)


def check_disguise(seed: int) -> response_models.Outcome:
    miss, question, messages = disguises.compare(seed) or (0, "", [])
    return response_models.Outcome([question] if miss > 1 and not messages else [], messages)


def check_exactly(
    compare: Callable[[int], tuple[list[str], list[str]]], seed: int
) -> response_models.Outcome:
    return response_models.Outcome(*compare(seed))


def check_forward(seeds: list[int]) -> int:
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(curved_disguises.compare, seeds))
    for seed, outcome in zip(seeds, outcomes, strict=True):
        if outcome.faults:
            print(f"seed {seed}:", {name: outcome.misses[name] for name in outcome.faults})
    rows = []
    for name in ("cdf", *curved_disguises.LOGS, "quantiles", "probability", "mean", "std"):
        asked = [(o.misses[name], bool(o.warnings[name])) for o in outcomes if name in o.misses]
        silent = [miss for miss, warns in asked if not warns]
        shares = (f"{x:.1e}" for x in np.quantile(silent, [0.5, 0.99, 1]))
        rows.append((name, len(asked), len(asked) - len(silent), *shares))
    header = ["", "Asked", "Warned", "Median", "99%", "Worst"]
    table("Differences with no warning, as shares of the stated accuracy", header, rows)
    seconds = np.quantile([o.seconds for o in outcomes], [0.5, 0.9, 1], axis=0).T
    rows = [(n, *map(duration, s)) for n, s in zip(("Integral", "Forward"), seconds, strict=True)]
    table("Time for the cdf and the likelihood", ["Equation", "Median", "90%", "Worst"], rows)
    wrong = sum(bool(o.faults) for o in outcomes)
    warned = sum(any(o.warnings.values()) for o in outcomes)
    print(f"{len(seeds)} problems: {wrong} wrong, {warned} with a warning")
    return int(wrong > 0 or warned > 0.15 * len(seeds))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--responses", action="store_true", help="check pywoms.decision instead")
    parser.add_argument("--disguises", action="store_true", help="check the general law instead")
    parser.add_argument("--nonlinear", action="store_true", help="check the general walk instead")
    parser.add_argument("--moving", action="store_true", help="likewise, as it changes with time")
    parser.add_argument("--disguised-walk", action="store_true", help="likewise, on linear laws")
    parser.add_argument("--floats", action="store_true", help="walk the curves in floats")
    parser.add_argument("--forward", action="store_true", help="check the forward equation instead")
    parser.add_argument("--features", action="store_true", help="check narrow features instead")
    parser.add_argument("--ends", action="store_true", help="check the ends instead")
    args = parser.parse_args()
    seeds = list(range(args.first, args.first + args.problems))
    if args.forward:
        return check_forward(seeds)
    curved = partial(curved_problems.compare, dtype="float32" if args.floats else "float64")
    walk = nonlinear_problems.compare if args.nonlinear else curved
    walk = partial(nonlinear_problems.compare, samples=10_000, moves=True) if args.moving else walk
    walk = curved_disguises.compare_walk if args.disguised_walk else walk
    check = response_models.compare if args.responses else partial(check_walk, walk)
    check = check_disguise if args.disguises else check
    check = partial(check_exactly, narrow_features.compare) if args.features else check
    check = partial(check_exactly, end_problems.compare) if args.ends else check
    wrong, warned, slowest = 0, 0, []
    with ProcessPoolExecutor() as pool:
        for seed, outcome in zip(seeds, pool.map(check, seeds, chunksize=2), strict=True):
            wrong, warned = wrong + bool(outcome.faults), warned + bool(outcome.warnings)
            slowest.append((*outcome.slowest, seed))
            if outcome.faults or outcome.warnings:
                print(f"seed {seed}:", outcome.faults or "right", *outcome.warnings[:1], flush=True)
    if args.responses:
        rows = [(duration(s), *rest) for s, *rest in sorted(slowest, reverse=True)[:10]]
        table("The ten slowest calls", ["CPU time", "Call", "Answers", "Seed"], rows)
    print(f"{len(seeds)} problems: {wrong} wrong, {warned} with a warning")
    may_warn = 0.05 if args.disguises else 0.01 if args.ends or args.disguised_walk else 0.005
    return int(wrong > 0 or warned > may_warn * len(seeds))


if __name__ == "__main__":
    raise SystemExit(main())
