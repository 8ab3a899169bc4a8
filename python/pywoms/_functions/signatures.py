"""The functions of a Diffusion: which parameters each takes, and how the core calls them."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pywoms._base.checks import Floats

Function: TypeAlias = Callable[..., ArrayLike]


@dataclass(frozen=True)
class Functions:
    """Each of `drift` and `sigma` that is a function, with the parameters that it declares."""

    each: Mapping[str, tuple[Function, tuple[str, ...]]]
    #: All that they declare, in the core's order.
    names: tuple[str, ...]

    @classmethod
    def of(cls, functions: Mapping[str, Function], parameters: Collection[str]) -> "Functions":
        each = {name: (f, _declared(name, f, parameters)) for name, f in functions.items()}
        used = {key for _, keys in each.values() for key in keys}
        return cls(each, tuple(key for key in parameters if key in used))

    def __call__(self, given: Floats, found: Floats) -> None:
        """From rows for x and each parameter, to rows for the drift's term and sigma's factor."""
        given.setflags(write=False)
        x, values = given[0], dict(zip(self.names, given[1:], strict=True))
        found[0], found[1] = 0, 1
        # The core looks beyond where a path goes, and judges what it finds.
        with np.errstate(all="ignore"):
            for name, (f, keys) in self.each.items():
                result = np.asarray(f(x, **{key: values[key] for key in keys}))
                if result.dtype.kind not in "fiub":
                    raise TypeError(f"{name} must return real numbers, got dtype {result.dtype}")
                if result.shape not in ((), x.shape):
                    raise ValueError(
                        f"{name} must return a value for each x, got shape {result.shape} for "
                        f"{x.shape}, from x={float(x[0])!r}: pass arrays through `parameters`"
                    )
                found[int(name == "sigma")] = result


def _declared(name: str, f: Function, parameters: Collection[str]) -> tuple[str, ...]:
    if isinstance(f, np.ufunc):
        return ()
    try:
        declared = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return ()
    if not declared or declared[0].kind in (declared[0].KEYWORD_ONLY, declared[0].VAR_KEYWORD):
        raise TypeError(f"{name} must take the position as its first argument, got {f!r}")
    others = [p for p in declared[1:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for p in others:
        if p.name not in parameters and p.default is p.empty:
            raise ValueError(f"{name} needs {p.name!r}, which parameters does not have")
    if declared[-1].kind == declared[-1].VAR_KEYWORD:
        return tuple(key for key in parameters if key != declared[0].name)
    return tuple(p.name for p in others if p.name in parameters)
