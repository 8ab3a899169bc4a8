"""Watches a NumPy function compute, by giving it an array-like that notes each operation.

The watch finds the function's signals, the inputs that it uses, and a record that differs whenever
the function does. An input *leaks* when it is turned into a plain array, as by SciPy, Numba or JAX,
and the function is then opaque along that input.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pywoms._functions.signals import RULES, Rule, Signal

#: These bits say what a value depends on. A parameter that is a curve counts as the time.
POSITION, TIME, PARAMETER = 1, 2, 4
_ALL_INPUTS = POSITION | TIME | PARAMETER
#: This bit marks a value that may hold a narrow feature along the position.
_FEATURE = 8
#: CLOCK marks a value that may not repeat, as the time does not. Such a value is a line in the time
#: unless it is also marked as bent.
CLOCK, _BENT = 16, 32
#: These operations repeat in their first operand, with this period or else that of the second.
_PERIODS = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi, "remainder": None}

#: These are the values of the core's Coupling: what the time may change in such a feature.
_NOTHING, _HEIGHT, _PLACE = range(3)


class Watch:
    """The notes of one call, at `count` places. An array's first axis of that length is theirs."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.signals: list[tuple[int, Signal]] = []
        self.record: list[object] = []
        self.used = self.leaked = self.signalled = 0
        self.coupling = _NOTHING
        #: The lines in the time that the function repeats in, in units of their periods.
        self.cycles: list[Any] = []
        self.result = 0
        self.numbers = itertools.count()

    def wrap(self, value: Any, inputs: int) -> Watched:
        return Watched(self, value, inputs, next(self.numbers))

    def run(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Any failure only means that the function is opaque. Its plain call will show a fault."""
        try:
            with np.errstate(all="ignore"):
                self.result |= self._unwrap(function(*arguments))[1]
            self.used |= self.result
        except Exception:
            self.leak(_ALL_INPUTS)

    def along(self, inputs: int) -> list[Signal]:
        """The signals that depend on any of these inputs, with the places on their last axis."""
        return [
            signal._replace(values=self.places_last(signal.values))
            for own, signal in self.signals
            if own & inputs
        ]

    def places_last(self, values: Any) -> Any:
        return np.moveaxis(values, values.shape.index(self.count), -1)

    def leak(self, inputs: int) -> None:
        self.used |= inputs
        self.leaked |= inputs
        if self.leaked & POSITION and self.leaked & TIME:
            self.coupling = _PLACE

    def apply(
        self,
        name: str,
        function: Callable[..., Any],
        operands: Sequence[Any],
        options: dict[str, Any],
        rule: Rule | None,
    ) -> Any:
        """Runs an operation. One with no rule may mix the places, or hide anything."""
        self.record.append(name)
        plain, each, inputs = [], [], 0
        for operand in operands:
            value, own = self._unwrap(operand)
            plain.append(value)
            each.append(own)
            inputs |= own
        for key, option in options.items():
            options[key], own = self._unwrap(option)
            inputs |= own
        self.used |= inputs
        result = function(*plain, **options)
        if not isinstance(result, np.ndarray) or self.count not in result.shape:
            self.leak(_ALL_INPUTS)  # the function may branch on it
            return result
        if inputs & _FEATURE and inputs & TIME and not _is_linear(name, each):
            self.coupling = max(self.coupling, _HEIGHT)
        if inputs & CLOCK:
            inputs = self._follow_clock(name, plain, each, inputs)
        if rule is None or result.dtype.char in "efFDG":
            self.leak(inputs)
            return self.wrap(result, inputs | _FEATURE)
        for numbers, signal in rule(*plain):
            own = each[numbers[0]] | each[numbers[-1]]
            if own & (POSITION | TIME) and self.count in np.shape(signal.values):
                self.signals.append((own, signal))
                self.signalled |= own
                inputs |= _FEATURE if own & POSITION else 0
                self.coupling = _PLACE if own & POSITION and own & TIME else self.coupling
        return self.wrap(result, inputs)

    def _follow_clock(
        self, name: str, plain: Sequence[Any], each: Sequence[int], inputs: int
    ) -> int:
        """The inputs of an operation's result, one of whose operands may not repeat."""
        others = [own for own in each if not own & CLOCK]
        is_steady = len(others) == len(each) - 1 and not any(
            own & (POSITION | TIME) for own in others
        )
        if name in _PERIODS and is_steady and each[0] & (CLOCK | _BENT) == CLOCK:
            self.cycles.append(plain[0] / (_PERIODS[name] or plain[1]))
            return inputs & ~CLOCK
        is_scaled = is_steady and (name == "multiply" or (name == "divide" and each[0] & CLOCK))
        return inputs if is_scaled or name in ("add", "subtract", "negative") else inputs | _BENT

    def _unwrap(self, operand: Any) -> tuple[Any, int]:
        """An operand's plain value and its inputs. The operand also goes into the record."""
        if type(operand) is Watched:
            self.record.append([operand.number])
            return operand.value, operand.inputs
        if isinstance(operand, list | tuple) and not set(map(type, operand)) <= {int, float}:
            pairs = [self._unwrap(item) for item in operand]
            inputs = int(np.bitwise_or.reduce([own for _, own in pairs]))
            return type(operand)(value for value, _ in pairs), inputs
        if isinstance(operand, int | float | str | type | None):
            self.record.append(operand)
            return operand, 0
        array = np.asarray(operand)
        self.record.append((array.shape, array.tobytes()))
        return operand, self.leaked | _FEATURE if self.leaked and self.count in array.shape else 0


def _is_linear(name: str, each: Sequence[int]) -> bool:
    """Whether an operation only adds values, or scales one by a constant."""
    is_scaling = name in ("multiply", "divide") and not all(own & (TIME | _FEATURE) for own in each)
    return is_scaling or name in ("add", "subtract", "negative", "positive", "sum")


def _clip(a: Any, low: Any = None, high: Any = None, **named: Any) -> Any:
    low, high = (named.get(f"a_{k}", named.get(k, v)) for k, v in (("min", low), ("max", high)))
    raised = a if low is None else np.maximum(a, low)
    return raised if high is None else np.minimum(raised, high)


def _piecewise(x: Any, conditions: Any, pieces: Sequence[Any], *more: Any, **named: Any) -> Any:
    tests = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [piece(x, *more, **named) if callable(piece) else piece for piece in pieces]
    otherwise = values[-1] if len(values) > len(tests) else 0.0
    return np.select(tests[::-1], values[: len(tests)][::-1], otherwise)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is not None:
        x, xp = x % period, np.asarray(xp) % period
    if not isinstance(x, Watched):
        return np.interp(x, np.asarray(xp), np.asarray(fp), left, right, period)
    return x.watch.apply("interp", np.interp, (x, xp, fp, left, right, period), {}, RULES["interp"])


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


#: These functions are watched through the operations that they are made of.
_COMPOSITES: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "piecewise": _piecewise,
    "interp": _interp,
    "round": _round,
    "around": _round,
    "sinc": lambda x: np.sin(np.pi * x + 1e-20) / (np.pi * x + 1e-20),
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
}


def _arithmetic(method: str) -> Callable[[Watched, Any], Any]:
    """An operator with a short cut for the terms of a polynomial, which have no signals."""
    general, plain = getattr(NDArrayOperatorsMixin, method), getattr(np.ndarray, method)
    is_power = method == "__pow__"

    def operator(self: Watched, other: Any) -> Any:
        kind, watch = type(other), self.watch
        inputs = self.inputs | other.inputs if kind is Watched else self.inputs
        if inputs & (_FEATURE | CLOCK):
            return general(self, other)
        if kind is Watched and not is_power:
            watch.record += method, self.number, [other.number]
            other = other.value
        elif (kind is int or kind is float) and (not is_power or other in (2, 3)):
            watch.record += method, self.number, other
        else:
            return general(self, other)
        return Watched(watch, plain(self.value, other), inputs, next(watch.numbers))

    return operator


class Watched(NDArrayOperatorsMixin):
    """An array that reports to its watch. It is no ndarray, so that no conversion goes unseen."""

    __slots__ = ("inputs", "number", "value", "watch")

    def __init__(self, watch: Watch, value: Any, inputs: int, number: int) -> None:
        self.watch, self.value, self.inputs, self.number = watch, value, inputs, number

    __add__, __radd__ = _arithmetic("__add__"), _arithmetic("__radd__")
    __sub__, __rsub__ = _arithmetic("__sub__"), _arithmetic("__rsub__")
    __mul__, __rmul__ = _arithmetic("__mul__"), _arithmetic("__rmul__")
    __pow__ = _arithmetic("__pow__")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        name = ufunc.__name__
        rule = RULES.get(name)
        if method != "__call__" and (method != "reduce" or name not in ("add", "multiply")):
            if method == "outer":
                return ufunc(operands[0][(..., *[None] * np.ndim(operands[1]))], operands[1])
            rule = None
        result = self.watch.apply(name, getattr(ufunc, method), operands, options, rule)
        if isinstance(target, Watched):
            target[options.get("where", True)] = result
            return target
        if target is not None:
            np.copyto(target, np.asarray(result), where=options.get("where", True))
        return result

    def __array_function__(
        self, function: Callable[..., Any], _: object, operands: Any, options: dict[str, Any]
    ) -> Any:
        name = function.__name__
        if name in ("shape", "ndim", "size"):
            return function(self.value, *operands[1:], **options)
        if name in _COMPOSITES:
            return _COMPOSITES[name](*operands, **options)
        return self.watch.apply(name, function, operands, dict(options), RULES.get(name))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        self.watch.leak(self.inputs)
        return np.array(self.value, dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        attribute = getattr(self.value, name)
        if name in ("shape", "ndim", "size", "dtype"):
            return attribute
        if name in _COMPOSITES:
            return lambda *more, **options: _COMPOSITES[name](self, *more, **options)
        if not callable(attribute):
            return self.watch.apply(name, getattr, (self, name), {}, RULES.get(name))
        method, rule = getattr(np.ndarray, name), RULES.get(name)
        return lambda *more, **options: self.watch.apply(name, method, (self, *more), options, rule)

    def astype(self, dtype: Any, **_: Any) -> Any:
        kind = np.dtype(dtype).kind
        value = np.trunc(self) if kind in "iu" and self.value.dtype.kind == "f" else self
        arguments = (value != 0 if kind == "b" else value, np.dtype(dtype).str)
        return self.watch.apply("copy", np.ndarray.astype, arguments, {}, RULES["copy"])

    def __getitem__(self, key: Any) -> Any:
        """A watched mask selects every place here, and takes effect when the result is stored."""
        if isinstance(key, Watched) and key.value.dtype == bool:
            return np.copy(self)
        parts = key if isinstance(key, tuple) else (key,)
        if all(p is None or p is ... or type(p) is int or _is_whole(p) for p in parts):
            return self.watch.apply(repr(key), lambda a: a[key], (self,), {}, RULES["copy"])
        return np.asarray(self)[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        is_whole = key is ... or key is True or _is_whole(key)
        if is_whole or (isinstance(key, Watched) and key.value.dtype == bool):
            found: Any = np.where(True if is_whole else key, value, self)
            self.value, self.inputs, self.number = found.value, found.inputs, found.number
        else:
            self.watch.leak(_ALL_INPUTS)
            self.value = self.value.copy()
            self.value[key] = value

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def __bool__(self) -> bool:
        raise TypeError("a watched array has no truth value")


def _is_whole(key: object) -> bool:
    return isinstance(key, slice) and key == slice(None)
