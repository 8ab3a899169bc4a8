"""Running statistics of a stream of exits, set beside the exact values."""

import math

import numpy as np

from pywoms._problem import ExitProblem
from pywoms._results import Exits, Side


class Summary:
    def __init__(self) -> None:
        self._count = 0
        self._mean = 0.0
        self._spread = 0.0  # the root of the sum of squared deviations, which cannot overflow
        self._sides = dict.fromkeys(Side, 0)

    def add(self, exits: Exits) -> None:
        n, unit = exits.time.size, float(exits.time.max()) or 1.0
        scaled = exits.time / unit
        shift = float(scaled.mean()) * unit - self._mean
        between = shift * math.sqrt(self._count * n / (self._count + n))
        self._spread = math.hypot(self._spread, float(scaled.std()) * unit * math.sqrt(n), between)
        self._count += n
        self._mean += shift * (n / self._count)
        for side in Side:
            self._sides[side] += int(np.count_nonzero(exits.side == side))

    def table(self, problem: ExitProblem, t_max: float) -> str:
        n, censoring = self._count, t_max < math.inf
        error = self._spread / math.sqrt(n * (n - 1)) if n > 1 else math.nan
        mean = _mean_until(problem, t_max) if censoring else problem.mean()
        rows = [("mean of min(time, t_max)" if censoring else "mean time", self._mean, error, mean)]
        exact = {side: problem.cdf(t_max, side) for side in (Side.LOWER, Side.UPPER)}
        if censoring:
            exact[Side.NONE] = problem.sf(t_max)
        for side, probability in exact.items():
            share, name = self._sides[side] / n, side.name.lower() if side else "censored"
            rows.append((f"share {name}", share, math.sqrt(share * (1 - share) / n), probability))
        lines = [f"{f'{n} samples':<26}{'sampled':>14}{'std. error':>12}{'exact':>18}"]
        lines += [f"{name:<26}{x:>14.7g}{e:>12.2g}{truth:>18.10g}" for name, x, e, truth in rows]
        return "\n".join(lines)


def _mean_until(problem: ExitProblem, t_max: float) -> float:
    """The integral of the survival function, on panels that follow its quantiles."""
    tails = np.geomspace(1e-14, 0.5, 30)
    levels = np.append(tails, 1 - tails) * problem.cdf(t_max)
    edges = np.concatenate([[0], t_max * 0.5 ** np.arange(60), problem.ppf(levels)])
    edges = np.unique(np.minimum(edges, t_max))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    spans = np.diff(edges)[:, None]
    return float(
        np.sum(problem.sf(edges[:-1, None] + spans * (nodes + 1) / 2) * spans * weights / 2)
    )
