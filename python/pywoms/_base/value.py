"""The base of the immutable objects that describe a problem."""

from typing import Any, ClassVar, NoReturn

import numpy as np

from pywoms._base.checks import compact


class Value:
    """Is its constructor's keyword arguments: they are its repr, its equality and its pickle."""

    _fields: ClassVar[tuple[str, ...]]

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def _stored(self) -> dict[str, Any]:
        return self._arguments()

    def _restore(self, **stored: Any) -> None:
        type(self).__init__(self, **stored)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name}")

    def __repr__(self) -> str:
        with np.printoptions(threshold=8):
            arguments = ", ".join(f"{k}={v!r}" for k, v in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return _same(self._arguments(), other._arguments())

    def __hash__(self) -> int:
        return hash(tuple(map(_token, self._arguments().values())))

    def __getstate__(self) -> dict[str, Any]:
        """An array is stored as its compact form and its shape."""
        return {
            k: (compact(v), v.shape) if isinstance(v, np.ndarray) else v
            for k, v in self._stored().items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = {
            k: np.broadcast_to(*v) if isinstance(v, tuple) else v for k, v in state.items()
        }
        self._restore(**arguments)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, Value):
        return a.__eq__(b) is True
    if callable(a) or callable(b) or isinstance(b, Value):
        return a is b or (callable(a) and callable(b) and bool(a == b))
    return bool(np.array_equal(a, b))


def _token(value: Any) -> object:
    """What equal values share. A function need not be hashable."""
    if isinstance(value, dict):
        return frozenset(value)
    if callable(value) and not isinstance(value, Value):
        return None
    return value.shape if isinstance(value, np.ndarray) else value
