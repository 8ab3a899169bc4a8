"""Reaction times: an exit, plus a non-decision time, with lapses and variability across trials.

Each trial adds a normal deviate of ``drift_sd`` to the drift, and draws its start and its
non-decision time uniformly from the centred ranges ``x0_range`` and ``non_decision_range``
(Ratcliff's ``sv``, ``sz`` and ``st0``). With a ``non_decision_sd`` in place of that range, the
delay follows ``non_decision_law``: ``"gamma"``, ``"lognormal"``, or ``"normal"`` conditioned to be
positive. With probability ``lapse`` the response is instead uniform on ``[0, lapse_max]``, with
an equal chance for each boundary that ever absorbs. Every number broadcasts against the problem.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pywoms import _core, _law, _rounding, _sampling
from pywoms._base import checks
from pywoms._base.checks import Answer, Floats, Numbers, Shape, any_true, compact, require, shape_of
from pywoms._base.warnings import warn_if_inaccurate, warn_of_cut
from pywoms._choices import check_choices, to_choices, to_sides, to_trials
from pywoms._packed import WALLS, Packed
from pywoms._problem import ExitProblem
from pywoms._sampling import Rng, Size
from pywoms._settings import DelayLaw, Settings, check_settings, draw_delays

__all__ = ["Responses", "cdf", "log_likelihood", "quantile", "sample", "sf"]

_STREAMS = ("drift", "start", "delay", "lapse", "lapse time", "lapse choice")


class Responses(NamedTuple):
    """``choice`` is 1 for upper, and 0 for lower or none. A censored ``rt`` is the deadline."""

    rt: Floats
    choice: NDArray[np.int8]
    censored: NDArray[np.bool_]


def log_likelihood(
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike,
    *,
    censored: ArrayLike = False,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Answer:
    """The log density of each response, or for a censored trial the log chance of none by ``rt``.

    ``choice`` is upper for ``True``, 1 or ``"upper"``, and lower for ``False``, 0, -1 or
    ``"lower"``. That of a censored trial may be missing. It is accurate to 1e-4, or warns.

    Examples
    --------
    >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
    >>> pw.decision.log_likelihood(problem, [1.3], ["upper"], non_decision=0.3).round(3)
    array([-1.475])
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    times, codes, flags, shape = to_trials(shapes, rt, choice, censored)
    checks.require_memory(shape, 64)
    side = to_sides(codes, flags)
    check_choices(times, codes, flags)

    model, s = problem._packed, settings
    unit = _rounding.unit_of(rt, non_decision)
    has_lapses = any_true(s.lapse)
    if s.varies:
        return _average(
            model, "log_likelihood", shape, side, s, rt=_unrounded(model, times, s, unit)
        )
    time = _rounding.decision_times(model, times, s.non_decision, unit)
    # With curves, what the series leaves is best solved knowing how much a lapse will cover.
    is_shared_out = model.may_change and has_lapses
    if is_shared_out:
        log = np.empty(shape)
        model.run(lambda core: core.laws.by_series([time, side], shape, log))
    else:
        log = np.asarray(_law.answer(model, "log_likelihood", shape, side, time, rt=times))
    if has_lapses:
        _core.add_lapses([times, side, s.lapse, s.lapse_max, *_lapse_shares(model)], shape, log)
    if is_shared_out and (model.cut or np.isnan(log).any()):
        times = _unrounded(model, times, s, unit)
        return _average(model, "log_likelihood", shape, side, s, log, rt=times)
    return log[()]


def cdf(
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike | None = None,
    *,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Answer:
    """The chance of a response by ``rt``, with that choice if one is given."""
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    return _chance("cdf", problem, rt, choice, non_decision, settings, shapes)


def sf(
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike | None = None,
    *,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Answer:
    """The chance of no response by ``rt``, and then of that choice if one is given.

    Unlike a difference of two values of ``cdf``, it keeps its relative accuracy when it is small.
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    return _chance("sf", problem, rt, choice, non_decision, settings, shapes)


def quantile(
    problem: ExitProblem,
    q: ArrayLike,
    choice: ArrayLike | None = None,
    *,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Answer:
    """The time by which a share ``q`` of the responses, or of those with that choice, have come.

    It is NaN if there are no such responses.
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    level = _law.to_level(q)
    side = 0.0 if choice is None else to_sides(to_choices(choice), 0.0)
    shape = checks.broadcast(shapes | {"q": shape_of(level), "choice": shape_of(side)})
    return _average(problem._packed, "quantile", shape, side, settings, q=level)


def sample(
    problem: ExitProblem,
    size: Size = None,
    *,
    rng: Rng = None,
    deadline: ArrayLike = math.inf,
    non_decision: ArrayLike = 0,
    non_decision_range: ArrayLike = 0,
    non_decision_sd: ArrayLike = 0,
    non_decision_law: DelayLaw = "normal",
    drift_sd: ArrayLike = 0,
    x0_range: ArrayLike = 0,
    lapse: ArrayLike = 0,
    lapse_max: ArrayLike | None = None,
) -> Responses:
    """Draw ``rt, choice, censored`` from the model that ``log_likelihood`` describes.

    Examples
    --------
    >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
    >>> rt, choice, censored = pw.decision.sample(problem, 10_000, rng=1, non_decision=0.3)
    >>> print(f"{rt.mean():.1f}")
    1.3
    """
    given = (non_decision, non_decision_range, drift_sd, x0_range, lapse, lapse_max)
    settings, shapes = check_settings(problem, *given, non_decision_sd, non_decision_law)
    limit = checks.to_numbers("deadline", deadline)
    require(compact(limit) >= 0, "deadline must not be negative", deadline=limit)
    shape = _sampling.output_shape(size, shapes | {"deadline": shape_of(limit)})
    checks.require_memory(shape, 96)
    seed = _sampling.draw_seed(rng)

    def stream(name: str) -> np.random.Generator:
        """One for each use, so that a trial's draws do not depend on which others need them."""
        return np.random.default_rng([seed, _STREAMS.index(name)])

    parameters = dict(problem._packed.parameters)
    if any_true(settings.drift_sd):
        change = settings.drift_sd * stream("drift").standard_normal(shape)
        parameters["drift"] = parameters["drift"] + change
    if any_true(settings.x0_range):
        change = settings.x0_range * stream("start").uniform(-0.5, 0.5, shape)
        parameters["x0"] = problem.x0 + change
    delay = draw_delays(settings, shape, stream("delay"))
    model = problem._packed.with_values(parameters)
    last = _rounding.decision_times(model, limit, delay, _rounding.unit_of(deadline, non_decision))
    request = _sampling.check_request(
        model, shape, 0, np.maximum(last, problem.t0), None, "auto", caller={"t_max": "deadline"}
    )
    exits = _sampling.draw(model, replace(request, seed=seed), False)

    # An exit by the deadline must not round to after it.
    rt = np.minimum(exits.time + delay, np.where(last < problem.t0, math.inf, limit))
    side = exits.side
    if any_true(settings.lapse):
        lower, upper = _lapse_shares(model)
        is_lapse = stream("lapse").random(shape) < settings.lapse * (lower + upper)
        rt = np.where(is_lapse, settings.lapse_max * stream("lapse time").random(shape), rt)
        side = np.where(
            is_lapse, np.where(stream("lapse choice").random(shape) < lower, -1, 1), side
        )
    censored = np.asarray((side == 0) | (rt > limit))
    return Responses(
        np.where(censored, limit, rt), np.where(censored, 0, side > 0).astype(np.int8), censored
    )


def _chance(
    name: str,
    problem: ExitProblem,
    rt: ArrayLike,
    choice: ArrayLike | None,
    non_decision: ArrayLike,
    settings: Settings,
    shapes: dict[str, Shape],
) -> Answer:
    times = checks.to_numbers("rt", rt)
    require(compact(times) >= 0, "rt must not be negative", rt=times)
    side = 0.0 if choice is None else to_sides(to_choices(choice), 0.0)
    shape = checks.broadcast(shapes | {"rt": shape_of(times), "choice": shape_of(side)})
    times = _unrounded(problem._packed, times, settings, _rounding.unit_of(rt, non_decision))
    return _average(problem._packed, name, shape, side, settings, rt=times)


def _lapse_shares(model: Packed) -> list[Numbers]:
    """The shares of the lapses that have the lower choice, and the upper."""
    if model.is_enclosed and True not in model.reflects:
        return [0.5, 0.5]
    problems, _, shape = model.smallest(WALLS)
    _core.lapse_shares(problems, shape, shares := np.empty((2, *shape)))
    return [shares[0, ...], shares[1, ...]]


def _unrounded(model: Packed, rt: Numbers, settings: Settings, unit: float) -> Numbers:
    """Moves times in float32 to within a double's rounding of a jump, which the core allows."""
    if unit == _rounding.DOUBLE or not model.has_jumps:
        return rt
    delay = settings.non_decision
    time = _rounding.decision_times(model, rt, delay, unit)
    return np.where(time == rt - delay, rt, time + delay)


def _average(
    model: Packed,
    name: str,
    shape: Shape,
    side: Numbers,
    settings: Settings,
    known: Floats | None = None,
    **argument: Numbers,
) -> Answer:
    """Asks the core, for what is NaN in `known`. `argument` is the question's time or level."""
    checks.require_memory(shape, 8)
    out, (x,) = np.full(shape, np.nan) if known is None else known, argument.values()
    shortfall = model.run(lambda core: core.laws.respond(name, [x, side, *settings], shape, out))
    warn_if_inaccurate(shortfall, name, shape, **argument)
    if model.cut:
        looks_ahead = name == "quantile" or (name == "sf" and any_true(side))
        is_later = (math.inf if looks_ahead else x) - settings.least_delay > model.cut[0]
        if np.any(is_later) and (
            name == "log_likelihood" or np.any(_law.outlasts(model, model.cut[0]))
        ):
            warn_of_cut(model.cut, name)
    return out[()]
