"""A validated problem in the form that the compiled core takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pywoms import _core
from pywoms._base.checks import Numbers, Shape, compact, shape_of
from pywoms._curve import Curve
from pywoms._functions.signatures import Functions

#: From the core's description of a problem. All but the start's may be curves.
PARAMETERS = tuple(_core.RULES)
WALLS = tuple(name for name, rule in _core.RULES.items() if rule == "wall")
COEFFICIENTS = PARAMETERS[: PARAMETERS.index("x0")]
OF_PROCESS = tuple(name for name in COEFFICIENTS if name not in WALLS)


@dataclass(frozen=True)
class Packed:
    #: Those of PARAMETERS, and those of a Diffusion, each as ``parameters['name']``.
    parameters: Mapping[str, Numbers | Curve]
    functions: Functions | None = None
    reflects: tuple[bool, ...] = (False, False)

    @property
    def is_general(self) -> bool:
        """Whether it is more than a linear process between absorbing walls."""
        return self.functions is not None or True in self.reflects

    def with_values(self, changes: Mapping[str, Numbers | Curve]) -> "Packed":
        return Packed({**self.parameters, **changes}, self.functions, self.reflects)

    @cached_property
    def _variants(self) -> tuple[_core.Functions | None, Numbers]:
        """The functions with each distinct set of their parameters, and each element's number."""
        if self.functions is None:
            return None, 0.0
        values = [self.parameters[f"parameters[{name!r}]"] for name in self.functions.names]
        tables = [v._table if isinstance(v, Curve) else None for v in values]
        parts = [(v._offset, v._scale, v._rows) if isinstance(v, Curve) else (v,) for v in values]
        arrays = [compact(array) for part in parts for array in part]
        functions = _core.Functions(self.functions, tables)
        variants = np.empty(np.broadcast_shapes(*map(shape_of, arrays)))
        functions.set_variants(arrays, variants.shape, variants)
        return functions, variants if variants.size != 1 else 0.0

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
        """The core's fields: each number or offset, each scale and row, and then the variant."""
        curves = [self.curves.get(name) for name in COEFFICIENTS]
        values = map(self.parameters.__getitem__, PARAMETERS)
        return [
            *(v._offset if isinstance(v, Curve) else v for v in values),
            *(1.0 if curve is None else curve._scale for curve in curves),
            *(0.0 if curve is None else curve._rows for curve in curves),
            self._variants[1],
        ]

    def problems(self, arrays: list[Numbers] | None = None) -> _core.Problems:
        """As the core takes them, with these in place of their own arrays."""
        tables = [self.curves[k]._table if k in self.curves else None for k in COEFFICIENTS]
        own = self.arrays if arrays is None else arrays
        return _core.Problems(tables, self._variants[0], self.reflects, own)

    def smallest(
        self, names: tuple[str, ...], *asked: Numbers
    ) -> tuple[_core.Problems, list[Numbers], Shape]:
        """The problems with only these parameters, what is asked of them, and the least shape."""
        fields = zip(
            (*PARAMETERS, *COEFFICIENTS, *COEFFICIENTS, "variant"), self.arrays, strict=True
        )
        arrays = [compact(array) if name in names else 0.0 for name, array in fields]
        small = [compact(array) for array in asked]
        return self.problems(arrays), small, np.broadcast_shapes(*map(shape_of, arrays + small))

    @cached_property
    def laws(self) -> _core.Laws:
        return _core.Laws(self.problems())

    @cached_property
    def is_enclosed(self) -> bool:
        """Whether both boundaries are there throughout, in every element."""
        return all(
            wall.kind != "step" if isinstance(wall, Curve) else np.isfinite(compact(wall)).all()
            for wall in map(self.parameters.__getitem__, WALLS)
        )

    @cached_property
    def has_jumps(self) -> bool:
        return any(self.curves[k].kind == "step" for k in WALLS if k in self.curves)

    @cached_property
    def cut(self) -> tuple[float, str] | None:
        """The earliest t_end at which a function was still changing, and whose it is."""
        ends = [(c._knots[0].flat[-1], name) for name, c in self.curves.items() if c._is_cut_short]
        return min(ends, default=None)

    def initial(self, name: str, *, from_left: bool = False) -> Numbers:
        """A parameter's value at t0."""
        value = self.parameters[name]
        if not isinstance(value, Curve):
            return value
        return value._evaluate(compact(self.parameters["t0"]), from_left=from_left)

    def require_linear_and_constant(self, what: str, instead: str) -> None:
        if self.is_general:
            raise ValueError(f"{what} takes no Diffusion or Reflecting wall: {instead}")
        for name in self.curves:
            raise ValueError(f"{what} needs constant coefficients, but {name} is a Curve")
