"""Asks every question of a constant problem by every route, and compares the answers.

An error is counted in units of the accuracy that the manual states, so one above 1 is a fault,
unless the route warned.
"""

import ctypes
import os
import subprocess
import time
import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import stats

import pywoms as pw
from validation import precise
from validation.cases import build
from validation.constant_problems import Case

STORED = Path(__file__).parent / "data" / "answers_b13227a.npz"

#: Each is a method and a side, in the order of validation/answers.cpp.
QUESTIONS = (
    *(("log_likelihood", side) for side in (-1, 0, 1)),
    *((name, side) for name in ("pdf", "cdf", "sf", "ppf", "laplace") for side in (-1, None, 1)),
    *(("probability", side) for side in (-1, 0, 1)),
    ("mean", None),
    ("std", None),
)
TIMELESS = ("ppf", "laplace", "probability", "mean", "std")

#: An ordinary problem, to fill an array.
NEIGHBOUR = Case(0.5, 1, 0, 1, 0, -1, 1.5, 0, 0.7, 0.5)

#: The log of 1e-300. Below it the manual promises nothing, and this asks for three digits.
SMALLEST_LOG = -690
LIMIT = 4.5


@dataclass
class Outcome:
    """What one route made of one problem."""

    error: float = 0.0
    question: tuple = ()
    warned: bool = False
    seconds: float = 0.0
    methods: Counter = field(default_factory=Counter)

    @property
    def is_fault(self):
        return self.error > 1 and not self.warned


def methods_used(problem):
    """How many elements of the problem's last call each method answered."""
    return +Counter(problem._packed.laws.routes)


def _ask(problem, case, methods, questions=QUESTIONS):
    arguments = {"ppf": [case.level], "laplace": [1 / np.ravel(case.elapsed)[0]]}
    answers = {}
    for name, side in questions:
        given = arguments.get(name, [] if name in TIMELESS else [case.time])
        answers[name, side] = getattr(problem, name)(*given, side)
        methods += methods_used(problem)
    return answers


def _in_array(case):
    both = Case(*np.transpose([case, NEIGHBOUR]))
    return build(**both.parameters), both


def alone(case, methods):
    return _ask(build(**case.parameters), case, methods)


def in_an_array(case, methods):
    return {question: pair[0] for question, pair in _ask(*_in_array(case), methods).items()}


def forced(route, **parameters):
    """A problem whose questions take this route wherever it can serve."""
    problem = build(**parameters)
    problem._packed.laws.force(route)
    return problem


def by_the_table(case, methods):
    questions = [q for q in QUESTIONS if q[0] in ("log_likelihood", "pdf")]
    return _ask(forced("table", **case.parameters), case, methods, questions)


def through_the_gradient(case, methods, route=None):
    """The value, and the derivative along a random direction less its estimate by differences."""
    problem = forced(route, **case.parameters) if route else build(**case.parameters)
    sides = [-1, 0, 1]
    value, gradient = problem.log_likelihood_gradient(case.time, sides)
    methods += methods_used(problem)

    # Each number moves by so little that the log changes by about 0.01 at most.
    gap = min(case.upper - case.x0, case.x0 - case.lower, case.sigma * np.sqrt(case.elapsed))
    span = min(case.elapsed, 1 / abs(case.theta) if case.theta else np.inf)
    sizes = {"theta": 1 / span, "sigma": case.sigma, "drift": case.sigma / np.sqrt(span)}
    sizes |= {"time": case.elapsed} | dict.fromkeys(("mu", "x0", "lower", "upper"), gap)
    sizes["theta"] = 1 / (span + abs(case.x0 - case.mu) / sizes["drift"])
    rng = np.random.default_rng(abs(hash(case)))
    answers = {}
    for k, side in enumerate(sides):
        answers["log_likelihood", side] = value[k]
        if not value[k] > SMALLEST_LOG:
            continue
        step = {
            name: 0.002 * rng.uniform(-1, 1) / (1 / size + abs(gradient[name][k]))
            for name, size in sizes.items()
        }
        answers["slope", side] = min(
            (_slope_miss(case, side, step, share, gradient, k) for share in (1, 1 / 30)), key=abs
        )
    return answers


def _slope_miss(case, side, step, share, gradient, k):
    """The change in the log over a step that the gradient fails to predict."""
    counts, weights = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
    old = case._asdict()
    new = case._replace(**{name: old[name] + counts * share * step[name] for name in step})
    predicted = sum(
        gradient[name][k] * (getattr(new, name) - old[name])
        for name in step
        if np.isfinite(old[name])
    )
    found = build(**new.parameters).log_likelihood(new.time, side)
    return weights @ (found - predicted) / share


def by_volterra(case, methods):
    """By the integral equation, which marches through time and so cannot go far."""
    if case.depth > 100:
        return None
    problem = forced("volterra", **case.parameters)
    questions = [q for q in QUESTIONS if q[0] in ("log_likelihood", "cdf") or q == ("sf", None)]
    beyond = [("log_likelihood", side) for side in (-1, 1) if not _is_in_reach(case, side)]
    return _ask(problem, case, methods, [q for q in questions if q not in beyond])


def _is_in_reach(case, side):
    """With curves, a log-likelihood is accurate down to -200, and warns below -750."""
    gap = {-1: case.x0 - case.lower, 0: 0, 1: case.upper - case.x0}[side]
    return gap < 20 * case.sigma * np.sqrt(case.elapsed)


def among_many_drifts(case, methods):
    """From solutions at other drifts: by Girsanov's factor, or by interpolation."""
    if case.depth > 30 or hash(case) % 3:  # it takes some dozens of solutions
        return None
    shifts = np.linspace(-0.3, 1, 40) * case.sigma / np.sqrt(case.elapsed)
    flat = pw.Curve([0, case.t0 + 1e-3 * case.elapsed], [0, 0])
    problem = build(**case.parameters | {"drift": flat + (case.drift + np.append(0, shifts))})
    answers = _ask(
        problem, case, methods, [("log_likelihood", s) for s in (-1, 0, 1) if _is_in_reach(case, s)]
    )
    return {question: row[0] for question, row in answers.items()}


def in_stages(case, methods):
    if case.theta or case.depth > 100:
        return None
    knots = np.append(0, case.t0 + case.elapsed * np.array([0.2, 0.3, 0.9]))
    drift = pw.Curve(knots, np.full(4, case.drift), "step")
    questions = [("log_likelihood", side) for side in (-1, 0, 1)]
    return _ask(forced("stages", **case.parameters | {"drift": drift}), case, methods, questions)


def with_slight_variability(case, methods):
    """By the means of pywoms.decision, over ranges too short to change them."""
    gap = min(case.upper - case.x0, case.x0 - case.lower, case.sigma * np.sqrt(case.elapsed))
    if case.depth > 1e3:
        return None
    problem, sides = build(**case.parameters), np.array([-1, 0, 1])
    spreads = {"x0_range": 1e-5 * gap, "drift_sd": 1e-6 * case.sigma / np.sqrt(case.elapsed)}
    logs = pw.decision.log_likelihood(problem, case.time, sides, censored=sides == 0, **spreads)
    methods += methods_used(problem)
    return {
        ("log_likelihood", s): log
        for s, log in zip((-1, 0, 1), logs, strict=True)
        if log > SMALLEST_LOG
    }


def by_the_walk(case, methods, samples=4000, seed=0):
    problem = build(**case.parameters)
    try:
        exits = problem.sample(samples, rng=seed, t_max=case.time, threads=1, max_steps=2000)
    except pw.StepLimitError:
        return None
    return {("count", side): (np.sum(exits.side == side), samples) for side in (-1, 0, 1)}


def in_multi_precision(case, methods):
    """Only where Talbot's contour converges with sixty digits."""
    if not (case.theta and np.isfinite(case.upper - case.lower) and case.depth < 30):
        return None
    answers = {}
    with mp.workdps(60):
        numbers = [*map(mp.mpf, case[:7]), mp.mpf(case.time) - case.t0]
        equilibrium = case.mu + case.drift / case.theta
        reach = max(abs(case.lower - equilibrium), abs(case.upper - equilibrium)) / case.sigma
        if abs(case.theta) * reach**2 > 30 or reach**2 > 300 * case.elapsed:
            return None
        for side in (-1, 0, 1):
            value = precise.log_likelihood(numbers, side, 60)
            if mp.im(value) == 0 and value + mp.log(numbers[-1]) * abs(side) > -30:
                answers["log_likelihood", side] = float(value)
    return answers


def compile_answers(folder):
    """Builds validation/answers.cpp against the installed header, and returns its route."""
    source, target = Path(__file__).parent / "answers.cpp", Path(folder, "answers.so")
    flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-I", pw.get_include()]
    subprocess.run([os.environ.get("CXX", "g++"), *flags, source, "-o", target], check=True)
    return FromCpp(str(target))


@dataclass(frozen=True)
class FromCpp:
    library: str

    def __call__(self, case, methods):
        numbers, out = np.array(case), np.empty(len(QUESTIONS))
        if _load(self.library).answer(numbers.ctypes, out.ctypes):
            warnings.warn("Law::doubts rose", pw.AccuracyWarning, stacklevel=1)
        return dict(zip(QUESTIONS, out, strict=True))


_load = cache(ctypes.CDLL)

ROUTES = {
    "in an array": in_an_array,
    "by the table": by_the_table,
    "through the gradient": through_the_gradient,
    "through the gradient's table": partial(through_the_gradient, route="table"),
    "by Volterra": by_volterra,
    "among many drifts": among_many_drifts,
    "in stages": in_stages,
    "with slight variability": with_slight_variability,
    "by the walk": by_the_walk,
}
WITH_CURVES = (by_volterra, among_many_drifts, in_stages)


class Reference:
    """The answers of the problem alone, against which the others are measured."""

    def __init__(self, case, answers):
        self.case, self.answers, self.problem = case, answers, build(**case.parameters)

    def error(self, question, found, has_curve, lowest):
        name, side = question
        if name == "slope":
            return abs(found) / 2e-6
        if name == "count":
            return self._score(*found, side) / LIMIT
        if name == "ppf":
            return self._level_missed(found, side) / 2e-8
        expected = self.answers[question]
        if found == expected or (name == "log_likelihood" and max(found, expected) < lowest):
            return 0
        return abs(found - expected) / self._tolerance(question, expected, has_curve)

    def _tolerance(self, question, expected, has_curve):
        name, side = question
        if name == "log_likelihood":
            if has_curve:
                return 1e-4 if expected > -10 else 1e-3 if expected > -200 else np.inf
            return 1e-4 if expected > SMALLEST_LOG else -1e-3 * expected
        if name == "pdf":
            return 2e-7 * max(expected, self._peak(side), 1e-290)
        if name in ("cdf", "sf"):
            return 1e-6 if has_curve else 2e-8
        return 2e-9 * (expected if name in ("mean", "std") else 1)

    def _peak(self, side):
        """At most the density's highest value."""
        levels = np.array([1e-6, 1e-3, 0.1, 0.5]) * self.problem.cdf(np.inf, side)
        return self.problem.pdf(self.problem.ppf(levels, side), side).max()

    def _level_missed(self, quantile, side):
        """Allows for the rounding of the time."""
        if np.isnan(quantile):
            return np.inf
        times = np.minimum(quantile, 1e300) * np.array([1 - 1e-15, 1 + 1e-15])
        before, after = self.problem.cdf(times, side)
        return max(before - self.case.level, self.case.level - after if quantile < 1e300 else 0, 0)

    def _score(self, count, samples, side):
        """In standard errors, by the binomial law. The walk stops 1e-6 short."""
        p = np.clip(self.answers[("cdf", side) if side else ("sf", None)], 1e-5, 1 - 1e-5)
        tail = min(stats.binom.cdf(count, samples, p), stats.binom.sf(count - 1, samples, p))
        return stats.norm.isf(tail)

    def worst(self, answers, *, has_curve=False, lowest=-np.inf):
        """The greatest error and its question. NaN is infinite; logs below `lowest` agree."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            errors = {q: self.error(q, x, has_curve, lowest) for q, x in answers.items()}
        errors = {q: np.inf if np.isnan(e) else float(e) for q, e in errors.items()}
        question = max(errors, key=errors.get, default=())
        return errors.get(question, 0.0), question


def run(route, case):
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", pw.AccuracyWarning)
        start = time.process_time()
        answers = route(case, outcome.methods)
        outcome.seconds = time.process_time() - start
    outcome.warned = bool(caught)
    return answers, outcome


def compare(case, routes):
    """The outcome of each route that serves the problem."""
    answers, own = run(alone, case)
    reference = Reference(case, answers)
    own.error, own.question = reference.worst(answers)  # its quantiles against its own cdf
    outcomes = {"alone": own}
    for name, route in routes.items():
        answers, outcome = run(route, case)
        if not answers:
            continue
        outcome.error, outcome.question = reference.worst(answers, has_curve=route in WITH_CURVES)
        if route is by_the_walk and outcome.error > 1:  # chance alone passes the limit at times
            outcome.error, outcome.question = reference.worst(
                route(case, None, 40_000, 1) or answers
            )
        outcome.warned |= own.warned and outcome.error > 1
        outcomes[name] = outcome
    return outcomes


def stored():
    """Problems, and what commit b13227a answered for each alone, where it gave no warning."""
    with np.load(STORED) as file:
        return [
            (Case(*map(float, numbers)), dict(zip(QUESTIONS, answers, strict=True)))
            for numbers, answers in zip(file["cases"], file["answers"], strict=True)
        ]
