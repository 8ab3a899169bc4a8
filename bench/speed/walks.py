"""The walk's speed on each kind of workload, on one thread."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import numpy as np

import pywoms as pw
from bench.support import baselines, runners
from bench.support.box import Box, Floats
from bench.support.timing import Runner, describe_machine, duration, interleave, percent, table
from validation import cases

EPS = 1e-6
SIZE = 1_000_000


def timed(name: str, simd: str, build: Callable[[], pw.ExitProblem], **options: Any) -> Runner:
    """Building the problem is on the clock."""

    def run(n: int, seed: int) -> pw.Exits:
        with patch.dict(os.environ, {"PYWOMS_SIMD": simd}):
            return build().sample(n, rng=seed, threads=1, **options)

    return Runner(name, run, SIZE)


def workloads(name: str, simd: str) -> list[Runner]:
    fixed = cases.problem(name)
    thetas = fixed.process.theta * np.random.default_rng(0).uniform(0.9, 1.1, SIZE)

    def varied() -> pw.ExitProblem:
        return cases.problem(name, theta=thetas)

    def in_precision(label: str, dtype: type) -> list[Runner]:
        options = {"eps": EPS, "dtype": dtype}
        deadline = {"t_max": fixed.mean()}
        return [
            timed(f"{label}, one problem", simd, lambda: fixed, **options),
            timed(f"{label}, a `theta` each", simd, varied, **options),
            timed(f"{label}, a `theta` each and a deadline", simd, varied, **options, **deadline),
        ]

    def anew() -> pw.ExitProblem:
        return cases.problem(name)

    return [
        *in_precision("Doubles", np.float64),
        *in_precision("Floats", np.float32),
        timed("Doubles, one problem, `eps=0`", simd, lambda: fixed, eps=0),
        timed('`method="inverse"`, once solved', simd, lambda: fixed, method="inverse"),
        timed('`method="inverse"`, solving included', simd, anew, method="inverse"),
        replace(timed('`method="paper"`', simd, lambda: fixed, eps=EPS, method="paper"), n=10**5),
    ]


def against_the_textbook() -> None:
    sets, fields = runners.instruction_sets(), []
    for name in cases.PAPER:
        textbook = runners.baseline("textbook", cases.problem(name), EPS)
        columns = [workloads(name, simd) for simd in sets]
        interleave([textbook, *(runner for column in columns for runner in column)], rounds=7)
        fields.append((textbook, columns))

    def cell(column: int, row: int) -> str:
        pairs = [(columns[column][row], textbook) for textbook, columns in fields]
        cost, speed = (
            geometric_mean(x)
            for x in zip(*((a.cost, a.speed_over(b)) for a, b in pairs), strict=True)
        )
        return f"{duration(cost)}, {speed:.3g} times"

    names = [runner.name for runner in fields[0][1][0]]
    rows = [(name, *(cell(i, row) for i in range(len(sets)))) for row, name in enumerate(names)]
    cost = duration(geometric_mean(textbook.cost for textbook, _ in fields))
    table(f"Against the textbook loop, which takes {cost}", ["", *sets], rows)


def with_curves() -> None:
    textbook = runners.baseline("textbook", cases.problem("paper_walk"), EPS)
    kinds = list(product(runners.instruction_sets(), ("float64", "float32")))
    field = [
        [
            replace(timed(name, simd, partial(cases.problem, name), dtype=dtype), n=10**5)
            for simd, dtype in kinds
        ]
        for name in cases.VARYING
    ]
    interleave([textbook, *(runner for row in field for runner in row)], rounds=7)
    rows = [
        (row[0].name, *(f"{duration(r.cost)}, {r.speed_over(textbook):.3g} times" for r in row))
        for row in field
    ]
    means = (
        geometric_mean(r.speed_over(textbook) for r in column)
        for column in zip(*field, strict=True)
    )
    rows.append(("Geometric mean", *(f"{mean:.3g} times" for mean in means)))
    title = f"With curves; the textbook loop on paper_walk takes {duration(textbook.cost)}"
    table(title, ["", *map(", ".join, kinds)], rows)


def against_euler() -> None:
    rows = []
    for name, steps in (("periodic_input", (1e-2, 1e-3)), ("fading_conductance", (1e-1, 1e-2))):
        problem = cases.problem(name)
        field = [replace(runners.ours("pywoms", problem), n=200_000)]
        field += [Runner(f"Euler, dt={dt:g}", baselines.vector_euler(problem, dt)) for dt in steps]
        interleave(field, rounds=7, slot=0.3)
        rows += [
            (
                name,
                r.name,
                duration(r.cost),
                f"{field[0].speed_over(r):.3g}",
                percent(r.bias(problem)),
            )
            for r in field
        ]
    table(
        "Against a vectorised Euler loop",
        ["", "", "time", "relative time", "bias of the mean"],
        rows,
    )


def simulate_ssm(box: Box, seed: int) -> Floats:
    from ssms.basic_simulators.simulator import simulator

    values = {"v": box.drift, "g": box.theta, "a": box.bound, "z": (1 + box.x0 / box.bound) / 2}
    values |= {"t": 0 * box.drift} | ({} if box.angle is None else {"theta": box.angle})
    model = "ornstein" if box.angle is None else "ornstein_angle"
    return simulator(values, model, n_samples=1, max_t=20, random_state=seed)["rts"].ravel()


def quantile_shift(box: Box, time: Floats) -> str:
    """How far the exits' mean quantile under the exact law is from where it should be."""
    problem = box.problem()
    exited = (time > 0) & (time < 20)
    shifts = exited * problem.cdf(np.clip(time, 0, 20)) - problem.cdf(20) ** 2 / 2
    return f"{shifts.mean():+.4f} ± {shifts.std() / np.sqrt(time.size):.4f}"


def against_ssm(title: str, box: Box, dtype: type) -> list[str]:
    few = box[:30_000]
    peer = Runner("", lambda n, seed: simulate_ssm(box[:n], seed), 5000)
    ours = [
        timed("", simd, box.problem, t_max=20, dtype=dtype) for simd in runners.instruction_sets()
    ]
    interleave([peer, *ours], rounds=7)
    speeds = [f"{duration(r.cost)}, {r.speed_over(peer):.0f} times" for r in ours]
    times = few.problem().sample(rng=1, t_max=20, dtype=dtype).time, simulate_ssm(few, 1)
    return [title, *speeds, duration(peer.cost), *(quantile_shift(few, t) for t in times)]


def main() -> None:
    describe_machine()
    against_the_textbook()
    with_curves()
    against_euler()
    if runners.has_peers():
        rows = [
            against_ssm(f"{model}, {dtype.__name__}", Box.draw(SIZE, collapse=collapse), dtype)
            for model, collapse in (("ornstein", False), ("ornstein_angle", True))
            for dtype in (np.float64, np.float32)
        ]
        header = ["", *runners.instruction_sets(), "ssm-simulators", "our shift", "its shift"]
        table("One trial for each parameter set", header, rows)


if __name__ == "__main__":
    main()
