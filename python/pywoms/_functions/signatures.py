"""The functions of a Diffusion, and whether each takes the position, the time or parameters."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pywoms._functions.memory import Memory

Function: TypeAlias = Callable[..., ArrayLike]

#: These stand for the position and the time among the names of a function's inputs.
X, T = "<x>", "<t>"


@dataclass(frozen=True)
class Signature:
    """A function, with the input that each of its arguments gets."""

    function: Function
    positional: tuple[str, ...]
    keywords: Mapping[str, str]

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.positional, *self.keywords.values())

    def __call__(self, inputs: Mapping[str, Any]) -> Any:
        keywords = (
            {name: inputs[key] for name, key in self.keywords.items()} if self.keywords else {}
        )
        return self.function(*map(inputs.__getitem__, self.positional), **keywords)


@dataclass(frozen=True)
class Functions:
    """Each of `drift` and `sigma` that is a function, or else a payoff in place of the drift."""

    each: Mapping[str, Signature]
    #: All the parameters that they declare, in the core's order.
    names: tuple[str, ...]
    declares_time: bool
    memory: Memory = field(default_factory=Memory, compare=False, repr=False)

    @classmethod
    def of(cls, functions: Mapping[str, Function], parameters: Collection[str]) -> "Functions":
        each = {name: _signature(name, f, parameters) for name, f in functions.items()}
        used = {key for signature in each.values() for key in signature.inputs}
        return cls(each, tuple(key for key in parameters if key in used), T in used)

    @classmethod
    def of_payoff(cls, f: Function) -> "Functions":
        if not callable(f):
            raise TypeError(f"f must be a function of the position, got {f!r}")
        return cls({"f": Signature(f, (X,), {})}, (), False)


def _signature(name: str, f: Function, parameters: Collection[str]) -> Signature:
    declared = _arguments(f)
    if declared is None or (len(declared) == 1 and declared[0].name == "x"):
        return Signature(f, (X,), {})
    named = [p for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    leading = [p for p in declared if p.kind <= p.VAR_POSITIONAL]
    time = "t" if "t" in parameters else T
    if not leading and not any(p.name == "t" for p in named):
        raise TypeError(f"{name} must take the position as its first argument, got {f!r}")

    positional = [time if p.name == "t" else X for p in leading[:1]]
    if len(leading) > 1 and leading[1] in named:
        second = leading[1]
        # An argument with a default is a constant of the model, unless it is called x.
        is_free = second.name not in parameters and (
            second.default is second.empty or second.name == "x"
        )
        if second.name == "t" or (positional != [X] and is_free):
            positional.append(time if second.name == "t" else X)
    taken = {p.name for p in leading[: len(positional)]}

    keywords = {}
    for p in named:
        if p.name == "t" and p.name not in taken:
            keywords["t"] = time
        elif p.name in parameters and p.name not in taken:
            keywords[p.name] = p.name
        elif p.default is p.empty and p.name not in taken:
            raise ValueError(f"{name} needs {p.name!r}, which parameters does not have")
    if declared[-1].kind == declared[-1].VAR_KEYWORD:
        bound = f.keywords if isinstance(f, functools.partial) else {}
        keywords |= {key: key for key in parameters if key not in taken and key not in bound}
    return Signature(f, tuple(positional), keywords)


def _arguments(f: Function) -> list[inspect.Parameter] | None:
    """The arguments that are still open, or None for a compiled function with no signature."""
    if isinstance(f, np.vectorize):
        return _arguments(f.pyfunc)
    if isinstance(f, np.ufunc):
        return None
    try:
        declared = inspect.signature(f).parameters
    except (TypeError, ValueError):
        return None
    bound = f.keywords if isinstance(f, functools.partial) else {}
    return [p for p in declared.values() if p.name not in bound]
