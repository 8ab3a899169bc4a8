"""How often the estimates of pywoms.fit lie within two standard errors of the truth.

That should be 95.4%. The run fails if any parameter's share is over 4.5 of its own errors from it.
"""

import argparse
import warnings

import numpy as np

from bench.support.timing import table
from validation.decision_models import MODELS, NONLINEAR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200, help="the data sets for each model")
    parser.add_argument("--trials", type=int, default=1000)
    args = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # a fit with no errors counts as a miss
    worst = 0.0
    for name, model in {"Linear": MODELS["a linear collapse"], "Cubic": NONLINEAR}.items():
        scores = np.array([model.scores_of_fit(args.trials, seed) for seed in range(args.sets)])
        shares = np.mean(abs(scores) < 2, axis=0)
        rows = zip(model.parameters, shares, np.isnan(scores).sum(axis=0), strict=True)
        table(f"{name}, between collapsing bounds", ["", "Covered", "With no error"], rows)
        worst = max(worst, abs(shares - 0.954).max() / np.sqrt(0.954 * 0.046 / args.sets))
    return int(worst > 4.5)


if __name__ == "__main__":
    raise SystemExit(main())
