"""Checks a question about the exact law and hands it to the compiled core."""

import contextvars
import math

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _core
from pywoms._base import checks
from pywoms._base.checks import Answer, Floats, Numbers, Shape, compact, require, shape_of
from pywoms._base.warnings import Shortfall, warn_if_inaccurate, warn_of_cut
from pywoms._choices import check_sides
from pywoms._functions.signatures import Function, Functions
from pywoms._packed import OF_PROCESS, WALLS, Packed
from pywoms._rounding import exit_times

#: What the log-likelihood is differentiated by, in the order of the core's Gradient.
GRADIENT = (*OF_PROCESS, "x0", *WALLS, "time")

#: The share of paths that may outlast a cut function without a warning.
_NEGLIGIBLE = 1e-7


def to_side(side: ArrayLike) -> Numbers:
    numbers = checks.to_numbers("side", side, copy=False)
    code = compact(numbers)
    checks.require_usage(code == np.sign(code), "side must be -1, 0 or 1", side=numbers)
    return numbers


def to_side_or_any(side: ArrayLike | None) -> Numbers:
    return float(_core.ANY_SIDE) if side is None else to_side(side)


def to_level(q: ArrayLike) -> Numbers:
    level = checks.to_numbers("q", q, copy=False)
    require((compact(level) >= 0) & (compact(level) <= 1), "q must be in [0, 1]", q=level)
    return level


def evaluate(model: Packed, question: str, side: Numbers, **argument: ArrayLike) -> Answer:
    """`argument` is the question's time or level, if it has one."""
    numbers, shapes = {}, model.shapes.copy()
    for name, value in argument.items():
        numbers[name] = checks.to_numbers(name, value, copy=False)
        shapes[name] = shape_of(numbers[name])
    shapes["side"] = shape_of(side)
    shape = checks.broadcast(shapes)
    x = exit_times(model, numbers["t"], argument["t"]) if "t" in argument else None
    return answer(model, question, shape, side, x, **numbers)


def answer(
    model: Packed,
    question: str,
    shape: Shape,
    side: Numbers,
    x: Numbers | None = None,
    **argument: Numbers,
) -> Answer:
    """As evaluate, once the arguments are checked and known to broadcast to `shape`.

    `x` is what the core is asked about, if not the `argument` that a warning shows.
    """
    x = next(iter(argument.values()), 0.0) if x is None else x
    out, shortfall = _ask(model, question, shape, x, side)
    warn_if_inaccurate(shortfall, question, shape, **argument)
    if model.cut and np.any(_depends_on_later(model, model.cut[0], question, x, side, out)):
        warn_of_cut(model.cut, question)
    return out[()]


def _ask(
    model: Packed, question: str, shape: Shape, x: Numbers, side: Numbers
) -> tuple[Floats, Shortfall]:
    checks.require_memory(shape, 8)
    out = np.empty(shape)
    return out, _ask_into(model, question, shape, x, side, out)


def _ask_into(
    model: Packed, question: str, shape: Shape, x: Numbers, side: Numbers, out: Floats
) -> Shortfall:
    return model.run(lambda core: core.laws.answer(question, [x, side], shape, out))


def _depends_on_later(
    model: Packed, t_end: float, name: str, x: Numbers, side: Numbers, answer: Floats
) -> ArrayLike:
    """Whether each answer depends on the curves after `t_end`."""
    if name == "log_likelihood":
        return (x > t_end) & (answer > -math.inf)
    if name == "ppf":
        return answer > t_end
    looks_ahead = name not in ("pdf", "cdf", "sf") or (x > t_end) | (
        (name == "sf") & (side != _core.ANY_SIDE)
    )
    if not np.any(looks_ahead):
        return False
    weight = np.exp(-x * t_end) if name == "laplace" else 1.0
    if name in ("mean", "std", "var"):  # the fewest paths matter if they stay for long enough
        weight = np.maximum(answer / t_end ** (2 if name == "var" else 1), 1.0)
    with np.errstate(invalid="ignore"):
        return np.logical_and(looks_ahead, outlasts(model, t_end, weight))


def outlasts(model: Packed, t_end: float, weight: Numbers = 1.0) -> ArrayLike:
    """Whether the paths still inside at `t_end`, with this weight, are enough to matter."""
    shape = checks.broadcast(model.shapes)
    left, _ = _ask(model, "sf", shape, t_end, float(_core.ANY_SIDE))
    return left * weight > _NEGLIGIBLE


def position(model: Packed, question: str, x: ArrayLike, t: ArrayLike) -> Answer:
    place, time = checks.to_numbers("x", x, copy=False), checks.to_finite("t", t)
    out = _allocate(model, x=place, t=time)
    shortfall = _ask_into(model, question, out.shape, exit_times(model, time, t), place, out)
    return _of_survivors(model, question, out, shortfall, x=place, t=time)


def position_expect(model: Packed, f: Function, t: ArrayLike) -> Answer:
    binding, time = model.bind(Functions.of_payoff(f)), checks.to_finite("t", t)
    out, asked = _allocate(model, t=time), [exit_times(model, time, t), 0.0]
    payoff, caller = binding.bind(binding.watch())
    caller.context = contextvars.copy_context()
    shortfall = model.run(lambda core: core.laws.expect(payoff, asked, out.shape, out))
    return _of_survivors(model, "position_expect", out, shortfall, t=time)


def _allocate(model: Packed, **arguments: Numbers) -> Floats:
    """An array for the answers, in the shape that the problems and the arguments broadcast to."""
    shape = checks.broadcast(model.shapes | {k: shape_of(x) for k, x in arguments.items()})
    checks.require_memory(shape, 8)
    return np.empty(shape)


def _of_survivors(
    model: Packed, question: str, out: Floats, shortfall: Shortfall, **arguments: Numbers
) -> Answer:
    """Returns an answer about the paths that are inside at the argument `t`, after its warnings."""
    warn_if_inaccurate(shortfall, question, out.shape, **arguments)
    if model.cut and np.any(arguments["t"] > model.cut[0]):
        warn_of_cut(model.cut, question)
    return out[()]


def laplace(model: Packed, rate: ArrayLike, side: Numbers, t_max: ArrayLike) -> Answer:
    last = checks.to_numbers("t_max", t_max)
    if not shape_of(last) and last == math.inf:
        return evaluate(model, "laplace", side, rate=rate)
    r = checks.to_numbers("rate", rate)
    out = _allocate(model, rate=r, side=side, t_max=last)
    asked = [r, side, exit_times(model, last, t_max)]
    shortfall = model.run(lambda core: core.laws.laplace_until(asked, out.shape, out))
    warn_if_inaccurate(shortfall, "laplace", out.shape, rate=r, t_max=last)
    if (
        model.cut
        and np.any(last > model.cut[0])
        and np.any(_depends_on_later(model, model.cut[0], "laplace", r, side, out))
    ):
        warn_of_cut(model.cut, "laplace")
    return out[()]


def log_likelihood(model: Packed, time: ArrayLike, side: Numbers) -> Answer:
    t = checks.to_numbers("time", time, copy=False)
    shape = checks.broadcast({**model.shapes, "time": shape_of(t), "side": shape_of(side)})
    log = answer(model, "log_likelihood", shape, side, exit_times(model, t, time), time=t)
    check_sides(model, shape, t, side)
    return log


def gradient(model: Packed, time: ArrayLike, side: Numbers) -> tuple[Answer, dict[str, Answer]]:
    model.require_linear_and_constant("log_likelihood_gradient", "use pywoms.jax.differentiable")
    t = checks.to_numbers("time", time, copy=False)
    shape = checks.broadcast({**model.shapes, "time": shape_of(t), "side": shape_of(side)})
    checks.require_memory(shape, 8 * (1 + len(GRADIENT)))
    out = np.empty((1 + len(GRADIENT), *shape))
    shortfall = _ask_into(model, "log_likelihood_gradient", shape, t, side, out)
    warn_if_inaccurate(shortfall, "log_likelihood_gradient", shape, time=t)
    check_sides(model, shape, t, side)
    return out[0], dict(zip(GRADIENT, out[1:], strict=True))


def error_bound(model: Packed, eps: ArrayLike, exponent: ArrayLike) -> tuple[Answer, Answer]:
    model.require_linear_and_constant("error_bound", "compare samples with cdf")
    distance, power = checks.to_positive("eps", eps), checks.to_positive("exponent", exponent)
    require(compact(power) < 2, "exponent must be below 2", exponent=power)
    shape = checks.broadcast(
        {**model.shapes, "eps": shape_of(distance), "exponent": shape_of(power)}
    )
    checks.require_memory(shape, 16)
    delay, xi = np.empty(shape), np.empty(shape)
    _core.error_bound(model.problems(), [distance, power], shape, delay, xi)
    return delay[()], xi[()]
