"""Conversion and validation of arguments. Every error names the argument and its value."""

import math
import operator
import os
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pywoms import _core

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = float | Floats
Answer: TypeAlias = np.float64 | Floats
Shape: TypeAlias = tuple[int, ...]


class InvalidParameter(ValueError):
    """A number that no model can have, such as a negative ``sigma``.

    ``pywoms.jax`` gives such a point no probability. ``where`` masks the elements, if it is known.
    """

    def __init__(self, message: str, where: ArrayLike = True) -> None:
        super().__init__(message)
        self.where = where


def any_true(value: Any) -> bool:
    """As np.any, which takes microseconds even for one number."""
    return bool(np.count_nonzero(value) if isinstance(value, np.ndarray) else value)


def all_true(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(np.count_nonzero(value) == value.size)
    return bool(value)


def shape_of(value: object) -> Shape:
    """Of numbers or of a curve."""
    return getattr(value, "shape", ())


def compact(value: Any) -> Any:
    """The smallest view that broadcasts back to `value`."""
    if not isinstance(value, np.ndarray) or 0 not in value.strides:
        return value
    return value[tuple(slice(None) if stride else slice(1) for stride in value.strides)]


def _is_plain(value: object) -> TypeGuard[float]:
    """Whether it is one finite number, which needs no array to check it."""
    return (type(value) is int or isinstance(value, float)) and -1e308 < value < 1e308


def to_numbers(name: str, value: object, *, copy: bool = True, booleans: bool = False) -> Numbers:
    """A float, or a read-only float64 array with no NaN. Broadcast axes are not expanded."""
    if _is_plain(value) or (booleans and type(value) is bool):
        return float(value)
    if type(value) is float and value == value:
        return value
    numbers = to_floats(name, value, copy=copy, booleans=booleans)
    small = compact(numbers)
    require(small == small, f"{name} must not be NaN", **{name: numbers})
    return numbers


def to_finite(name: str, value: object) -> Numbers:
    if _is_plain(value):
        return float(value)
    numbers = to_floats(name, value)
    small = compact(numbers)
    if not (math.isfinite(small) if isinstance(small, float) else all_true(np.isfinite(small))):
        require(small == small, f"{name} must not be NaN", **{name: numbers})
        require(np.isfinite(small), f"{name} must be finite", **{name: numbers})
    return numbers


def to_not_negative(name: str, value: object) -> Numbers:
    if _is_plain(value) and value >= 0:
        return float(value)
    numbers = to_finite(name, value)
    require(compact(numbers) >= 0, f"{name} must not be negative", **{name: numbers})
    return numbers


def to_positive(name: str, value: object) -> Numbers:
    if _is_plain(value) and value > 0:
        return float(value)
    numbers = to_finite(name, value)
    require(compact(numbers) > 0, f"{name} must be positive", **{name: numbers})
    return numbers


def to_floats(name: str, value: object, *, copy: bool = True, booleans: bool = False) -> Numbers:
    """As to_numbers, but NaN is let through."""
    require_unmasked(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular, got {reprlib.repr(value)}") from error
    small = compact(array)
    is_real = small.dtype.kind in ("fiub" if booleans else "fiu") or (
        small.dtype.kind == "O" and all(isinstance(x, Real | Decimal) for x in small.flat)
    )
    if not is_real:
        raise TypeError(
            f"{name} must be a real number or an array of them, got {reprlib.repr(value)}"
        )
    try:
        small = small.astype(np.float64, copy=copy or not small.flags.aligned)
    except OverflowError as error:
        raise ValueError(f"{name} is too large for a float, got {reprlib.repr(value)}") from error
    if array.ndim == 0:
        return float(small)
    small = small.view()
    small.setflags(write=False)
    return small if small.shape == array.shape else np.broadcast_to(small, array.shape)


def is_missing(item: object) -> bool:
    """Whether an item of a column is None, NaN or pandas' NA."""
    return item is None or type(item).__name__ == "NAType" or bool(np.any(item != item))


def require_unmasked(name: str, value: object) -> None:
    if type(value) is not np.ndarray and (masked := _first_masked(value)):
        index, hidden = masked
        raise ValueError(f"{name} must not be masked, got {name}={hidden!r}{at(index)}")


def _first_masked(value: object, depth: int = 64) -> tuple[Shape, object] | None:
    """Its index and what it hides. NumPy drops the masks of arrays that are inside a list."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        index = tuple(map(int, np.argwhere(np.ma.getmaskarray(value))[0]))
        hidden = np.asarray(value.data, object)[index]
        return index, float(hidden) if isinstance(hidden, Real) else hidden
    if depth and isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        for i, item in enumerate(value):
            if masked := _first_masked(item, depth - 1):
                return (i, *masked[0]), masked[1]
    return None


def at(index: Shape) -> str:
    return f" at index {index[0] if len(index) == 1 else index}" if index else ""


def require(holds: Any, rule: str, /, **values: Numbers) -> None:
    """Raise ValueError with the values at the first element where `holds` is false."""
    if not (holds is True or all_true(holds)):
        refuse(int(np.argmin(holds)), np.shape(holds), rule, np.logical_not(holds), **values)


def require_usage(holds: Any, rule: str, /, **values: Numbers) -> None:
    """The same, for a mistake in the call or the data, which no other parameters would mend."""
    if not all_true(holds):
        refuse(int(np.argmin(holds)), np.shape(holds), rule, None, **values)


def refuse(flat: int, checked: Shape, rule: str, where: Any = True, /, **values: Numbers) -> None:
    """Raise ValueError with the values at this flat index into `checked`."""
    shape = np.broadcast_shapes(checked, *map(np.shape, values.values()))
    first = tuple(map(int, np.unravel_index(flat, checked)))
    index = (0,) * (len(shape) - len(first)) + first
    if 0 in shape:
        return
    got = ", ".join(f"{k}={float(np.broadcast_to(v, shape)[index])!r}" for k, v in values.items())
    message = f"{rule}, got {got}{at(index)}"
    raise ValueError(message) if where is None else InvalidParameter(message, where)


def broadcast(shapes: Mapping[str, Shape]) -> Shape:
    distinct = set(shapes.values()) - {()}
    if len(distinct) < 2:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        raise ValueError(f"shapes do not broadcast: {describe(shapes)}") from None


def describe(shapes: Mapping[str, Shape]) -> str:
    return ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)


def to_integer(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    if type(value) is int and least <= value <= most:
        return value
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}") from None
    if not least <= number <= most:
        bound = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, got {number}")
    return number


def to_shape(size: Any) -> Shape:
    if isinstance(size, tuple | list) or (isinstance(size, np.ndarray) and size.ndim == 1):
        return tuple(to_integer("size", length, 0) for length in size)
    return (to_integer("size", size, 0),)


def require_memory(shape: Shape, bytes_each: int) -> None:
    """Fail now, where an allocator that overcommits would have the process killed later."""
    needed = math.prod(shape) * bytes_each
    if needed < 2**28:
        return
    try:
        present: float = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return
    present = min(present, _core.memory_limit())
    if needed > present:
        raise MemoryError(
            f"a result of size {shape} needs {needed / 2**30:.3g} GiB and this process may use "
            f"{present / 2**30:.3g} GiB: work in chunks"
        )
