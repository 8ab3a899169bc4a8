"""Finite differences of an element-wise log-likelihood, with a step for each argument's element.

A gradient first tries forward differences, which cost one value for each argument and one more to
check them. If the check fails, the differences are central, or one-sided and of the same order
where a neighbour's value is not finite. A step starts as a share of its argument's size, or of 1.
It is then rescaled until the log-likelihood changes by a sensible amount, so the units of an
argument do not matter.

No central difference uses the value at the point itself. A special point, such as no leak, has a
method of its own, and the small gap between its error and its neighbours' would be magnified. A
solver may also change its method between two neighbours, and the difference then steps over that.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from pywoms._base.checks import Floats, Shape, all_true, any_true
from pywoms.jax._invalid import Arrays

#: Evaluates a list of points. The first axis of each result holds the log-likelihood, and then
#: anything else that is to be differentiated.
Evaluate: TypeAlias = Callable[[list[Arrays]], Sequence[Floats]]
Steps: TypeAlias = dict[int, Floats]

#: The share for first derivatives, and for second ones from values alone. A smaller one would
#: amplify the solvers' error, and a larger one the truncation's.
FIRST_ORDER, SECOND_ORDER = 1e-5, 2e-4
#: A step shrinks if the change is over this multiple of the share, and grows if under the other.
_MOST_CHANGE, _LEAST_CHANGE = 50.0, 1e-4
#: The limits of one rescaling, and their greatest number.
_LEAST_FACTOR, _MOST_FACTOR, _MOST_ROUNDS = 1e-4, 1e3, 8
#: A second difference may hide a jump if it is over these shares of the rise and of the value.
_MOST_BEND, _LEAST_JUMP = 3e-3, 3e-8
#: The share for forward differences, and how far their check may miss, as a share of their rises.
_FORWARD, _MOST_MISS = 5e-7, 1e-4


def gradient(evaluate: Evaluate, arrays: Arrays, by: Sequence[int]) -> list[Floats]:
    """The result at `arrays`, and then its derivative by each of these arguments."""
    if len(by) > 1 and (found := _forward(evaluate, arrays, by)):
        return found
    centre, slopes, _ = differentiate(evaluate, arrays, by, FIRST_ORDER)
    return [centre, *slopes]


def _forward(evaluate: Evaluate, arrays: Arrays, by: Sequence[int]) -> list[Floats] | None:
    """A step back in every argument at once must undo the rises, or one of them holds a jump."""
    steps = _first_steps(arrays, by, _FORWARD)
    back = [np.asarray(x - steps[j]) if j in steps else x for j, x in enumerate(arrays)]
    centre, *ahead, behind = evaluate([arrays, *(_shifted(arrays, j, steps[j]) for j in by), back])
    is_valid = np.isfinite(centre[0])
    rises = np.where(is_valid, np.array(ahead) - centre, 0)
    miss = np.where(is_valid, abs(rises.sum(axis=0) + (behind - centre)), 0)
    size = abs(rises).sum(axis=0)
    if not (
        miss.size and all_true(np.isfinite(miss) & (miss <= _MOST_MISS * (size + size.mean())))
    ):
        return None
    for j, value, rise in zip(by, ahead, rises, strict=True):
        factor = _rescaling(centre, (value, value), steps[j].shape, _FORWARD)
        if any_true(factor != 1) or not rise.any():
            return None
    return [centre, *(rise / steps[j] for j, rise in zip(by, rises, strict=True))]


def differentiate(
    evaluate: Evaluate, arrays: Arrays, by: Sequence[int], share: float
) -> tuple[Floats, list[Floats], Steps]:
    """The result at `arrays`, its derivative by each of these arguments, and the steps taken."""
    steps = _first_steps(arrays, by, share)
    centre, *shifted = evaluate([arrays, *_neighbours(arrays, steps)])
    pairs = dict(zip(by, _in_pairs(shifted), strict=True))
    unsettled = steps
    for _ in range(_MOST_ROUNDS):
        factors = {j: _rescaling(centre, pairs[j], steps[j].shape, share) for j in unsettled}
        unsettled = {
            j: _exact(arrays[j], steps[j] * factor)
            for j, factor in factors.items()
            if any_true(factor != 1)
        }
        if not unsettled:
            break
        steps = steps | unsettled
        _, *shifted = evaluate([arrays, *_neighbours(arrays, unsettled)])
        pairs.update(zip(unsettled, _in_pairs(shifted), strict=True))
    return centre, [_slope(evaluate, arrays, j, steps[j], centre, pairs[j]) for j in by], steps


def differentiate_with(evaluate: Evaluate, arrays: Arrays, steps: Steps) -> list[Floats]:
    """The result at `arrays`, and then its derivatives, by given steps."""
    centre, *shifted = evaluate([arrays, *_neighbours(arrays, steps)])
    pairs = zip(steps.items(), _in_pairs(shifted), strict=True)
    return [centre, *(_slope(evaluate, arrays, j, h, centre, pair) for (j, h), pair in pairs)]


def _first_steps(arrays: Arrays, by: Sequence[int], share: float) -> Steps:
    return {j: _exact(arrays[j], share * np.maximum(abs(arrays[j]), 1)) for j in by}


def _exact(x: Floats, step: Floats) -> Floats:
    """About `step`, but added to x with no rounding."""
    step = np.maximum(step, 4 * np.spacing(abs(x)))
    return np.where(np.isfinite(x), (x + step) - x, 1.0)


def _shifted(arrays: Arrays, j: int, step: Floats) -> Arrays:
    return [*arrays[:j], np.asarray(arrays[j] + step), *arrays[j + 1 :]]


def _neighbours(arrays: Arrays, steps: Steps) -> list[Arrays]:
    return [_shifted(arrays, j, sign * step) for j, step in steps.items() for sign in (-1, 1)]


def _in_pairs(results: Sequence[Floats]) -> list[tuple[Floats, Floats]]:
    return list(zip(results[::2], results[1::2], strict=True))


def _rescaling(centre: Floats, pair: tuple[Floats, Floats], shape: Shape, share: float) -> Floats:
    """The factor for each step. The trials that share a step share the least that any needs."""
    value = centre[0]
    down, up = abs(pair[0][0] - value), abs(pair[1][0] - value)
    change = np.maximum(down, up)
    if not all_true(np.isfinite(change)):  # the valid side counts, and no such side as too far
        change = np.where(np.isfinite(change), change, np.fmin(np.fmin(down, up), np.inf))
        change, value = (np.where(np.isfinite(value), x, 0) for x in (change, value))
    size = abs(value)
    if 0 < (most := change.max(initial=0)) < _LEAST_CHANGE * share * size.min(initial=np.inf):
        # The root, because near a maximum the change goes as the step's square.
        growth = np.sqrt(100 * _LEAST_CHANGE * share * size.min() / most)
        return np.full(shape, min(growth, _MOST_FACTOR))
    shared = tuple(axis for axis, length in enumerate(shape) if length == 1)
    excess = np.max(change / np.maximum(size, 1), shared, keepdims=True, initial=0) / share
    return np.where(excess > _MOST_CHANGE, np.maximum(1 / excess, _LEAST_FACTOR), 1.0)


def _central(
    evaluate: Evaluate,
    arrays: Arrays,
    j: int,
    step: Floats,
    centre: Floats,
    pair: tuple[Floats, Floats],
) -> Floats:
    """The rise over two steps. If that holds a jump, the next step on each side serves."""
    rise = pair[1] - pair[0]
    bend = abs(pair[1][0] + pair[0][0] - 2 * centre[0])
    most = _MOST_BEND * abs(rise[0]) + _LEAST_JUMP * np.maximum(abs(centre[0]), 1)
    if not any_true(is_bent := bend > most):
        return rise
    lowest, highest = evaluate([_shifted(arrays, j, k * step) for k in (-2, 2)])
    before, after = pair[0] - lowest, highest - pair[1]
    has_jump = is_bent & (abs(rise - before - after)[0] > abs(after - before)[0])
    return np.where(has_jump, before + after, rise)


def _slope(
    evaluate: Evaluate,
    arrays: Arrays,
    j: int,
    step: Floats,
    centre: Floats,
    pair: tuple[Floats, Floats],
) -> Floats:
    """It is 0 where the value is not finite, or neither neighbour's is."""
    slope = _central(evaluate, arrays, j, step, centre, pair) / (2 * step)
    is_valid = np.isfinite(centre[0])
    is_central = is_valid & np.isfinite(slope[0])
    if all_true(is_central):
        return slope
    slope = np.where(is_central, slope, 0)
    for near, signed in zip(pair, (-step, step), strict=True):
        if any_true(is_this_side := is_valid & ~is_central & np.isfinite(near[0])):
            middle, far = evaluate([_shifted(arrays, j, k * signed) for k in (2, 3)])
            rise = 2.5 * (middle - near) - 1.5 * (far - middle)
            rise = np.where(np.isfinite(rise[0]), rise, near - centre)  # if there is no more room
            slope = np.where(is_this_side, rise / signed, slope)
    return slope
