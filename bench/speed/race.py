"""Time per sample and bias of every sampler, with a picture of error against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.support import runners
from bench.support.timing import FIGURES, describe_machine, duration, interleave, percent, table
from validation import cases

EPS = 1e-6
SAMPLES = np.geomspace(1e2, 1e11, 60)


def against_the_field(name: str, with_peers: bool, ax: Axes, styles: dict[str, int]) -> None:
    problem = cases.problem(name)
    rivals = [
        runners.baseline("textbook", problem, EPS),
        runners.python_reference(problem, EPS),
        *(runners.baseline("corrected Euler", problem, dt, f", dt={dt:g}") for dt in (1e-2, 1e-3)),
    ]
    if name == "paper_passage":
        rivals.append(runners.baseline("exact rejection", problem, 0))
    if with_peers:
        rivals += [runners.numba_euler(problem, dt) for dt in (1e-3, 1e-4)]
        rivals += [runners.diffusionx(problem, dt) for dt in (1e-2, 1e-3)]
        rivals += [runners.ssm(problem)] if name == "leaky_decision" else []
    field = [runners.ours(m, problem, method=m) for m in ("woms", "paper", "inverse")]
    interleave([*field, *rivals], rounds=11, slot=0.25)
    rows = [
        (r.name, duration(r.cost), f"{field[0].speed_over(r):.3g}", percent(r.bias(problem)))
        for r in field + rivals
    ]
    table(
        f"{name}, default eps, one thread", ["", "time", "relative time", "bias of the mean"], rows
    )

    for i, runner in enumerate(field + rivals):
        bias, error = runner.bias(problem)
        floor = bias if abs(bias) > 3 * error else 0
        errors = np.hypot(floor, problem.std() / problem.mean() / np.sqrt(SAMPLES))
        number = styles.setdefault(runner.name, len(styles))
        style = {"color": f"C{number}", "linestyle": "--" if number > 9 else "-"}
        style["linewidth"] = 3 if i < len(field) else 1.3
        ax.loglog(runner.cost * SAMPLES, errors, label=runner.name, **style)
    ax.set(title=name, xlabel="seconds", xlim=(1e-4, 1e2), ylim=(1e-5, 0.3))
    ax.legend(fontsize="x-small", loc="lower left")


def main() -> None:
    describe_machine()
    with_peers = runners.has_peers()
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes, styles = figure.subplots(1, 2, sharey=True), {}
    for name, ax in zip(("leaky_decision", "paper_passage"), axes, strict=True):
        against_the_field(name, with_peers, ax, styles)
    axes[0].set_ylabel("relative error of the mean (noise, and any significant bias)")
    figure.savefig(FIGURES / "race.png", dpi=100)


if __name__ == "__main__":
    main()
