"""Linear problems under a random change of variable, which leaves their exit law as it is.

If X is linear and X = h(Y) for an increasing h, then Y has the noise sigma / h' and the drift
b / h' - h'' sigma^2 / (2 h'^3). So the linear law, which shares no code with the general one,
says what that must give.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import optimize

import pywoms as pw
from validation.cases import build


@dataclass(frozen=True)
class Disguise:
    """x = centre + unit h(z), where z = (y - offset) / scale, and h is a wavy line or a sinh."""

    centre: float
    unit: float
    offset: float
    scale: float
    wave: float
    frequency: float
    phase: float
    growth: float

    @classmethod
    def draw(cls, rng, centre, unit, *, is_bounded):
        scale = 10 ** rng.uniform(-4, 4)
        offset = scale * rng.choice([0, 1, 100]) * rng.normal()
        wave = rng.uniform(0, 0.7) if is_bounded else 0
        shape = (wave, 10 ** rng.uniform(-0.5, 1), rng.uniform(0, 7), 10 ** rng.uniform(-1, 0.3))
        return cls(centre, unit, offset, scale, *shape)

    def _h(self, z):
        """With its first two derivatives."""
        a, turn = self.growth, self.frequency * z + self.phase
        bend = 2 * self.wave * np.sin(self.frequency * z / 2) / self.frequency
        value = np.sinh(a * z) / a + bend * np.cos(turn - self.frequency * z / 2)
        slope = np.cosh(a * z) + self.wave * np.cos(turn)
        return value, slope, a * np.sinh(a * z) - self.wave * self.frequency * np.sin(turn)

    def place(self, x):
        """The y of an x."""
        if not np.isfinite(x) or x == self.centre:
            return self.offset if x == self.centre else x
        target = (x - self.centre) / self.unit
        reach = np.arcsinh(self.growth * (abs(target) + 5)) / self.growth + 1
        z = optimize.brentq(lambda z: self._h(z)[0] - target, -reach, reach, xtol=1e-300)
        return self.offset + self.scale * z

    def process(self, theta, sigma, mu, drift):
        def noise(y, sigma):
            return sigma * self.scale / (self.unit * self._h((y - self.offset) / self.scale)[1])

        def pull(y, theta, sigma, mu, drift):
            value, slope, bend = self._h((y - self.offset) / self.scale)
            linear = (drift - theta * (self.centre - mu) - theta * self.unit * value) / self.unit
            return (
                self.scale / slope * (linear - bend / slope * (sigma / self.unit) ** 2 / slope / 2)
            )

        parameters = {"theta": theta, "sigma": sigma, "mu": mu, "drift": drift}
        return pw.Diffusion(drift=pull, sigma=noise, parameters=parameters)


def _decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


def draw(seed):
    """A wide linear problem, the same in disguise, and some times."""
    rng = np.random.default_rng([seed, 4])
    clock, unit = _decades(rng, -3, 3, 2)
    below, above = _decades(rng, -2, 0.5, 2) * unit
    p = {
        "theta": rng.choice([-1, 0, 1, 1]) * _decades(rng, -2, 1.5) / clock,
        "sigma": _decades(rng, -2.5 if rng.random() < 0.3 else -0.7, 0.5) * unit / clock**0.5,
        "mu": unit * rng.normal(),
        "drift": rng.choice([0, 1, 1, 1, -1]) * _decades(rng, -1, 1.3) * unit / clock,
    }
    walls = {"lower": -np.inf if rng.random() < 0.3 else -below, "upper": above}
    linear = build(**p, **walls)
    disguise = Disguise.draw(rng, 0.0, unit, is_bounded=np.isfinite(walls["lower"]))
    places = {name: disguise.place(x) for name, x in (walls | {"x0": 0.0}).items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        levels = np.array([1e-12, 0.02, 0.5, 0.98, 1 - 1e-9]) * linear.cdf(np.inf)
        times = linear.ppf(levels) if levels[0] > 1e-290 else np.array([clock])
    times = times[(times > 0) & (times < 1e200)]
    times = np.append(times, [clock * _decades(rng, -2, 2), *(times[:1] / 5), *(times[-1:] * 5)])
    return linear, pw.ExitProblem(disguise.process(**p), **places), times


def _answers(problem, times):
    sides = np.array([[-1], [0], [1]])
    return {
        "probability": problem.probability(sides),
        "mean": problem.mean(sides[::2]),
        "std": problem.std(sides[::2]),
        "log_likelihood": problem.log_likelihood(times, sides),
        "cdf": problem.cdf(times, sides[::2]),
        "laplace": problem.laplace(1 / times[0], sides[::2]),
    }


def _miss(name, found, exact):
    """In units of the stated accuracy."""
    with np.errstate(all="ignore"):
        if name in ("mean", "std"):  # the linear law's own limit
            error = np.where(exact < 1e290, abs(found / exact - 1) / 1e-7, 0)
        elif name == "log_likelihood":  # further out, a tail must not be likelier than it is
            error = np.where(exact > -200, abs(found - exact) / 1e-4, np.where(found < -199, 0, 9))
        else:
            error = abs(found - exact) / 2e-8
    return float(np.nan_to_num(np.where(found == exact, 0, error), nan=np.inf).max())


def compare(seed):
    """The worst miss and its question, and the general law's warnings. None if the linear warns."""
    linear, general, times = draw(seed)
    results = []
    for problem in (linear, general):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results.append(_answers(problem, times))
        if caught and problem is linear:
            return None
    exact, found = results
    worst = max((_miss(name, found[name], exact[name]), name) for name in exact)
    return *worst, [str(warning.message) for warning in caught]
