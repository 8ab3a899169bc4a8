"""Looks for bias in 1e9 samples of each paper case. Fails beyond 4.5 standard errors."""

import argparse
import math

import numpy as np

from bench.timing import describe_machine, table
from tests import cases

CHUNK = 5_000_000


def scores(name: str, chunks: int, seed: int) -> tuple[float, float, float]:
    """The relative bias of the mean, and the errors of mean and side in standard errors."""
    case, problem, n = cases.CONSTANT[name], cases.problem(name), chunks * CHUNK
    total, uppers = 0.0, 0
    for start in range(0, n, CHUNK):
        exits = problem.sample(CHUNK, rng=[seed, *name.encode()], start=start)
        total += exits.time.sum()
        uppers += np.count_nonzero(exits.side == 1)
    bias, p = total / n - case["mean"], case["p_upper"]
    side_error = math.sqrt(max(p * (1 - p), 1e-300) / n)
    return bias / case["mean"], bias / math.sqrt(case["var"] / n), (uppers / n - p) / side_error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=cases.PAPER, help="from tests/exit_laws.json")
    parser.add_argument("--samples", type=float, default=1e9)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    describe_machine()
    chunks = math.ceil(args.samples / CHUNK)
    results = {name: scores(name, chunks, args.seed) for name in args.cases}
    rows = [(name, f"{b:+.1e}", f"{m:+.2f}", f"{s:+.2f}") for name, (b, m, s) in results.items()]
    header = ["", "relative error of the mean", "in standard errors", "side, in standard errors"]
    table(f"{chunks * CHUNK:.0e} samples each", header, rows)
    return int(any(not abs(z) <= 4.5 for _, *both in results.values() for z in both))


if __name__ == "__main__":
    raise SystemExit(main())
