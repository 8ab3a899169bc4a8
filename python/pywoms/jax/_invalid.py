"""Evaluates a user's element-wise log-likelihood, with -inf where its parameters are invalid.

The function can only raise for a whole call. So a call that fails is split into parts, until the
invalid elements are by themselves.
"""

import re
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pywoms._base.checks import Floats, InvalidParameter, Shape

Arrays: TypeAlias = Sequence[NDArray[Any]]

#: NumPy's operators raise ValueError for wrong shapes, in the frame of the function that uses them.
_WRONG_SHAPES = re.compile(r"broadcast|reshape|mismatch|not aligned|truth value")


def common_shape(arrays: Arrays) -> Shape:
    return np.broadcast_shapes(*{array.shape for array in arrays})


@dataclass(frozen=True)
class Elementwise:
    f: Callable[[Arrays], ArrayLike]
    #: Of the user's own arrays. Any axes before those are vmap's, or hold shifted arguments.
    rank: int

    def __call__(self, arrays: Arrays, *, is_part: bool = False) -> Floats:
        try:
            return self._ask(arrays)
        except Exception as error:
            has_own_rank = arrays[0].ndim == self.rank
            may_refuse = isinstance(error, InvalidParameter) or (has_own_rank and _is_own(error))
            if may_refuse and (is_part or not self._needs_no_numbers(error, arrays)):
                return self._around_invalid(error, arrays)
            if has_own_rank:
                raise
        # The function may not expect our axes, so it gets one entry of the first at a time.
        rows = range(common_shape(arrays)[0])
        return np.array([self([a[i % len(a), ...] for a in arrays]) for i in rows])

    def _ask(self, arrays: Arrays) -> Floats:
        values, shape = np.asarray(self.f(arrays), np.float64), common_shape(arrays)
        if values.shape != shape:
            raise ValueError(
                "f must return a log-likelihood for each element of its arguments' broadcast "
                f"shape {shape}, got shape {values.shape}: pass data as arguments, and sum outside"
            )
        return values

    def _recurs(self, error: Exception, arrays: Arrays) -> bool:
        """Whether these arrays raise an error at the same place."""
        try:
            self._ask(arrays)
        except Exception as again:
            return _origin(again) == _origin(error)
        return False

    def _needs_no_numbers(self, error: Exception, arrays: Arrays) -> bool:
        """An error that empty arguments raise too is not the fault of their values."""
        return self._recurs(error, [np.empty((0,) * max(a.ndim, 1), a.dtype) for a in arrays])

    def _around_invalid(self, error: Exception, arrays: Arrays) -> Floats:
        shape = common_shape(arrays)
        values = np.full(shape, -np.inf)
        for axis, length in enumerate(shape):
            # If it fails with no element along this axis, it fails for all of them alike.
            if length == 1 or self._recurs(error, _take(arrays, axis, np.arange(0))):
                continue
            known = np.asarray(error.where if isinstance(error, InvalidParameter) else None)
            if known.shape[::-1][len(shape) - 1 - axis :][:1] == (length,) == (known.size,):
                parts = [np.flatnonzero(~known)]
            else:
                parts = np.array_split(np.arange(length), 2)
            for part in filter(len, parts):
                found = self(_take(arrays, axis, part), is_part=True)
                np.moveaxis(values, axis, 0)[part] = np.moveaxis(found, axis, 0)
            break
        return values


def _take(arrays: Arrays, axis: int, indices: NDArray[np.intp]) -> Arrays:
    return [a if a.shape[axis] == 1 else a.take(indices, axis) for a in arrays]


def _origin(error: Exception) -> Sequence[object]:
    """The code and instruction of each call from `_ask` down."""
    places, entry = [], error.__traceback__
    while entry and (entry := entry.tb_next):
        places.append((entry.tb_frame.f_code, entry.tb_lasti))
    return places


def _is_own(error: Exception) -> bool:
    """Whether it is the function's own ValueError, and not a library's complaint about a call."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    is_own = package not in ("numpy", "pandas", "pywoms") and not _WRONG_SHAPES.search(str(error))
    return isinstance(error, ValueError) and is_own
