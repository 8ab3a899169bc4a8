"""Redraws the experiments of Herrmann and Massin's paper, and repeats its two speed comparisons."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pywoms as pw
from bench.support import runners
from bench.support.timing import FIGURES, describe_machine, duration, interleave, percent, table
from validation import cases

WALK = cases.problem("paper_walk")


def walks(left: Axes, right: Axes) -> None:
    for ax, method in ((left, "paper"), (right, "woms")):
        path = WALK.walk(rng=4, eps=1e-3, method=method)
        pw.plot.walk(path, ax).set_title(f'method="{method}": {len(path.size)} steps')


def histograms(left: Axes, right: Axes) -> None:
    exits = WALK.sample(100_000, rng=1, eps=1e-3, method="paper")
    pw.plot.histogram(WALK, exits, left).set_title("Exit from [2, 7]")
    exits = cases.problem("paper_passage").sample(100_000, rng=1, eps=1e-3, method="paper")
    # A curve, even a flat one, selects Buonocore's integral equation.
    passage = cases.problem("paper_passage", lower=-np.inf, upper=pw.Curve([0], [-1]))
    pw.plot.histogram(passage, exits, right)
    right.set_title("Exit from [-10, -1], and Buonocore's density")


def steps(left: Axes, right: Axes) -> None:
    distances = np.geomspace(1e-12, 1e-1, 12)
    for method in ("paper", "woms"):
        counts = WALK.sample(100_000, rng=1, eps=1e-3, method=method).steps
        left.hist(counts, np.arange(0.5, 100), density=True, alpha=0.6, label=method)
        means = WALK.sample((50_000, 12), rng=1, eps=distances, method=method).steps.mean(axis=0)
        right.semilogx(distances, means, "o-", label=method)
    left.set(title="Steps at eps = 1e-3", xlabel="steps", ylabel="share")
    right.set(title="Mean steps", xlabel="eps", ylabel="steps", ylim=0)
    left.legend()
    right.legend()


def error_bound(left: Axes, right: Axes) -> None:
    eps, theta = np.geomspace(1e-6, 1e-1, 50), np.linspace(0.01, 10, 50)
    for value in (0.1, 1, 5, 10):
        _, xi = cases.problem("paper_bound", theta=value).error_bound(eps)
        left.loglog(eps, xi, label=f"theta = {value:g}")
    for value in (1e-2, 1e-3, 1e-4):
        _, xi = cases.problem("paper_bound", theta=theta).error_bound(value)
        right.semilogy(theta, xi, label=f"eps = {value:g}")
    for ax, label in ((left, "eps"), (right, "theta")):
        ax.set(title=f"Error bound against {label}", xlabel=label, ylabel="xi")
        ax.legend()


def overview(left: Axes, right: Axes) -> None:
    pw.plot.walk(WALK.walk(rng=4, eps=1e-3, method="paper"), left).set_title("One walk")
    pw.plot.histogram(WALK, WALK.sample(10**6, rng=1), right).set_title("A million exits")


def claims() -> None:
    rows = []
    for name, rival, setting, eps, claimed in (
        ("paper_euler", "corrected Euler", 1e-4, 1e-2, 30),
        ("paper_passage", "exact rejection", 0, 1e-3, 53),
    ):
        problem = cases.problem(name)
        field = [
            runners.baseline(rival, problem, setting),
            runners.baseline("textbook", problem, eps),
            *(runners.ours(m, problem, eps=eps, method=m) for m in ("paper", "woms")),
        ]
        interleave(field, slot=0.15)
        for r, claim in zip(field, ("", claimed, "", ""), strict=True):
            speed, bias = f"{r.speed_over(field[0]):.3g}", percent(r.bias(problem))
            rows.append((name, r.name, duration(1e5 * r.cost), speed, claim, bias))
    header = ["case", "sampler", "100,000 samples", "speed", "paper's claim", "bias of the mean"]
    table("The paper's comparisons", header, rows)


def main() -> None:
    describe_machine()
    for draw in (walks, histograms, steps, error_bound, overview):
        figure = Figure(figsize=(10, 3.3), layout="constrained")
        draw(*figure.subplots(1, 2))
        figure.savefig(FIGURES / f"{draw.__name__}.png", dpi=90)
    claims()


if __name__ == "__main__":
    main()
