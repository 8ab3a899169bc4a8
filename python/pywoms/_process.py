"""The processes."""

from typing import ClassVar

from numpy.typing import ArrayLike

from pywoms._base.checks import Numbers, broadcast, shape_of
from pywoms._base.value import Value
from pywoms._curve import Curve, to_parameter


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


class BrownianMotion(OrnsteinUhlenbeck):
    """``dX = drift dt + sigma dW``: the case ``theta = 0``."""

    _fields = ("drift", "sigma")

    def __init__(self, *, drift: ArrayLike | Curve = 0, sigma: ArrayLike | Curve = 1) -> None:
        super().__init__(theta=0.0, sigma=sigma, drift=drift)
