"""The law of nonlinear diffusions beside PyDDM at its default grid, with the set-up included.

Given the folder of hoxha_rts.csv and hoxha_fits.csv, it also times and checks each subject's
likelihood. Those are people's choices and the models fitted to them, from Hoxha et al.'s nl-DDM.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pyddm
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from pywoms import decision

TIMES, SIDES = 0.005 * np.arange(1, 601), np.array([[-1], [1]])


def cubic(x: np.ndarray) -> np.ndarray:
    return 0.5 + 4 * x * (1 - x * x)


def our_densities() -> np.ndarray:
    return pw.ExitProblem(pw.Diffusion(drift=cubic), x0=0, lower=-1, upper=1).pdf(TIMES, SIDES)


def their_densities() -> np.ndarray:
    solved = pyddm.gddm(drift=cubic, bound=1, mixture_coef=0, T_dur=3).solve()
    return np.array([solved.pdf("error")[1:], solved.pdf("correct")[1:]])


def collapse(t: np.ndarray) -> np.ndarray:
    return 1.3 * np.exp(-0.6 * t)


def our_collapse(knots: int = 17, kind: str = "cubic") -> np.ndarray:
    times = np.linspace(0, 4, knots)
    bound = pw.Curve(times, collapse(times), kind)
    problem = pw.ExitProblem(pw.Diffusion(drift=cubic), x0=0, lower=-bound, upper=bound)
    return problem.pdf(TIMES, SIDES)


def their_collapse() -> np.ndarray:
    solved = pyddm.gddm(drift=cubic, bound=collapse, mixture_coef=0, T_dur=3).solve()
    return np.array([solved.pdf("error")[1:], solved.pdf("correct")[1:]])


def by_knots() -> None:
    rows = []
    for kind in ("cubic", "linear", "step"):
        field = [Runner("", lambda *_, n=n, k=kind: our_collapse(n, k), 1) for n in (30, 300, 3000)]
        interleave(field, rounds=3)
        rows.append((kind, *(duration(runner.cost) for runner in field)))
    table("The collapse, by its number of knots", ["", 30, 300, 3000], rows)


def our_total(fit: pd.Series, trials: dict[str, np.ndarray]) -> float:
    parameters = {"k": fit.k, "a": fit.a, "z": np.where(trials["group"], fit.z1, fit.z0)}
    process = pw.Diffusion(
        drift=lambda x, k, a, z: k * (x - z * a) * (a * a - x * x), sigma=0.3, parameters=parameters
    )
    problem = pw.ExitProblem(process, x0=fit.x0, lower=-fit.a, upper=fit.a)
    settings = {k: fit[k] for k in ("x0_range", "non_decision", "non_decision_range", "lapse")}
    return decision.log_likelihood(
        problem, trials["rt"], trials["correct"], lapse_max=3, **settings
    ).sum()


def their_total(fit: pd.Series, trials: dict[str, np.ndarray]) -> float:
    total, k, a = 0.0, fit.k, fit.a
    for group, z in enumerate((fit.z0, fit.z1)):
        solved = pyddm.Model(
            drift=Cubic(k=k, a=a, z=z),
            noise=pyddm.NoiseConstant(noise=0.3),
            bound=pyddm.BoundConstant(B=a),
            IC=Uniform(middle=fit.x0, width=fit.x0_range),
            overlay=pyddm.OverlayNonDecisionUniform(
                nondectime=fit.non_decision, halfwidth=fit.non_decision_range / 2
            ),
            T_dur=3,
        ).solve()
        densities = np.array([solved.pdf("error"), solved.pdf("correct")])
        own = trials["group"] == group
        found = densities[trials["correct"][own], np.round(trials["rt"][own] / 0.005).astype(int)]
        total += np.log((1 - fit.lapse) * found + fit.lapse / 6).sum()
    return total


class Cubic(pyddm.Drift):
    name, required_parameters = "cubic", ("k", "a", "z")

    def get_drift(self, x: np.ndarray, **_: object) -> np.ndarray:
        return self.k * (x - self.z * self.a) * (self.a**2 - x * x)


class Uniform(pyddm.InitialCondition):
    name, required_parameters = "uniform", ("middle", "width")

    def get_IC(self, x: np.ndarray, dx: float, **_: object) -> np.ndarray:
        inside = abs(x - self.middle) <= max(self.width, dx) / 2
        return inside / inside.sum()


def race(ours: object, theirs: object) -> tuple[str, str, float]:
    pair = [Runner("", lambda n, _, f=f: [f() for _ in range(n)][-1], 8) for f in (ours, theirs)]
    interleave(pair, rounds=7)
    return duration(pair[0].cost), duration(pair[1].cost), round(pair[0].speed_over(pair[1]), 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    logging.disable()
    describe_machine()
    header = ["pywoms", "PyDDM", "times as fast"]
    pairs = {
        "Fixed": (our_densities, their_densities),
        "Collapsing": (our_collapse, their_collapse),
    }
    rows = [
        (name, *race(ours, theirs), f"{abs(theirs() - ours()).max() / ours().max():.1%}")
        for name, (ours, theirs) in pairs.items()
    ]
    title = "A cubic drift, both densities at 600 times"
    table(title, ["Bounds", *header, "its error, of the peak"], rows)
    by_knots()
    if folder is None:
        return 0
    data, rows = pd.read_csv(folder / "hoxha_rts.csv"), []
    for _, fit in pd.read_csv(folder / "hoxha_fits.csv").iterrows():
        trials = {k: column.to_numpy() for k, column in data[data.subject == fit.subject].items()}
        calls = [
            lambda f=f, fit=fit, trials=trials: f(fit, trials) for f in (our_total, their_total)
        ]
        misses = (round(call() - fit.log_likelihood, 3) for call in calls)
        rows.append((int(fit.subject), *race(*calls), *misses))
    table("A subject's likelihood", ["subject", *header, "our error", "its error"], rows)
    print(f"\nThe median is {np.median([row[3] for row in rows]):.1f} times as fast.")
    return int(any(abs(row[4]) > 0.02 for row in rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
