"""A validated problem in the form that the compiled core takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pywoms import _core
from pywoms._base.checks import Numbers, Shape, compact, shape_of
from pywoms._curve import Curve

#: Those that may be curves, in the core's order.
COEFFICIENTS = ("theta", "sigma", "mu", "drift", "lower", "upper")

#: Where each of the core's arrays is in Packed.arrays.
FIELD = {
    name: index
    for index, name in enumerate(
        [
            *COEFFICIENTS,
            "x0",
            "t0",
            *(f"{k} {part}" for part in ("scale", "row") for k in COEFFICIENTS),
        ]
    )
}


@dataclass(frozen=True)
class Packed:
    PARAMETERS = (*COEFFICIENTS, "x0", "t0")

    #: In that order.
    parameters: dict[str, Numbers | Curve]

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {name: value for name, value in self.parameters.items() if isinstance(value, Curve)}

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        return {
            name: shape for name, value in self.parameters.items() if (shape := shape_of(value))
        }

    @cached_property
    def arrays(self) -> list[Numbers]:
        """The core's fields: each number or offset, then each scale, then each row."""
        curves = [self.curves.get(name) for name in COEFFICIENTS]
        return [
            *(v._offset if isinstance(v, Curve) else v for v in self.parameters.values()),
            *(1.0 if curve is None else curve._scale for curve in curves),
            *(0.0 if curve is None else curve._rows for curve in curves),
        ]

    @cached_property
    def wall_arrays(self) -> list[Numbers]:
        """The same, with only the walls and the start, in their smallest shapes."""
        return [
            compact(array) if field.split()[0] in ("lower", "upper", "x0", "t0") else 0.0
            for field, array in zip(FIELD, self.arrays, strict=True)
        ]

    @cached_property
    def tables(self) -> tuple[_core.Table | None, ...]:
        return tuple(self.curves[k]._table if k in self.curves else None for k in COEFFICIENTS)

    @cached_property
    def laws(self) -> _core.Laws:
        return _core.Laws(self.tables)

    @cached_property
    def is_enclosed(self) -> bool:
        """Whether both boundaries are there throughout, in every element."""
        return all(
            wall.kind != "step" if isinstance(wall, Curve) else np.isfinite(compact(wall)).all()
            for wall in (self.parameters["lower"], self.parameters["upper"])
        )

    @cached_property
    def has_jumps(self) -> bool:
        return any(self.curves[k].kind == "step" for k in ("lower", "upper") if k in self.curves)

    @cached_property
    def cut(self) -> tuple[float, str] | None:
        """The earliest t_end at which a function was still changing, and whose it is."""
        ends = [(c._knots[0][-1], name) for name, c in self.curves.items() if c._is_cut_short]
        return min(ends, default=None)

    def initial(self, name: str, *, from_left: bool = False) -> Numbers:
        """A parameter's value at t0."""
        value = self.parameters[name]
        if not isinstance(value, Curve):
            return value
        return value._evaluate(compact(self.parameters["t0"]), from_left=from_left)

    def require_constant(self, what: str) -> None:
        for name in self.curves:
            raise ValueError(f"{what} needs constant coefficients, but {name} is a Curve")
