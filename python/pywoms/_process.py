"""The processes."""

from typing import ClassVar

from numpy.typing import ArrayLike

from pywoms._checks import Numbers, broadcast, shape_of, to_finite, to_positive
from pywoms._curve import Curve, initial
from pywoms._value import Value


class OrnsteinUhlenbeck(Value):
    """``dX = (drift - theta (X - mu)) dt + sigma dW``.

    ``theta`` is any real number: 0 is Brownian motion, and below 0 repels. ``sigma`` multiplies
    ``dW``; it is not the stationary deviation. Arrays broadcast, one process per element.
    """

    _fields: ClassVar[tuple[str, ...]] = ("theta", "sigma", "mu", "drift")
    theta: Numbers
    sigma: Numbers
    mu: Numbers
    drift: Numbers | Curve

    def __init__(
        self, *, theta: ArrayLike, sigma: ArrayLike, mu: ArrayLike = 0, drift: ArrayLike | Curve = 0
    ) -> None:
        self._set(
            theta=to_finite("theta", theta),
            sigma=to_positive("sigma", sigma),
            mu=to_finite("mu", mu),
            drift=drift if isinstance(drift, Curve) else to_finite("drift", drift),
        )
        broadcast({name: shape_of(initial(value)) for name, value in self._arguments().items()})


class BrownianMotion(OrnsteinUhlenbeck):
    """``dX = drift dt + sigma dW``: the case ``theta = 0``."""

    _fields = ("drift", "sigma")

    def __init__(self, *, drift: ArrayLike | Curve = 0, sigma: ArrayLike = 1) -> None:
        super().__init__(theta=0.0, sigma=sigma, drift=drift)
