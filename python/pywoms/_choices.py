"""Reads choices, and warns of data whose 0 seems to mean something else than it is taken for.

A side of 0 is a censored trial, but a choice of 0 is the lower boundary. Either mistake gives a
likelihood that looks sound, and a fit that converges to nonsense.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pywoms._base import checks
from pywoms._base.checks import (
    Floats,
    Numbers,
    Shape,
    all_true,
    any_true,
    compact,
    require_unmasked,
    require_usage,
    shape_of,
    to_floats,
)
from pywoms._base.warnings import warn
from pywoms._packed import Packed

_NAMES = ("lower", "upper")
#: Fewer trials than this show no pattern.
_FEWEST_TRIALS = 10
#: Censored times count as deadlines if they repeat this many times more than exit times do.
_REPEATS = 4
#: With fewer lower exits to be expected than this, their absence is no sign of a mistake.
_FEWEST_EXPECTED = 2
#: The trials from which that number is estimated.
_SUBSAMPLE = 16


def to_choices(choice: ArrayLike) -> Numbers:
    """A missing one, be it NaN, None or pandas' NA, is NaN. A boundary's name gives its code."""
    if isinstance(choice, np.ndarray) and choice.dtype.kind not in "OUT":
        return to_floats("choice", choice, booleans=True)
    require_unmasked("choice", choice)
    try:
        items = np.asarray(choice)
    except ValueError:
        return to_floats("choice", choice)
    if items.dtype.kind in "OUT":
        given = np.asarray(choice, object)  # which keeps a NaN among names as it is
        choice = np.array(list(map(_to_code, given.flat)), object).reshape(given.shape)
    return to_floats("choice", choice, booleans=True)


def _to_code(choice: object) -> object:
    if isinstance(choice, str):
        if choice.lower() not in _NAMES:
            raise ValueError(f"choice must be 'upper' or 'lower' if it is a name, got {choice!r}")
        return _NAMES.index(choice.lower())
    if checks.is_missing(choice):
        return math.nan
    return int(choice) if isinstance(choice, np.bool_) else choice


def to_sides(choice: Numbers, censored: Numbers) -> Numbers:
    rule = "censored must be True or False"
    require_usage((censored == 0) | (censored == 1), rule, censored=censored)
    if any_true(censored):
        choice = np.where(censored, 1.0, choice)
    is_upper = choice == 1
    if not all_true(is_upper | (choice == 0)):
        rule = "choice must not be NaN or missing, unless the trial is censored"
        require_usage(choice == choice, rule, choice=choice)
        lower = -1 if any_true(choice == -1) else 0
        rule = "choice must be coded as True and False, as 1 and 0, or as 1 and -1"
        require_usage(is_upper | (choice == lower), rule, choice=choice)
    return 2.0 * is_upper - (1.0 + censored)


def to_trials(
    shapes: dict[str, Shape], rt: ArrayLike, choice: ArrayLike, censored: ArrayLike
) -> tuple[Numbers, Numbers, Numbers, Shape]:
    """The times, the codes, the flags of censoring, and the shape of all of them with `shapes`."""
    times, codes = checks.to_not_negative("rt", rt), to_choices(choice)
    flags = checks.to_numbers("censored", censored, booleans=True)
    own = {"rt": shape_of(times), "choice": shape_of(codes), "censored": shape_of(flags)}
    return times, codes, flags, checks.broadcast(shapes | own)


def check_sides(model: Packed, shape: Shape, time: Numbers, side: Numbers) -> None:
    """Suspects choices if no trial left below, and the censored ones stopped at no deadline."""
    if (trials := _coded_as_0_and_1(time, side)) is None:
        return
    zeros, ones = trials
    if zeros.min() >= ones.max():
        return
    if _REPEATS * np.unique(zeros).size <= min(zeros.size, np.unique(ones).size):
        return
    if _lower_share(model, shape, ones.max()) * (zeros.size + ones.size) >= _FEWEST_EXPECTED:
        warn(
            "side holds only 0 and 1, and its zeros lie at no deadline, so it looks like a choice. "
            "A side of 0 means censored: pass 2 * choice - 1, or use pywoms.decision",
            UserWarning,
        )


def check_choices(rt: Numbers, choice: Numbers, censored: Numbers) -> None:
    """Suspects censoring if choices of 0 pile up at the longest time."""
    if any_true(censored) or (trials := _coded_as_0_and_1(rt, choice, need_pile=True)) is None:
        return
    zeros, ones = trials
    pile = np.count_nonzero(zeros == zeros.max())
    if zeros.max() > ones.max() and pile > 2 * np.unique(ones, return_counts=True)[1].max():
        warn(
            f"{pile} trials with a choice of 0 share the longest rt, so they look censored. "
            "A choice of 0 is the lower boundary: pass choice=side, censored=(side == 0)",
            UserWarning,
        )


def _coded_as_0_and_1(
    time: Numbers, code: Numbers, *, need_pile: bool = False
) -> tuple[Floats, Floats] | None:
    """The times with each code, if there is a code for each time, and both occur and no other."""
    times, codes = np.asarray(compact(time)).squeeze(), np.asarray(compact(code)).squeeze()
    if times.shape != codes.shape or times.size < _FEWEST_TRIALS:
        return None
    if need_pile and np.count_nonzero(times == times.max()) < 2:
        return None
    if codes.min() != 0 or codes.max() != 1:
        return None
    return times[codes == 0], times[codes == 1]


def _lower_share(model: Packed, shape: Shape, time: float) -> float:
    """About the chance of a lower exit by this time, with any curves held at their first values."""
    if not math.prod(shape):
        return 0
    chosen = np.linspace(0, math.prod(shape) - 1, _SUBSAMPLE).astype(int)
    values = {k: np.broadcast_to(model.initial(k), shape).flat[chosen] for k in model.parameters}
    held = model.with_values(values)
    shares = np.empty(_SUBSAMPLE)
    held.run(lambda core: core.laws.answer("cdf", [float(time), -1.0], shares.shape, shares))
    return float(shares.mean())
