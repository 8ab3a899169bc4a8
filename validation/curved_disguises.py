"""Linear problems with curves in disguise, for the integral equation to check general ones.

A wall that only jumps keeps its kind under any change of variable. One that moves smoothly does so
only where the change is a line, so there it is bent only between the walls' ranges.
"""

import time
import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

import pywoms as pw
from pywoms import decision
from validation import curved_problems
from validation.disguises import Disguise

SIDES = np.array([[-1], [0], [1]])
LOGS = ("log_likelihood", "fast responses")


@dataclass(frozen=True)
class Bump(Disguise):
    """h(z) = z + wave z (1 - u^2)^4 for u = z frequency within 1 of 0, and otherwise z."""

    def _h(self, z):
        u = np.clip(z * self.frequency, -1, 1)
        rest = 1 - u * u
        slope = 1 + self.wave * rest**3 * (1 - 9 * u * u)
        bend = self.wave * self.frequency * 24 * u * rest**2 * (3 * u * u - 1)
        return z + self.wave * z * rest**4, slope, bend

    def place(self, x):
        return self.offset + self.scale * (x - self.centre) / self.unit


def _placed(disguise, wall):
    if not isinstance(wall, pw.Curve):
        return disguise.place(wall)
    values = [disguise.place(x) for x in wall.values]
    return pw.Curve(wall.times, values, wall.kind, periodic=wall.periodic)


def draw(seed):
    """A linear problem with curves, the same in disguise, and a deadline."""
    linear, t_max = curved_problems.problem_and_deadline(seed)
    rng, x0 = np.random.default_rng([seed, 5]), linear.x0
    walls = {"lower": linear.lower, "upper": linear.upper}
    ranges = [w._range() if isinstance(w, pw.Curve) else (w, w) for w in walls.values()]
    sizes = np.abs(np.array(ranges, float) - x0)
    unit = sizes[np.isfinite(sizes)].max(initial=0) or 1.0
    disguise = Disguise.draw(rng, x0, unit, is_bounded=np.isfinite(sizes).all())
    if any(getattr(wall, "kind", "step") != "step" for wall in walls.values()):
        clear = min(x0 - ranges[0][1], ranges[1][0] - x0) / unit
        shape = {"wave": rng.uniform(0, 0.7) * (clear > 0), "frequency": 1.1 / abs(clear)}
        disguise = Bump(**vars(replace(disguise, **shape)))
    process = disguise.process(**{k: getattr(linear.process, k) for k in linear.process._fields})
    places = {name: _placed(disguise, wall) for name, wall in walls.items()}
    return linear, pw.ExitProblem(process, x0=disguise.place(x0), t0=linear.t0, **places), t_max


def compare_walk(seed, samples=10_000):
    """Whether the walk of the disguise misses the integral equation, and that law's warnings.

    No tiles can follow paths that are repelled by many powers of e. That counts as a warning.
    """
    try:
        return curved_problems.compare(seed, samples, walked=draw(seed)[1])
    except pw.StepLimitError as error:
        return False, [str(error)]


@dataclass
class Answers:
    values: dict = field(default_factory=dict)
    warnings: dict = field(default_factory=dict)
    seconds: float = 0.0

    def ask(self, name, question, *arguments):
        start = time.thread_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.values[name] = question(*arguments)
        self.seconds += time.thread_time() - start
        self.warnings[name] = [str(warning.message) for warning in caught]


@dataclass
class Outcome:
    """Each question's miss is in units of its stated accuracy."""

    misses: dict
    warnings: dict
    seconds: tuple

    @property
    def faults(self):
        return [name for name, miss in self.misses.items() if miss > 1 and not self.warnings[name]]


def _miss(name, found, exact):
    with np.errstate(all="ignore"):
        if name in ("mean", "std"):
            error = abs(found / exact - 1) / 1e-5
        elif name == "early":  # it may be estimated, but only from below
            error = (
                np.where(np.isfinite(found) | (exact < -700), found - np.maximum(exact, -700), 1)
                / 1e-3
            )
        else:
            error = abs(found - exact) / (1e-3 if name in LOGS else 1e-6)
    same = (found == exact) | (np.isnan(found) & np.isnan(exact))
    return float(np.nan_to_num(np.where(same, 0, error), nan=np.inf).max(initial=0))


def _ask_decision(answers, problems, early, median):
    """Quantiles of the commoner choice, and responses that are faster than nearly all of them."""
    chances = answers[0].values["probability"][::2, 0]
    choice, delay = int(np.argmax(chances)), {"non_decision": median, "non_decision_sd": early / 8}
    if not (chances[choice] > 0.05 and 0 < early < median):
        return
    rt = median + early * np.array([-0.3, -0.1, 0.1, 0.3, 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logs = decision.log_likelihood(problems[0], np.append(rt, 2 * median), choice, **delay)
    rt = rt[logs[:-1] > logs.max() + np.log(1e-12)]
    for own, problem in zip(answers, problems, strict=True):
        own.ask("fast responses", partial(decision.log_likelihood, **delay), problem, rt, choice)
        own.ask("quantiles", decision.quantile, problem, [0.01, 0.1, 0.5, 0.9], choice)
        if np.isnan(own.values["quantiles"]).any():
            continue  # which is a fault, unless it has warned
        # A quantile is judged by the exact cdf on each side of it, since it may lie at a jump.
        around = np.outer([1 - 1e-9, 1 + 1e-9], own.values["quantiles"])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            before, after = decision.cdf(problems[0], around, choice)
        wanted = chances[choice] * np.array([0.01, 0.1, 0.5, 0.9])
        own.values["quantiles"] = np.clip(wanted, before, after)


def compare(seed, is_whole=True):
    """Questions on which the linear law itself warns are left out.

    Only a whole comparison asks for the late tail of a rare side, and for the answers of
    `decision`, since those may take a minute.
    """
    linear, general, t_max = draw(seed)
    t0 = linear.t0
    pilot = linear.sample(200, rng=seed, t_max=t_max, threads=1)
    times = np.quantile(pilot.time, [0.02, 0.2, 0.5, 0.8, 0.98], method="lower")
    times = np.append(times, t0 + (t_max - t0) * np.array([0.03, 0.3, 1]))
    grid = np.concatenate([times, t0 + (times[0] - t0) * np.array([0.01, 0.1, 0.2, 0.3, 0.5])])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logs = draw(seed)[0].log_likelihood(grid, SIDES)
    # The promise is for densities above 1e-12 of their peak, and for the late tail down to -200.
    is_late = grid >= grid[np.argmax(logs, axis=1)][:, None]
    peaks = logs.max(axis=1, keepdims=True)
    is_main = (peaks > logs[::2].max() - 14) & (logs < logs[1] + 50)
    is_owed = (logs > peaks + np.log(1e-12)) | (is_late & (is_whole | is_main))
    is_owed &= (logs > -200) & (is_whole | (logs > logs[1] - 60))
    t, side = np.broadcast_arrays(grid, SIDES)
    is_early = ~is_owed & ~is_late & (side != 0) & (logs < -20)
    answers = [Answers(), Answers()]
    for own, problem in zip(answers, (linear, general), strict=True):
        own.ask("cdf", problem.cdf, times, SIDES[::2])
        own.ask("log_likelihood", problem.log_likelihood, t[is_owed], side[is_owed])
    seconds = tuple(own.seconds for own in answers)
    ends_soon = logs[1, 7] < -3 or not any(c.periodic for c in linear._packed.curves.values())
    for own, problem in zip(answers, (linear, general), strict=True):
        own.ask("early", problem.log_likelihood, t[is_early], side[is_early])
        if ends_soon:
            own.ask("probability", problem.probability, SIDES)
    # A mean is infinite if any path stays, but either solver may round a tiny chance of that to 0.
    if ends_soon and not 0 < max(own.values["probability"][1, 0] for own in answers) < 1e-8:
        for own, problem in zip(answers, (linear, general), strict=True):
            own.ask("mean", problem.mean)
            own.ask("std", problem.std)
    if is_whole and ends_soon and t0 == 0:
        _ask_decision(answers, (linear, general), times[0], times[2])
    exact, found = answers
    for own in answers:  # a mean is counted from the start
        own.values["mean"] = own.values.get("mean", np.nan) - t0
    names = [name for name in exact.warnings if not exact.warnings[name]]
    misses = {name: _miss(name, found.values[name], exact.values[name]) for name in names}
    found.warnings["early"] = []  # they are expected, and excuse nothing
    return Outcome(misses, {name: found.warnings[name] for name in names}, seconds)
