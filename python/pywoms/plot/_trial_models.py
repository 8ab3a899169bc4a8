"""The law of a table of trials as a whole, for pictures: the mean of its trials' own laws."""

import numpy as np
from numpy.typing import NDArray

from pywoms import _core
from pywoms._base.checks import Floats, Numbers, Shape
from pywoms._packed import Core
from pywoms._problem import ExitProblem
from pywoms._settings import Settings

#: The mean is over at most this many of the trials' distinct models.
_MOST_MODELS = 300


class TrialModels:
    """Trials with one model count once, with their number as a weight."""

    def __init__(
        self,
        problem: ExitProblem,
        settings: Settings,
        shape: Shape,
        where: NDArray[np.bool_] | bool = True,
    ) -> None:
        model = problem._packed
        numbers = [np.broadcast_to(x, shape)[where].ravel() for x in (*model.arrays, *settings)]
        rows, counts = np.unique(np.stack(numbers, axis=1), axis=0, return_counts=True)
        if len(rows) > _MOST_MODELS:  # a systematic sample, in the order of their numbers
            places = (np.arange(_MOST_MODELS) + 0.5) / _MOST_MODELS * counts.sum()
            rows = rows[np.searchsorted(counts.cumsum(), places)]
            counts = np.ones(_MOST_MODELS, int)
        columns: list[Numbers] = [column[:, None, None] for column in rows.T]
        self._model, self._arrays = model, columns[: len(model.arrays)]
        self._settings, self._counts = columns[len(model.arrays) :], counts

    def mean(self, name: str, times: Floats) -> Floats:
        """The density or the cdf, with a row for each choice. The times may have such rows too."""
        found = np.full((len(self._counts), 2, times.shape[-1]), np.nan)
        asked: list[Numbers] = [times, np.array([[-1.0], [1.0]])]

        def respond(core: Core) -> None:
            laws = _core.Laws(self._model.problems(self._arrays, core.functions))
            laws.respond(name, asked + self._settings, found.shape, found)

        self._model.run(respond)
        values = np.exp(found) if name == "log_likelihood" else found
        return np.asarray(np.average(values, axis=0, weights=self._counts))

    def quantiles(self, levels: Floats, usual: float, deadline: float) -> Floats:
        """For each choice, its share by the deadline, then its quantiles. `usual` is any time."""
        shares = self.mean("cdf", np.array([deadline]))
        wanted = shares * levels
        low, high = np.zeros_like(wanted), np.full_like(wanted, min(usual, deadline))
        for _ in range(40):
            if not (is_short := self.mean("cdf", high) < wanted).any():
                break
            high = np.where(is_short, np.minimum(4 * high, deadline), high)
        for _ in range(12):  # by bisection, to within a pixel
            is_short = self.mean("cdf", middle := (low + high) / 2) < wanted
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.hstack([shares, np.where(shares > 0, (low + high) / 2, np.nan)])
