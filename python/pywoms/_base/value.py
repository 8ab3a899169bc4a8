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
        pairs = zip(self._arguments().values(), other._arguments().values(), strict=True)
        return all(
            a.__eq__(b) is True
            if isinstance(a, Value)
            else not isinstance(b, Value) and np.array_equal(a, b)
            for a, b in pairs
        )

    def __hash__(self) -> int:
        values = self._arguments().values()
        return hash(tuple(v.shape if isinstance(v, np.ndarray) else v for v in values))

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
