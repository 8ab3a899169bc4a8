"""Checks a question about the exact law and hands it to the compiled core."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pywoms import _checks
from pywoms._checks import Numbers, compact, require, shape_of
from pywoms._model import Model, warn_of_doubts


def evaluate(model: Model, question: str, **arguments: ArrayLike | None) -> Any:
    """`arguments` are a time or a level, then a side. For a distribution, the side may be None."""
    is_distribution = question in ("pdf", "cdf", "sf", "ppf")
    if is_distribution and arguments["side"] is None:
        del arguments["side"]
    numbers = {name: _checks.to_numbers(name, v, copy=False) for name, v in arguments.items()}
    shape = _checks.broadcast({**model.shapes, **{k: shape_of(v) for k, v in numbers.items()}})
    name = f"side_{question}" if is_distribution and "side" in numbers else question
    side = numbers.pop("side", 0.0)
    code = compact(side)
    require((code == -1) | (code == 0) | (code == 1), "side must be -1, 0 or 1", side=side)
    x = next(iter(numbers.values()), 0.0)
    if question == "ppf":
        require((compact(x) >= 0) & (compact(x) <= 1), "q must be in [0, 1]", q=x)

    _checks.require_memory(shape, 8)
    out = np.empty(shape)
    arrays = [*model.arrays, math.inf, 0.0, x, side]
    warn_of_doubts(model.laws.evaluate(name, arrays, shape, out), question)
    return out[()]


def error_bound(model: Model, eps: ArrayLike, exponent: ArrayLike) -> tuple[Any, Any]:
    """The paper's Xi, on the Brownian clock so that it holds for any theta, mu and drift."""
    model.require_constant("error_bound")
    distance, power = _checks.to_positive("eps", eps), _checks.to_positive("exponent", exponent)
    require(compact(power) < 2, "exponent must be below 2", exponent=power)
    shape = _checks.broadcast(
        {**model.shapes, "eps": shape_of(distance), "exponent": shape_of(power)}
    )
    theta, sigma, mu, drift, _, lower, upper = model.numbers.values()
    delay = np.power(distance, power)

    def pull(boundary: Numbers) -> Any:
        finite = np.isfinite(boundary)
        return finite * np.abs(drift - theta * (np.where(finite, boundary, mu) - mu))

    # Numerator and denominator are scaled by exp(-theta delay) if theta > 0, against overflow.
    x = np.abs(theta) * delay
    gap = distance * np.exp(-np.maximum(theta, 0) * delay)
    reach = np.maximum(pull(lower), pull(upper)) * delay * _mean_decay(x)
    xi = (gap + reach) / (sigma * np.sqrt(2 * np.pi * delay * _mean_decay(2 * x)))
    return np.broadcast_to(delay, shape).copy()[()], np.broadcast_to(xi, shape).copy()[()]


def _mean_decay(x: Numbers) -> Any:
    """(1 - exp(-x)) / x, and 1 at 0."""
    safe = np.maximum(x, 1e-300)
    return -np.expm1(-safe) / safe
