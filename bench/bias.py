"""Looks for bias in 1e9 samples of each case and precision. Fails beyond 4.5 standard errors."""

import argparse
import math

import numpy as np

from bench.support.timing import describe_machine, table
from validation import cases, general_cases

CHUNK = 500_000

#: A case, and whether it is censored at the second of its times.
JOBS = {name: (name, False) for name in cases.PAPER}
JOBS |= {"deadline": ("leaky_decision", True), "curve": ("smooth_collapse", True)}
JOBS |= {name: (name, False) for name in ("cubic_decision", "square_root", "reflected_neuron")}
JOBS |= {name: (name, True) for name in ("cubic_collapse", "driven_neuron", "term_structure")}


def scores(
    name: str, is_censored: bool, chunks: int, seed: int, eps: float | None, dtype: str
) -> dict[str, float]:
    """The error of each statistic, in standard errors."""
    source = cases if name in cases.CASES else general_cases
    case, problem, n = source.CASES[name], source.problem(name), chunks * CHUNK
    t = case["times"][1]
    options = {"rng": [seed, *name.encode()], "t_max": t if is_censored else math.inf, "eps": eps}
    total, counts = 0.0, np.zeros(3)
    for start in range(0, n, CHUNK):
        exits = problem.sample(CHUNK, start=start, dtype=dtype, method="woms", **options)
        is_early, is_upper = exits.time <= np.float64(t), exits.side == 1
        total += exits.time.sum(dtype=np.float64)
        counts += [
            np.count_nonzero(x)
            for x in (is_early & (exits.side == -1), is_early & is_upper, is_upper)
        ]
    shares = {"lower by t": case.get("cdf_lower", [0, 0])[1], "upper by t": case["cdf_upper"][1]}
    shares |= {} if is_censored else {"upper": case.get("p_upper", case.get("probability_upper"))}
    found = {
        key: (count / n - p) / math.sqrt(max(p * (1 - p), 1 / n) / n)
        for (key, p), count in zip(shares.items(), counts, strict=False)
    }
    return (
        found
        if is_censored
        else found | {"mean": (total / n - case["mean"]) / math.sqrt(case["var"] / n)}
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "jobs", nargs="*", default=list(JOBS), help=f"of {list(JOBS)}, or constant cases"
    )
    parser.add_argument("--samples", type=float, default=1e9)
    parser.add_argument("--eps", type=float)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dtypes", nargs="+", default=["float64", "float32"])
    args = parser.parse_args()
    describe_machine()
    chunks = math.ceil(args.samples / CHUNK)
    results = {
        f"{job}, {dtype}": scores(*JOBS.get(job, (job, False)), chunks, args.seed, args.eps, dtype)
        for job in args.jobs
        # With a function, floats are the same samples rounded.
        for dtype in (args.dtypes[:1] if job in general_cases.CASES else args.dtypes)
    }
    keys = ("mean", "upper", "lower by t", "upper by t")
    rows = [(job, *(f"{z[k]:+.2f}" if k in z else "" for k in keys)) for job, z in results.items()]
    table(f"Errors in standard errors, at {chunks * CHUNK:.0e} samples each", ["", *keys], rows)
    return int(any(not abs(x) <= 4.5 for z in results.values() for x in z.values()))


if __name__ == "__main__":
    raise SystemExit(main())
