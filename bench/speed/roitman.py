"""Fits three models to real reaction times, and times one likelihood of each beside its best peer.

The data are monkey 1 of J. D. Roitman and M. N. Shadlen, J. Neurosci. 22 (2002): the file
roitman_rts.csv that PyDDM distributes. Every model has a 2% lapse on [0, 2].
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import pywoms as pw
from bench.support import runners
from bench.support.box import Floats
from bench.support.timing import FIGURES, Runner, describe_machine, duration, interleave, table
from pywoms import decision

Parameters = dict[str, float]
KNOTS = np.linspace(0, 2, 21)
COLOURS = ("#0072B2", "#D55E00", "#009E73")  # Okabe and Ito's, for colour-blind readers
SETTINGS = ("non_decision", "non_decision_range", "drift_sd")

#: Each parameter's first value and limits. The start's range is a share of the interval.
PLAIN = {"k": (8, 0, 30), "B": (1, 0.2, 4), "non_decision": (0.15, 0.1, 0.5)}
MODELS = {
    "Plain": PLAIN,
    "Leaky, collapsing": PLAIN | {"B": (1.5, 0.2, 4), "theta": (0.5, -10, 10), "r": (1.5, 0, 3)},
    "Ratcliff": PLAIN
    | {
        "non_decision": (0.3, 0.25, 0.6),
        "non_decision_range": (0.1, 0, 0.5),
        "drift_sd": (0.5, 0, 4),
        "start_range": (0.2, 0, 0.9),
    },
}


def log_likelihood(
    p: Parameters, coherence: ArrayLike, rt: ArrayLike, correct: ArrayLike
) -> Floats:
    bound = pw.Curve(KNOTS, p["B"] * np.exp(-p["r"] * KNOTS), "cubic") if "r" in p else p["B"]
    process = pw.OrnsteinUhlenbeck(theta=p.get("theta", 0), sigma=1, drift=p["k"] * coherence)
    problem = pw.ExitProblem(process, x0=0, lower=-bound, upper=bound)
    settings = {name: p.get(name, 0) for name in SETTINGS}
    settings["x0_range"] = 2 * p["B"] * p.get("start_range", 0)
    return decision.log_likelihood(problem, rt, correct, lapse=0.02, lapse_max=2, **settings)


@dataclass
class Data:
    coherence: Floats
    rt: Floats
    correct: Floats

    def loss(self, p: Parameters) -> float:
        return -log_likelihood(p, self.coherence, self.rt, self.correct).sum()

    def fit(self, model: dict[str, tuple[float, float, float]]) -> Parameters:
        first, *limits = np.transpose(list(model.values()))
        best = minimize(
            lambda x: self.loss(dict(zip(model, x, strict=True))),
            first,
            method="L-BFGS-B",
            bounds=np.transpose(limits),
        )
        return dict(zip(model, best.x.tolist(), strict=True))


def hddm_loss(data: Data, p: Parameters, tolerance: float) -> Callable[[], float]:
    from hddm_wfpt import wfpt

    spreads = [p.get(name, 0.0) for name in ("drift_sd", "start_range", "non_decision_range")]
    numbers = (spreads[0], 2 * p["B"], 0.5, spreads[1], p["non_decision"], spreads[2])
    arrays = [p["k"] * data.coherence, *(np.full_like(data.rt, x) for x in numbers)]
    signed = data.rt * (2 * data.correct - 1)
    options = {"simps_err": tolerance, "p_outlier": 0.02, "w_outlier": 0.25}
    return lambda: -wfpt.wiener_logp_array(signed, *arrays, 1e-8, **options).sum()


def pyddm_loss(data: Data, p: Parameters) -> Callable[[], float]:
    import pyddm

    frame = pd.DataFrame({"coh": data.coherence, "rt": data.rt, "correct": data.correct})
    sample = pyddm.Sample.from_pandas_dataframe(frame, "rt", "correct")
    model = pyddm.gddm(
        drift=lambda x, coh: p["k"] * coh - p["theta"] * x,
        bound=lambda t: p["B"] * np.exp(-p["r"] * t),
        nondecision=p["non_decision"],
        mixture_coef=0.02,
        conditions=["coh"],
    )
    loss = pyddm.LossLikelihood(sample, model.required_conditions, dt=model.dt, T_dur=model.T_dur)
    return lambda: loss.loss(model)


def race(data: Data, fits: dict[str, Parameters]) -> None:
    plain, leaky, ratcliff = fits.values()
    peers = [
        ("hddm-wfpt", hddm_loss(data, plain, 1e-8)),
        ("PyDDM, default grid", pyddm_loss(data, leaky)),
        ("hddm-wfpt, `simps_err=1e-6`", hddm_loss(data, ratcliff, 1e-6)),
    ]
    rows = []
    for (name, p), (label, loss) in zip(fits.items(), peers, strict=True):
        ours = Runner(name, lambda n, _, p=p: [data.loss(p) for _ in range(n)], 5)
        peer = Runner(label, lambda n, _, loss=loss: [loss() for _ in range(n)], 3)
        interleave([ours, peer], rounds=9)
        times = (duration(ours.cost), label, duration(peer.cost), f"{ours.speed_over(peer):.3g}")
        rows.append((name, *times, f"{loss() - data.loss(p):+.2g}"))
    table(
        "One likelihood", ["", "pywoms", "peer", "its time", "ratio", "its value less ours"], rows
    )


def draw(data: Data, fits: dict[str, Parameters], path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True).ravel()
    edges, rt = np.linspace(0, 1.6, 41), np.linspace(0.005, 1.6, 320)
    for ax, coherence in zip(axes, np.unique(data.coherence), strict=True):
        own = data.coherence == coherence
        for correct, sign in ((1, 1), (0, -1)):
            counts, _ = np.histogram(data.rt[own & (data.correct == correct)], edges)
            heights = sign * counts / own.sum() / np.diff(edges)
            ax.stairs(heights, edges, fill=True, color="0.8", label="data" if correct else None)
            for i, (name, p) in enumerate(fits.items()):
                density = sign * np.exp(log_likelihood(p, coherence, rt, correct))
                ax.plot(rt, density, color=COLOURS[i], label=name if correct else None)
        ax.set_title(f"coherence {coherence:g}")
    axes[-1].legend()
    figure.supxlabel("reaction time (s)")
    figure.supylabel("density: correct above, errors below")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("--plot", type=Path, default=FIGURES / "roitman.png")
    args = parser.parse_args()
    trials = pd.read_csv(args.csv).query("monkey == 1 and 0.1 < rt < 1.65")
    data = Data(*(trials[column].to_numpy(float) for column in ("coh", "rt", "correct")))
    with threadpool_limits(1):
        describe_machine()
        fits = {name: data.fit(model) for name, model in MODELS.items()}
        rows = [
            (name, ", ".join(f"{k} {v:.4g}" for k, v in p.items()), f"{data.loss(p):.3f}")
            for name, p in fits.items()
        ]
        table(f"Fits to {data.rt.size} trials", ["", "parameters", "negative log-likelihood"], rows)
        draw(data, fits, args.plot)
        if runners.has_peers():
            race(data, fits)


if __name__ == "__main__":
    main()
