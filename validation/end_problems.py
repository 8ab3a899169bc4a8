"""Seeded problems with a singular, absent or steep end, and answers that need no test of that end.

Each is drawn on either side, with its wall given or left out, and constant or with a pace that only
bends its clock. The answers are closed forms, or those of the problem cut just short of its end.
"""

import itertools
import warnings

import numpy as np
from scipy import integrate, special, stats

import pywoms as pw
from validation.checks import LIMIT


class Setting:
    """How a problem in y is laid on the line, and how its clock is bent."""

    def __init__(self, rng, origin, unit_of_time):
        self.way, self.origin = rng.choice([-1, 1]), origin
        self.kind, self.knot = rng.choice(["", "", "step", "linear", "t"]), unit_of_time

    def clock(self, t):
        """The pace is 2 at first, and 1 from the knot on."""
        early = np.minimum(t, self.knot)
        return t + {"": 0, "step": early}.get(self.kind, early - early**2 / (2 * self.knot))

    def problem(self, drift, sigma, y0, low, high):
        way, origin, knot = self.way, self.origin, self.knot
        functions = {
            "drift": lambda x, pace=1: pace * way * drift(way * (x - origin)),
            "sigma": lambda x, pace=1: np.sqrt(pace) * sigma(way * (x - origin)),
        }
        if self.kind == "t":
            functions = {
                name: lambda x, t, f=f: f(x, np.maximum(2 - t / knot, 1))
                for name, f in functions.items()
            }
        has_curve = self.kind in ("step", "linear")
        parameters = {"pace": pw.Curve([0, knot], [2, 1], str(self.kind))} if has_curve else None
        lower, upper = sorted(origin + way * np.array([low, high]))
        process = pw.Diffusion(**functions, parameters=parameters)
        return pw.ExitProblem(process, x0=origin + way * y0, lower=lower, upper=upper)

    @property
    def tolerance(self):
        return 1e-6 if self.kind else 1e-8


def _refusal(problem, setting, side):
    """A path that can reach an end with no wall gets an error that asks for that wall."""
    try:
        problem.cdf(setting.knot)
    except ValueError as error:
        return {
            "refusal": 0 if ("lower", "upper")[int(side * setting.way > 0)] in str(error) else 2
        }
    return {"refusal": 2}


def _share_miss(problem, t, side, chance, rng):
    def score(n):
        exits = problem.sample(n, rng=rng, t_max=t, threads=1)
        count, p = np.count_nonzero(exits.side == side), np.clip(chance, 1e-9, 1 - 1e-9)
        return stats.norm.isf(min(stats.binom.cdf(count, n, p), stats.binom.sf(count - 1, n, p)))

    return (first if (first := score(500)) <= LIMIT else score(5000)) / LIMIT


def _power_law(rng):
    """sigma is s y^power, and the scale density is y^-a exp(bend y). Feller's border is a = 1."""
    power = rng.choice([0, 0.25, 0.5, 0.5, 0.75, 1, 1, 1.5])
    a = rng.choice(
        [1, 1, 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1), *rng.uniform(-2, 4, 2)]
    )
    s, y0 = rng.uniform(0.4, 1.5), rng.uniform(0.1, 0.9)
    bend = rng.choice([0, rng.normal(0, 2), -(10 ** rng.uniform(1, 2.5))])
    # Away from 0, doubles end too soon for a sigma that falls faster than the distance.
    setting = Setting(rng, rng.choice([0, 0, 1.0, -3.7]) if power <= 1 else 0, 0.1 / s**2)
    is_given, is_reached = rng.random() < 0.6, a < 1 and power < 1

    def drift(y):
        return s * s / 2 * (a * y ** (2 * power - 1) - bend * y ** (2 * power))

    def sigma(y):
        return s * y**power

    problem = setting.problem(drift, sigma, y0, 0 if is_given else -np.inf, 1)
    if is_reached and not is_given and bend > -10:
        return _refusal(problem, setting, -1)
    if is_reached and not is_given:
        return {}  # the drift may fence the end off, and then no wall is needed

    def scale(y):
        return y ** (1 - a) * special.hyp1f1(1 - a, 2 - a, bend * y)

    chance = scale(y0) / scale(1) if a < 1 else 1
    misses = {}
    # Paths that linger near an end that they cannot reach may take for ever to settle. If they
    # stay there, no solver can know that a function of the time will never bring them back.
    is_endless = setting.kind == "t" and a < 1 and not is_reached
    if not is_endless and (not setting.kind or power < 1 or abs(a - 1) > 0.5 * power):
        misses["probability"] = abs(problem.probability(setting.way) - chance) / setting.tolerance
        lower = problem.probability(-setting.way) - (1 - chance if is_reached else 0)
        misses["end"] = abs(lower) / setting.tolerance
    t = setting.knot * np.array([0.7, 3, 10])
    if bend == 0 and power < 1 and abs(1 - 2 * power + a) > 0.05 and not setting.kind:
        mean = ((y0 ** (1 - a) if a < 1 else 1) - y0 ** (2 - 2 * power)) / (1 - 2 * power + a)
        misses["mean"] = abs(problem.mean() * s * s * (1 - power) / mean - 1) / 1e-7
    if bend == 0 and is_reached:  # with no other wall, the time is an inverse gamma
        free = setting.problem(drift, sigma, y0, 0, np.inf)
        size = y0 ** (2 - 2 * power) / (2 * (s * (1 - power)) ** 2)
        exact = special.gammaincc((1 - a) / (2 - 2 * power), size / setting.clock(t))
        misses["passage"] = np.abs(free.cdf(t) - exact).max() / setting.tolerance
    if setting.kind or power >= 1:
        cut = 1e-30 if power >= 1 else 0
        process = pw.Diffusion(drift=drift, sigma=sigma)
        exact = pw.ExitProblem(process, x0=y0, lower=cut, upper=1).cdf(
            setting.clock(t), [[-1], [1]]
        )
        found = problem.cdf(t, [[-setting.way], [setting.way]])
        misses["cdf"] = np.abs(found - exact).max() / (2 * setting.tolerance)
    found = problem.cdf(t[1], setting.way)
    return misses | {"sample": _share_miss(problem, t[1], setting.way, found, rng)}


def _ruin(rng):
    """Wealth with constant spending: sigma vanishes at 0, and yet the drift takes paths there."""
    growth, s, y0 = rng.uniform(0, 0.1), rng.uniform(0.1, 0.4), rng.uniform(5, 25)
    setting = Setting(rng, rng.choice([0, 0, 10.0]), 10)
    functions = (lambda y: growth * y - 1, lambda y: s * y)
    if rng.random() < 0.2:
        return _refusal(setting.problem(*functions, y0, -np.inf, np.inf), setting, -1)
    problem, t = setting.problem(*functions, y0, 0, np.inf), np.array([7, 15, 40])
    # From so near, the end is reached a known time later.
    process = pw.Diffusion(drift=functions[0], sigma=functions[1])
    exact = pw.ExitProblem(process, x0=y0, lower=1e-5).cdf(setting.clock(t) - 1e-5)
    misses = {"cdf": np.abs(problem.cdf(t) - exact).max() / (2 * setting.tolerance)}
    if (shape := 2 * growth / s**2 - 1) > 0.5 and setting.kind != "t":  # Dufresne's perpetuity
        chance = special.gammainc(shape, 2 / s**2 / y0)
        misses["probability"] = abs(problem.probability(-setting.way) - chance) / setting.tolerance
    return misses


def _explosion(rng):
    """A neuron's drift, which would take a path to infinity in a finite time."""
    level, s = rng.uniform(-0.3, 1), rng.uniform(0.7, 1.5)
    setting = Setting(rng, rng.choice([0, -53.0]), 1)
    if rng.random() < 0.5:
        width = 10 ** rng.uniform(-2, 0)
        cut, wall = 1 + 12 * width, 1 + max(20 * width, rng.choice([2, 10, 53]))

        def drift(y):
            return level - y + width * np.exp((y - 1) / width)

    else:
        power = rng.choice([2, 3, 5])
        cut = 300 ** (1 / (power - 1))
        wall = cut * 10 ** rng.uniform(0.5, 5)

        def drift(y):
            return level + np.abs(y) ** power

    def sigma(y):
        return s + 0 * y

    if rng.random() < 0.15:
        return _refusal(setting.problem(drift, sigma, 0, -np.inf, np.inf), setting, 1)
    # Beyond the cut the path is all but certain. The noise shortens its time by the second term.
    edges = np.append(cut, cut + (wall - cut) * 2.0 ** np.arange(-30, 1))
    pairs = itertools.pairwise(edges)
    rest = sum(integrate.fixed_quad(lambda y: 1 / drift(y), *pair, n=30)[0] for pair in pairs)
    rest += s * s / 4 * (drift(cut) ** -2.0 - drift(wall) ** -2.0)
    near = pw.ExitProblem(pw.Diffusion(drift=drift, sigma=s), x0=0, upper=cut)
    problem, t = setting.problem(drift, sigma, 0, -np.inf, wall), np.array([0.5, 1.5, 4])
    exact = near.cdf(setting.clock(t) - rest)
    misses = {"cdf": np.abs(problem.cdf(t) - exact).max() / (2 * setting.tolerance)}
    if not setting.kind:
        misses["mean"] = abs(problem.mean() / (near.mean() + rest) - 1) / 1e-7
    return misses | {"sample": _share_miss(problem, t[1], setting.way, exact[1], rng)}


def compare(seed):
    """The questions that miss their stated accuracy, and the warnings."""
    rng = np.random.default_rng([seed, 9])
    kind = (_power_law, _power_law, _power_law, _ruin, _explosion)[seed % 5]
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        misses = kind(rng)
    messages = [str(warning.message) for warning in caught]
    faults = [f"{name} ({miss:.2g})" for name, miss in misses.items() if not miss <= 1]
    return [] if messages else faults, messages
