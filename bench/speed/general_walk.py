"""The nonlinear walk on one thread, beside the textbook loop and a vectorised Euler loop."""

import statistics

import numpy as np

import pywoms as pw
from bench.support import baselines
from bench.support.timing import Runner, describe_machine, duration, interleave, percent, table
from validation import cases, general_cases

NAMES = (
    "cubic_decision",
    "sine",
    "quadratic_neuron",
    "square_root",
    "elastic_variance",
    "reflected_neuron",
)


def walker(name: str) -> Runner:
    return Runner(
        name,
        lambda n, seed: general_cases.problem(name).sample(n, rng=seed, method="woms", threads=1),
    )


def own_parameters(n: int, seed: int) -> pw.Exits:
    v, k, z = np.random.default_rng(seed).uniform([-1, 1, -0.3], [1, 5, 0.3], (n, 3)).T
    process = pw.Diffusion(
        drift=lambda x, v, k, z: v + k * (x - z) * (1 - x * x), parameters={"v": v, "k": k, "z": z}
    )
    return pw.ExitProblem(process, x0=0, lower=-1, upper=1).sample(rng=seed, threads=1)


def against_the_textbook() -> None:
    first = cases.problem(cases.PAPER[0])
    textbook = Runner(
        "textbook", lambda n, seed: baselines.run("textbook", first, 1e-6, n, seed)[0]
    )
    runners = [*map(walker, NAMES), Runner("a cubic drift for each sample", own_parameters)]
    interleave([textbook, *runners])
    speeds = [runner.speed_over(textbook) for runner in runners]
    rows = [(r.name, duration(r.cost), f"{s:.2f}") for r, s in zip(runners, speeds, strict=True)]
    rows.append(
        ("geometric mean of the named", "", f"{statistics.geometric_mean(speeds[:-1]):.2f}")
    )
    table(
        f"The textbook loop takes {duration(textbook.cost)}",
        ["", "A sample", "Times as fast"],
        rows,
    )


def against_euler() -> None:
    problem = general_cases.problem("cubic_decision")
    runners = [walker("cubic_decision")]
    runners += [
        Runner(f"Euler, dt={dt}", baselines.cubic_euler(problem, 0.5, 4, dt))
        for dt in (1e-2, 1e-3, 1e-4)
    ]
    interleave(runners)
    rows = [(r.name, duration(r.cost), percent(r.bias(problem))) for r in runners]
    table("A cubic drift", ["", "A sample", "Bias of the mean"], rows)


if __name__ == "__main__":
    describe_machine()
    against_the_textbook()
    against_euler()
