"""The settings of ``pywoms.decision``: their rules, and draws of the delay that they describe."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pywoms import _core, _rounding
from pywoms._base import checks
from pywoms._base.checks import Floats, Numbers, Shape, any_true, compact, require, shape_of
from pywoms._problem import ExitProblem

DelayLaw: TypeAlias = Literal["normal", "gamma", "lognormal"]


class Settings(NamedTuple):
    """In the order of the core's Variability. The law is its place in ``_core.DELAY_LAWS``."""

    non_decision: Numbers
    non_decision_range: Numbers
    drift_sd: Numbers
    x0_range: Numbers
    lapse: Numbers
    lapse_max: Numbers
    non_decision_sd: Numbers
    non_decision_law: float

    @property
    def varies(self) -> bool:
        """Whether trials differ in more than their noise and their lapses."""
        spreads = (self.non_decision_range, self.non_decision_sd, self.drift_sd, self.x0_range)
        return any(map(any_true, spreads))

    @property
    def least_delay(self) -> Numbers:
        return (self.non_decision - self.non_decision_range / 2) * (self.non_decision_sd == 0)


def check_settings(problem: ExitProblem, *given: object) -> tuple[Settings, dict[str, Shape]]:
    """Also returns their shapes and the problem's."""
    if not isinstance(problem, ExitProblem):
        raise TypeError(f"problem must be an ExitProblem, got {problem!r}")
    *five, lapse_max, deviation, law = given
    if not isinstance(law, str) or law not in _core.DELAY_LAWS:
        raise ValueError(f"non_decision_law must be one of {_core.DELAY_LAWS}, got {law!r}")
    numbers = [checks.to_not_negative(k, v) for k, v in zip(Settings._fields, five, strict=False)]
    numbers.append(1.0 if lapse_max is None else checks.to_positive("lapse_max", lapse_max))
    numbers.append(checks.to_not_negative("non_decision_sd", deviation))
    s = Settings._make([*numbers, float(_core.DELAY_LAWS.index(law))])
    model = problem._packed
    shapes = model.shapes | {name: shape_of(value) for name, value in s._asdict().items()}
    checks.broadcast(shapes)

    require(compact(s.lapse) <= 1, "lapse must be a probability", lapse=s.lapse)
    checks.require_usage(
        lapse_max is not None or compact(s.lapse) == 0, "a lapse needs lapse_max", lapse=s.lapse
    )
    if any_true(s.non_decision_sd):
        is_fixed, sd = s.non_decision_sd == 0, {"non_decision_sd": s.non_decision_sd}
        rule = "give non_decision_sd or non_decision_range, not both"
        both = sd | {"non_decision_range": s.non_decision_range}
        checks.require_usage(is_fixed | (s.non_decision_range == 0), rule, **both)
        rule = f"non_decision must be positive for a {law} delay"
        holds = is_fixed | (s.non_decision > 0) | (law == "normal")
        require(holds, rule, non_decision=s.non_decision, **sd)
    # A range that only touches its limit is allowed, however that has been rounded.
    if any_true(s.non_decision_range):
        slack = 4 * _rounding.unit_of(*given[:2]) * s.non_decision
        require(
            s.non_decision_range <= 2 * (s.non_decision + slack),
            "non_decision_range must not reach below 0",
            non_decision=s.non_decision,
            non_decision_range=s.non_decision_range,
        )
        s = s._replace(non_decision_range=_at_most(s.non_decision_range, 2 * s.non_decision))
    if any_true(s.x0_range):
        walls = {name: model.initial(name) for name in ("lower", "upper")}
        room = np.maximum(np.minimum(problem.x0 - walls["lower"], walls["upper"] - problem.x0), 0)
        slack = 4 * _rounding.unit_of(given[3]) * (abs(problem.x0) + room)
        rule = "x0_range must not cross a boundary"
        require(s.x0_range <= 2 * (room + slack), rule, x0=problem.x0, x0_range=s.x0_range, **walls)
        s = s._replace(x0_range=_at_most(s.x0_range, 2 * room))
    return s, shapes


def _at_most(value: Numbers, limit: Numbers) -> Numbers:
    """Their minimum, which is no larger an array unless it has to be."""
    return np.minimum(value, limit) if any_true(value > limit) else value


def draw_delays(s: Settings, shape: Shape, rng: np.random.Generator) -> Numbers:
    delay = s.non_decision
    if any_true(s.non_decision_range):
        delay = delay + s.non_decision_range * rng.uniform(-0.5, 0.5, shape)
    if not any_true(s.non_decision_sd):
        return delay
    law, varies = _core.DELAY_LAWS[int(s.non_decision_law)], s.non_decision_sd > 0
    mean, sd = (np.broadcast_to(x, shape) for x in (s.non_decision, s.non_decision_sd))
    drawn: Floats
    if law == "normal":
        drawn = np.full(shape, -1.0)
        while (again := drawn < 0).any():  # at least half succeed each time
            drawn[again] = rng.normal(mean[again], sd[again])
    else:
        with np.errstate(over="ignore"):
            square = np.clip(sd / np.where(varies, mean, 1), 1e-100, 1e100) ** 2
        if law == "gamma":
            drawn = mean * rng.gamma(1 / square, square, shape)
        else:
            drawn = mean * rng.lognormal(-np.log1p(square) / 2, np.sqrt(np.log1p(square)), shape)
    return np.where(varies, drawn, delay)
