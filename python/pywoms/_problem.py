"""ExitProblem: the public face of the samplers and of the exact law."""

import math
from typing import Literal

from numpy.typing import ArrayLike

from pywoms import _checks, _core, _law, _sampling
from pywoms._checks import Answer, Numbers, Shape, compact, require
from pywoms._core import Laws
from pywoms._curve import Curve
from pywoms._law import evaluate, to_level, to_side, to_side_or_either
from pywoms._model import Model
from pywoms._process import OrnsteinUhlenbeck
from pywoms._results import Exits, Side, Walk
from pywoms._sampling import MAX_STEPS, Method, Rng, Size
from pywoms._value import Value


class ExitProblem(Value):
    """A process started at ``x0`` and stopped when it first meets ``lower`` or ``upper``.

    Every number may be an array. They broadcast to ``shape``, one problem per element. The methods
    of the exact law broadcast their arguments against it, and return a float or an array.
    """

    _fields = ("process", "x0", "lower", "upper")
    process: OrnsteinUhlenbeck
    x0: Numbers
    lower: Numbers | Curve
    upper: Numbers | Curve
    shape: Shape
    _model: Model

    def __init__(
        self,
        process: OrnsteinUhlenbeck,
        *,
        x0: ArrayLike,
        lower: ArrayLike | Curve = -math.inf,
        upper: ArrayLike | Curve = math.inf,
    ) -> None:
        if not isinstance(process, OrnsteinUhlenbeck):
            raise TypeError(f"process must be OrnsteinUhlenbeck or BrownianMotion, got {process!r}")
        own = {
            "x0": _checks.to_finite("x0", x0),
            "lower": _to_boundary("lower", lower),
            "upper": _to_boundary("upper", upper),
        }
        model = Model({**{k: getattr(process, k) for k in OrnsteinUhlenbeck._fields}, **own})
        self._set(process=process, shape=_checks.broadcast(model.shapes), _model=model, **own)
        start, a, b = (model.numbers[name] for name in own)
        require(compact(a) < compact(b), "lower must be below upper", lower=a, upper=b)
        require(compact(a) <= compact(start), "x0 must not be below lower", x0=start, lower=a)
        require(compact(start) <= compact(b), "x0 must not be above upper", x0=start, upper=b)

    def sample(
        self,
        size: Size = None,
        *,
        rng: Rng = None,
        t_max: ArrayLike = math.inf,
        eps: ArrayLike | None = None,
        method: Method = "woms",
        threads: int | None = None,
        start: int = 0,
        max_steps: int = MAX_STEPS,
        progress: bool = False,
    ) -> Exits:
        """Draw exits. Sample ``i`` depends on the seed, ``start + i`` and its own parameters only.

        Parameters
        ----------
        size
            The output's shape, to which the parameters broadcast. By default, their own shape.
        rng
            Whatever ``numpy.random.default_rng`` takes. A ``Generator`` advances.
        t_max
            A deadline. A path still inside is censored: side 0, and its exact position then.
        eps
            The walk stops this close to a boundary. The default is 1e-6 of the problem's own scale.
        method
            ``"woms"`` is the tuned walk, ``"paper"`` the paper's, and ``"inverse"`` inverts the
            exact law, at a cost that does not depend on how rare the exit is.
        threads
            By default, OpenMP's limit.
        start
            The index of the first sample, counted in C order.
        max_steps
            A walk that needs more raises ``StepLimitError``.
        progress
            Show a tqdm bar.
        """
        request = _sampling.check_request(
            self._model, size, rng, t_max, eps, method, threads, start, max_steps
        )
        return _sampling.draw(self._model, request, progress)

    def walk(
        self,
        *,
        rng: Rng = None,
        eps: float | None = None,
        t_max: float = math.inf,
        method: Literal["woms", "paper"] = "woms",
        max_steps: int = MAX_STEPS,
    ) -> Walk:
        """Draw one path of a scalar problem, with every step."""
        if isinstance(method, str) and method not in ("woms", "paper"):
            raise ValueError(f"method must be 'woms' or 'paper' for a walk, got {method!r}")
        model = self._model
        request = _sampling.check_request(model, None, rng, t_max, eps, method, max_steps=max_steps)
        if request.shape:
            raise ValueError(
                f"walk needs scalar parameters, t_max and eps, got shape {request.shape}"
            )
        arrays = [*model.arrays, request.t_max, request.eps]
        time, position, size, tilt, is_strip, side = _core.trace_walk(
            arrays, model.curves, request.seed, method == "paper", request.max_steps
        )
        return Walk(self, time, position, size, tilt, is_strip.astype(bool), Side(side))

    def mean(self) -> Answer:
        """The mean exit time; ``inf`` if it is infinite or the path may never leave."""
        return evaluate(self._model, Laws.mean, to_side_or_either(None))

    def var(self) -> Answer:
        """The variance of the exit time."""
        return evaluate(self._model, Laws.var, to_side_or_either(None))

    def std(self) -> Answer:
        """The standard deviation of the exit time."""
        return evaluate(self._model, Laws.std, to_side_or_either(None))

    def probability(self, side: ArrayLike) -> Answer:
        """The probability of leaving by ``side``; for ``Side.NONE``, of never leaving."""
        return evaluate(self._model, Laws.probability, to_side(side))

    def pdf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The density of the exit time. With a side, it integrates to ``probability(side)``."""
        return evaluate(self._model, Laws.pdf, to_side_or_either(side), t=t)

    def cdf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The probability of having left by time ``t``, by ``side`` if given."""
        return evaluate(self._model, Laws.cdf, to_side_or_either(side), t=t)

    def sf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The probability of being inside at ``t``, and of then leaving by ``side`` if given."""
        return evaluate(self._model, Laws.sf, to_side_or_either(side), t=t)

    def ppf(self, q: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The time at which ``cdf(t, side)`` reaches ``q``; ``inf`` if it never does."""
        return evaluate(self._model, Laws.ppf, to_side_or_either(side), q=to_level(q))

    def log_likelihood(self, time: ArrayLike, side: ArrayLike) -> Answer:
        """``log pdf(time, side)`` per observation, or ``log sf(time)`` where ``side`` is 0."""
        return evaluate(self._model, Laws.log_likelihood, to_side(side), time=time)

    def error_bound(self, eps: ArrayLike, exponent: ArrayLike = 1.0) -> tuple[Answer, Answer]:
        """The paper's bound on a walk stopped at ``eps``: ``(delay, xi)``.

        With ``delay = eps**exponent`` and small ``eps``, the walk's CDF ``G`` and the true ``F``
        obey ``(1 - rho xi) G(t - delay) <= F(t) <= G(t)``. This is the printed ``xi``. The paper
        states it for any ``rho > 1``, but its proof gives only ``rho > 2``.
        """
        return _law.error_bound(self._model, eps, exponent)


def _to_boundary(name: str, value: ArrayLike | Curve) -> Numbers | Curve:
    if not isinstance(value, Curve):
        return _checks.to_numbers(name, value)
    if value.kind == "step":
        raise ValueError(f"{name} cannot be a step curve: a boundary must be continuous")
    return value
