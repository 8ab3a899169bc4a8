"""A validated problem in the form that the compiled core takes."""

import contextvars
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pywoms import _core
from pywoms._base.checks import Numbers, Shape, compact, shape_of
from pywoms._curve import Curve
from pywoms._functions.binding import Binding, first_of
from pywoms._functions.caller import Caller
from pywoms._functions.memory import MOST_FOR_LAWS, Witness
from pywoms._functions.signatures import Functions
from pywoms._functions.watcher import Watch

#: From the core's description of a problem. All but the start's may be curves.
PARAMETERS = tuple(_core.RULES)
WALLS = tuple(name for name, rule in _core.RULES.items() if rule == "wall")
COEFFICIENTS = PARAMETERS[: PARAMETERS.index("x0")]
OF_PROCESS = tuple(name for name in COEFFICIENTS if name not in WALLS)


_Result = TypeVar("_Result")


class Core:
    """The compiled core's view of some problems, with the solutions that it remembers."""

    def __init__(
        self, model: "Packed", functions: _core.Functions | None, caller: Caller | None
    ) -> None:
        self.functions, self.caller = functions, caller
        self.problems = model.problems(functions=functions)
        self.laws = _core.Laws(self.problems)
        self.witness = Witness(caller.first, MOST_FOR_LAWS) if caller else None

    def serves(self, watch: Watch) -> bool:
        """Whether the functions are still those that any remembered solution was made from."""
        assert self.witness is not None
        assert self.caller is not None
        return self.witness.has_record_of(watch) and self.witness.has_values_of(
            self.caller.padded_values
        )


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
    def _binding(self) -> Binding:
        assert self.functions is not None
        return self.bind(self.functions)

    def bind(self, functions: Functions) -> Binding:
        """Joins functions to these problems, at a place inside the first of them."""
        lower, upper = first_of(self.initial("lower")), first_of(self.initial("upper"))
        x, t0 = first_of(self.parameters["x0"]), first_of(self.parameters["t0"])
        if not lower < x < upper:
            step = min((upper - lower) / 2, max(abs(x), 1.0))
            x = lower + step if x <= lower else upper - step
        values = [self.parameters[f"parameters[{name!r}]"] for name in functions.names]
        return Binding(functions, values, x, t0)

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
        numbers: list[Any] = [self.parameters[name] for name in PARAMETERS]
        scales: list[Numbers] = [1.0] * len(COEFFICIENTS)
        rows: list[Numbers] = [0.0] * len(COEFFICIENTS)
        for j, name in enumerate(COEFFICIENTS) if self.curves else ():
            if (curve := self.curves.get(name)) is not None:
                numbers[j], scales[j], rows[j] = curve._offset, curve._scale, curve._rows
        return [*numbers, *scales, *rows, self._binding.variants if self.functions else 0.0]

    def problems(
        self, arrays: list[Numbers] | None = None, functions: _core.Functions | None = None
    ) -> _core.Problems:
        """As the core takes them, with these in place of their own arrays.

        The core can call their functions only if those are given, as they are under `run`.
        """
        tables = [self.curves[k]._table if k in self.curves else None for k in COEFFICIENTS]
        own = self.arrays if arrays is None else arrays
        if self.functions and not functions:
            functions = self._binding.unbound
        return _core.Problems(tables, functions, self.reflects, own)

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

    def run(self, work: Callable[[Core], _Result], *, walks: bool = False) -> _Result:
        """Lends `work` a core that calls the functions in this thread's context.

        The core of the last call serves again if the functions have not changed, and so do the
        Diffusion's charts if the work `walks`.
        """
        if self.functions is None:
            return work(self._linear)
        watch = self._binding.watch()
        core = vars(self).pop("_idle", None)  # a concurrent call makes a core of its own
        if core is None or not core.serves(watch):
            core = Core(self, *self._binding.bind(watch))
        caller = core.caller
        assert caller is not None
        assert core.functions is not None
        caller.context, caller.witness = contextvars.copy_context(), core.witness
        if walks:
            tables = [curve._table for name, curve in self.curves.items() if name not in WALLS]
            charts = self._binding.charts(watch, caller, tables)
            charts.store.serve(core.functions)
            caller.witness = charts.witness
        try:
            return work(core)
        finally:
            caller.context = contextvars.Context()
            vars(self)["_idle"] = core

    @property
    def laws(self) -> _core.Laws:
        """Those of the last call, whose routes a test can read or force."""
        return self.run(lambda core: core.laws)

    @cached_property
    def _linear(self) -> Core:
        return Core(self, None, None)

    @property
    def may_change(self) -> bool:
        """Whether anything in the problems may depend on the time."""
        return bool(self.curves) or (self.functions is not None and self.functions.declares_time)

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
