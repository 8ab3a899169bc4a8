"""The processes, and the wall that reflects."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from pywoms._base.checks import Numbers, broadcast, shape_of
from pywoms._base.value import Value
from pywoms._curve import Curve, to_parameter
from pywoms._functions.signatures import Function, Functions


class OrnsteinUhlenbeck(Value):
    """``dX = (drift - theta (X - mu)) dt + sigma dW``.

    ``theta`` is any real number: 0 is Brownian motion, and below 0 repels. ``sigma`` multiplies
    ``dW``; it is not the stationary deviation. Each may be a ``Curve``. Arrays broadcast, one
    process per element.
    """

    _fields: ClassVar[tuple[str, ...]] = ("theta", "sigma", "mu", "drift")
    theta: Numbers | Curve
    sigma: Numbers | Curve
    mu: Numbers | Curve
    drift: Numbers | Curve

    def __init__(
        self,
        *,
        theta: ArrayLike | Curve,
        sigma: ArrayLike | Curve,
        mu: ArrayLike | Curve = 0,
        drift: ArrayLike | Curve = 0,
    ) -> None:
        given = {"theta": theta, "sigma": sigma, "mu": mu, "drift": drift}
        checked = {name: to_parameter(name, value) for name, value in given.items()}
        broadcast({name: shape_of(value) for name, value in checked.items()})
        self._set(**checked)

    def _coefficients(self) -> dict[str, Numbers | Curve]:
        return {name: getattr(self, name) for name in OrnsteinUhlenbeck._fields}


class BrownianMotion(OrnsteinUhlenbeck):
    """``dX = drift dt + sigma dW``: the case ``theta = 0``."""

    _fields = ("drift", "sigma")

    def __init__(self, *, drift: ArrayLike | Curve = 0, sigma: ArrayLike | Curve = 1) -> None:
        super().__init__(theta=0.0, sigma=sigma, drift=drift)


class Diffusion(Value):
    """``dX = drift(X, t) dt + sigma(X, t) dW``, in Ito's sense.

    ``drift`` and ``sigma`` are each a pure, element-wise function, or a number, an array or a
    ``Curve``. A function gets the position as its first argument, the time in an argument named
    ``t``, and by name those ``parameters`` that it declares, all as NumPy arrays. So ``(x, t)``,
    ``(t, x)``, ``(x)`` and ``(t)`` all serve. A parameter is a number, an array with a value for
    each problem, or a ``Curve``.

    Examples
    --------
    >>> well = pw.Diffusion(drift=lambda x: x - x**3, sigma=0.7)
    >>> escape = pw.ExitProblem(well, x0=-1, lower=pw.Reflecting(-2), upper=1)
    >>> print(f"{escape.mean():.3f}")
    14.639
    """

    _fields = ("drift", "sigma", "parameters")
    drift: Function | Numbers | Curve
    sigma: Function | Numbers | Curve
    parameters: Mapping[str, Numbers | Curve]
    _functions: Functions | None

    def __init__(
        self,
        *,
        drift: Function | ArrayLike | Curve,
        sigma: Function | ArrayLike | Curve = 1.0,
        parameters: Mapping[str, ArrayLike | Curve] | None = None,
    ) -> None:
        self._restore(drift=drift, sigma=sigma, parameters=parameters)
        declared = self._functions.names if self._functions else ()
        if stray := [key for key in self.parameters if key not in declared]:
            raise ValueError(f"parameters has {stray[0]!r}, which neither drift nor sigma declares")

    def _restore(self, **stored: Any) -> None:
        """A stored diffusion may have parameters that no function declares."""
        parameters = stored["parameters"]
        named = {} if parameters is None else parameters
        if not isinstance(named, Mapping) or not all(isinstance(key, str) for key in named):
            raise TypeError(f"parameters must map names to values, got {parameters!r}")
        values = {k: to_parameter(f"parameters[{k!r}]", v, "finite") for k, v in named.items()}
        given = {name: stored[name] for name in ("drift", "sigma")}
        functions = {k: v for k, v in given.items() if callable(v) and not isinstance(v, Curve)}
        own = {k: functions[k] if k in functions else to_parameter(k, v) for k, v in given.items()}
        bound = Functions.of(functions, values) if functions else None
        self._set(parameters=MappingProxyType(values), _functions=bound, **own)
        if values or not functions:
            broadcast({name: shape_of(value) for name, value in self._coefficients().items()})

    def _coefficients(self) -> dict[str, Numbers | Curve]:
        """A function adds to the drift of a linear process, or multiplies its noise."""
        linear: dict[str, Any] = {"theta": 0.0, "sigma": 1.0, "mu": 0.0, "drift": 0.0}
        functions = self._functions.each if self._functions else {}
        linear |= {k: getattr(self, k) for k in ("drift", "sigma") if k not in functions}
        return linear | {f"parameters[{k!r}]": v for k, v in self.parameters.items()}

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"parameters": dict(self.parameters)}


class Reflecting(Value):
    """A boundary that reflects, as ``lower`` or ``upper``. A start on it does not exit."""

    _fields = ("at",)
    at: Numbers | Curve

    def __init__(self, at: ArrayLike | Curve) -> None:
        self._set(at=to_parameter("Reflecting", at, "wall"))

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.at)
