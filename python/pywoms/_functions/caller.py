"""Calls the functions of one array of problems for the core."""

import contextvars
from collections.abc import Sequence
from typing import Any

import numpy as np

from pywoms._base.checks import Floats
from pywoms._functions.memory import Witness
from pywoms._functions.signals import Signal
from pywoms._functions.signatures import Functions, T, X
from pywoms._functions.watcher import POSITION, TIME, Watch

#: Opaque functions are called with these sizes alone, since ``jax.jit`` compiles for each. They are
#: odd, so that a watch does not take another axis for that of the places.
_SIZES = (251, 1021, 4093, 16381)
#: The first watch, which shows what kind the functions are, is at this many equal places.
FIRST_WATCH = 31
#: An elementwise function may differ by this share between two calls, as code in floats does.
_ROUNDING = 1e-4


def watch_functions(functions: Functions, inputs: Sequence[int], given: Floats) -> Watch:
    """The rows of `given` are x, each parameter and perhaps t. `inputs` has the bits of each."""
    watch = Watch(given.shape[1])
    given.setflags(write=False)
    named = _by_name(functions, [watch.wrap(given[i], inputs[i]) for i in range(len(given))])
    for signature in functions.each.values():
        watch.run(signature, named)
    return watch


class Caller:
    """It serves one call of the library at a time, on any number of threads."""

    def __init__(self, functions: Functions, inputs: Sequence[int], first: Watch) -> None:
        self._functions, self._inputs, self.first = functions, inputs, first
        self._is_checked = not first.leaked
        #: The context of the thread that called the library.
        self.context = contextvars.Context()
        #: This keeps the values of opaque functions, while the core fits something to them.
        self.witness: Witness | None = None

    def periods(self, given: Floats) -> Floats:
        """A row for each column of inputs, with the periods in time of the functions' parts.

        A part that is constant has the period 0.
        """
        given[-1] = late = 2.0**100  # so late a time leaves no trace of a phase in the slope
        count = given.shape[1]
        watch = watch_functions(self._functions, self._inputs, _padded(given, count + FIRST_WATCH))
        cycles = [watch.places_last(own).reshape(-1, watch.count) for own in watch.cycles]
        counts = np.abs(np.vstack(cycles)[:, :count].T)
        return np.asarray(late / np.where(counts > 0, counts, np.inf))

    def evaluate(self, given: Floats, found: Floats) -> None:
        """Fills in rows for the drift's term and for sigma's factor."""
        self.context.copy().run(self._evaluate, given, found)

    def watch(self, given: Floats, is_along_time: bool) -> list[Signal]:
        count = given.shape[1]
        size = next((n for n in _SIZES if n >= count and self.first.leaked), count | 1)
        arguments = (self._functions, self._inputs, _padded(given, size))
        watch = self.context.copy().run(watch_functions, *arguments)
        signals = watch.along(TIME if is_along_time else POSITION)
        return [signal._replace(values=signal.values[..., :count]) for signal in signals]

    def _evaluate(self, given: Floats, found: Floats) -> None:
        if not self.first.leaked:
            return self._write_values(given, found)
        found[:] = self.padded_values(given)
        if not self._is_checked:
            self._require_elementwise(given, found)
            self._is_checked = True
        if self.witness:
            self.witness.keep(given, found)
        return None

    def padded_values(self, given: Floats) -> Floats:
        count = given.shape[1]
        size = next((n for n in _SIZES if 2 * n >= count), _SIZES[-1])
        padded = _padded(given, count + -count % size)
        found = np.empty((2, padded.shape[1]))
        for first in range(0, count, size):
            self._write_values(padded[:, first : first + size], found[:, first : first + size])
        return found[:, :count]

    def _write_values(self, given: Floats, found: Floats) -> None:
        given.setflags(write=False)
        named = _by_name(self._functions, [given[i] for i in range(len(given))])
        # The core looks beyond where a path goes, and judges what it finds.
        with np.errstate(all="ignore"):
            found[0], found[1] = 0, 1
            for name, signature in self._functions.each.items():
                found[int(name == "sigma")] = _checked(name, signature(named), named[X])

    def _require_elementwise(self, given: Floats, found: Floats) -> None:
        """Two of the places must get the same values when they are the only ones."""
        chosen = [given.shape[1] // 3, 2 * given.shape[1] // 3]
        alone = self.padded_values(given[:, chosen])
        for name in self._functions.each:
            row = int(name == "sigma")
            size = np.abs(found[row][np.isfinite(found[row])]).max(initial=0)
            if (np.abs(alone[row] - found[row, chosen]) > _ROUNDING * size).any():
                raise ValueError(
                    f"{name} must be elementwise and pure, but its value at "
                    f"x={float(given[0, chosen[0]])!r} depends on the other places or on the call. "
                    "A reduction such as np.max or np.sum mixes all the places: np.maximum does not"
                )


def _by_name(functions: Functions, rows: list[Any]) -> dict[str, Any]:
    named = dict(zip((X, *functions.names, T), rows, strict=False))
    if functions.declares_time and T not in named:  # they do not use it
        named[T] = np.zeros(len(rows[0]))
    return named


def _padded(given: Floats, size: int) -> Floats:
    """The last place is repeated, so that the functions see only those that the core asks for."""
    padded = np.empty((len(given), size))
    padded[:, : given.shape[1]], padded[:, given.shape[1] :] = given, given[:, -1:]
    return padded


def _checked(name: str, returned: Any, x: Floats) -> Any:
    result = np.asarray(returned)
    if result.dtype.kind not in "fiub":
        raise TypeError(f"{name} must return real numbers, got dtype {result.dtype}")
    if result.shape not in ((), x.shape):
        raise ValueError(
            f"{name} must return a value for each x, got shape {result.shape} for "
            f"{x.shape}, from x={float(x[0])!r}: pass arrays through `parameters`"
        )
    if result is not returned and np.ma.is_masked(returned):
        where = float(x[returned.mask.argmax()])
        raise ValueError(f"{name} must not return a masked value, got one at x={where!r}")
    return result
