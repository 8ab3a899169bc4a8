"""A validated problem in the form that the compiled core takes."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pywoms import _core
from pywoms._checks import Floats, Numbers, Shape, compact, shape_of
from pywoms._curve import Curve, initial
from pywoms._results import AccuracyWarning


@dataclass(frozen=True)
class Model:
    #: theta, sigma, mu, drift, x0, lower and upper, in that order.
    parameters: dict[str, Numbers | Curve]

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        """A curve appears as its value at time 0."""
        return {name: initial(value) for name, value in self.parameters.items()}

    @cached_property
    def arrays(self) -> list[Floats]:
        return [np.asarray(value) for value in self.numbers.values()]

    @cached_property
    def is_enclosed(self) -> bool:
        return all(np.isfinite(compact(self.numbers[name])).all() for name in ("lower", "upper"))

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {name: shape_of(value) for name, value in self.numbers.items() if shape_of(value)}

    @cached_property
    def curves(self) -> list[_core.Curve | None]:
        values = (self.parameters[name] for name in ("drift", "lower", "upper"))
        return [value._table if isinstance(value, Curve) else None for value in values]

    @cached_property
    def laws(self) -> _core.Laws:
        return _core.Laws(self.curves)

    def require_constant(self, what: str) -> None:
        for name, value in self.parameters.items():
            if isinstance(value, Curve):
                raise ValueError(f"{what} needs constant coefficients, but {name} is a Curve")


def warn_of_doubts(doubts: int, what: str) -> None:
    """Call this two frames below the user's."""
    if doubts:
        message = f"{what} may have missed its stated accuracy for {doubts} element(s)"
        warnings.warn(message, AccuracyWarning, stacklevel=4)
