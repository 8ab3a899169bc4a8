"""The likelihood of trials whose drift, start and non-decision time vary at random."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pywoms import _core
from pywoms._checks import Floats, Numbers
from pywoms._law import Question
from pywoms._model import FIELD, Model
from pywoms._quadrature import Indices, log_mean, log_normal_mean


@dataclass(frozen=True)
class Trials:
    """Each number is a float, or has an element for each trial. All are censored, or none."""

    model: Model
    arrays: list[Numbers]  # in the place of the model's
    time: Floats  # of the decision, at the mean non-decision time
    side: Numbers
    is_censored: bool
    time_range: Numbers
    drift_sd: Numbers
    x0_range: Numbers
    doubts: list[float]  # collects the errors of answers in doubt

    def take(self, index: Indices) -> "Trials":
        def pick(numbers: Numbers) -> Numbers:
            return numbers[index] if isinstance(numbers, np.ndarray) else numbers

        return replace(
            self,
            arrays=list(map(pick, self.arrays)),
            time=self.time[index],
            side=pick(self.side),
            time_range=pick(self.time_range),
            drift_sd=pick(self.drift_sd),
            x0_range=pick(self.x0_range),
        )

    def log_likelihood(self) -> Floats:
        if self._drift_is_closed_form or not np.any(self.drift_sd):
            return self._over_starts()
        return log_normal_mean(
            self._shifted("drift", self.drift_sd, Trials._over_starts), len(self.time)
        )

    def _over_starts(self) -> Floats:
        if not np.any(self.x0_range):
            return self._over_times()
        return log_mean(self._shifted("x0", self.x0_range, Trials._over_times), len(self.time))

    def _shifted(
        self, name: str, scale: Numbers, inner: Callable[["Trials"], Floats]
    ) -> Callable[[Indices, Floats], Floats]:
        """The inner likelihood as a function of a shift in one parameter, in units of `scale`."""

        def integrand(owner: Indices, x: Floats) -> Floats:
            trials = self.take(np.tile(owner, len(x)))
            shift = x * (scale[owner] if isinstance(scale, np.ndarray) else scale)
            trials.arrays[FIELD[name]] = trials._number(name) + shift.ravel()
            return inner(trials).reshape(x.shape)

        return integrand

    def _over_times(self) -> Floats:
        has_range = np.broadcast_to(np.greater(self.time_range, 0), self.time.shape)
        if has_range.all():
            return self._over_ranges()
        out = self._at(self.time)
        if has_range.any():
            out[has_range] = self.take(np.flatnonzero(has_range))._over_ranges()
        return out

    def _over_ranges(self) -> Floats:
        t0 = self._number("t0")
        first = np.maximum(self.time - self.time_range / 2, t0)
        last = np.maximum(self.time + self.time_range / 2, t0)
        log_mass, needs_nodes = np.full_like(first, -np.inf), last > first
        if self.model.curves and not (self.is_censored or self._drift_is_closed_form):
            # This takes in kinks and atoms, and serves until its two terms cancel.
            before, after = self._ask(_core.Laws.cdf, np.array([first, last]))
            is_clear = after - before > np.maximum(1e-9 * after, 1e-290)
            log_mass[is_clear] = np.log((after - before)[is_clear])
            needs_nodes &= ~is_clear

        index = np.flatnonzero(needs_nodes)
        trials = self if index.size == needs_nodes.size else self.take(index)
        log_mass[index] = trials._log_integral((first - t0)[index], (last - t0)[index])
        if self.is_censored:  # the decision may not even have begun
            unbegun = np.clip(t0 - (self.time - self.time_range / 2), 0, self.time_range)
            with np.errstate(divide="ignore"):
                log_mass = np.logaddexp(log_mass, np.log(unbegun))
        return np.asarray(log_mass - np.log(self.time_range))

    def _log_integral(self, first: Floats, last: Floats) -> Floats:
        """Over these times since t0. A density is smoother in the log of time."""
        if self.is_censored:
            middle, span = (first + last) / 2, last - first
        else:
            span = np.log(last / np.maximum(first, self._too_early(last)))
            middle = np.log(last) - span / 2

        def integrand(owner: Indices, x: Floats) -> Floats:
            trials, u = self.take(owner), middle[owner] + span[owner] * x
            t0 = trials._number("t0")
            return trials._at(t0 + u) if self.is_censored else trials._at(t0 + np.exp(u)) + u

        return np.log(span) + log_mean(integrand, len(first))

    def _too_early(self, last: Floats) -> Floats:
        """A time before which lies less than exp(-16) of the mass up to `last`."""
        if self.model.curves:
            return 1e-13 * last
        theta, sigma, mu, drift, lower, upper, x0 = self.arrays[:7]
        wall = np.where(np.greater(self.side, 0), upper, lower)
        gap = np.where(np.isinf(wall), 1, np.abs(wall - x0)) / sigma
        pull = (np.abs(drift - theta * (x0 - mu)) + self.drift_sd) / sigma + np.abs(theta) * gap
        exponent = (
            16
            + pull * np.minimum(pull * last / 2, gap)
            + np.square(gap * self.drift_sd / sigma) / 2 * self._drift_is_closed_form
        )
        return np.asarray(np.maximum(last / (1 + 2 * exponent * last / gap**2), 1e-100 * last))

    def _at(self, t: Floats) -> Floats:
        log = self._ask(_core.Laws.log_likelihood, t)
        if not self._drift_is_closed_form:
            return log
        # Girsanov's factor for a change of drift is Gaussian in it, so its mean is known.
        elapsed = np.maximum(t - self._number("t0"), 0)
        wall = np.where(
            np.greater(self.side, 0), self._boundary("upper", t), self._boundary("lower", t)
        )
        wall[np.isinf(wall)] = 0
        surprise = (wall - self._number("x0") - self._number("drift") * elapsed) / self._number(
            "sigma"
        )
        ratio = np.square(self.drift_sd / self._number("sigma"))
        spread = 1 + ratio * elapsed
        return np.asarray(log + (ratio * surprise * surprise / spread - np.log(spread)) / 2)

    @property
    def _drift_is_closed_form(self) -> bool:
        """With no leak, and the position at the exit known, the mean over drifts needs no nodes."""
        curves = self.model.curves
        is_plain = all(
            name in ("lower", "upper") and c.kind != "step" for name, c in curves.items()
        )
        return (
            is_plain
            and not (self.is_censored or np.any(self._number("theta")))
            and bool(np.any(self.drift_sd))
        )

    def _number(self, name: str) -> Numbers:
        return self.arrays[FIELD[name]]

    def _boundary(self, name: str, t: Floats) -> Numbers:
        if name not in self.model.curves:
            return self._number(name)
        out = np.empty(t.shape)
        parts = [self._number(part) for part in (name, f"{name} scale", f"{name} row")]
        self.model.curves[name]._table.evaluate([*parts, t], t.shape, False, out)
        return out

    def _ask(self, question: Question, t: Floats) -> Floats:
        out = np.empty(t.shape)
        count, _, worst = question(
            self.model.laws, [*self.arrays, math.inf, 0.0, t, self.side], t.shape, out
        )
        if count:
            self.doubts.append(worst)
        return out
