"""ExitProblem: the public face of the samplers and of the exact law, and the Walk that names it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pywoms import _core, _law, _results, _rounding, _sampling
from pywoms._base import advice, checks
from pywoms._base.checks import Answer, Floats, Numbers, Shape
from pywoms._base.value import Value
from pywoms._curve import Curve, to_parameter
from pywoms._functions.signatures import Function
from pywoms._law import evaluate, to_level, to_side, to_side_or_any
from pywoms._packed import WALLS, Packed
from pywoms._process import Diffusion, OrnsteinUhlenbeck, Reflecting
from pywoms._results import Exits, Side
from pywoms._sampling import MAX_STEPS, Method, Rng, Size


class ExitProblem(Value):
    """A process started at ``x0`` and stopped when it first meets ``lower`` or ``upper``.

    It starts at time ``t0``. Exit times, deadlines and the law's times are all on the curves'
    clock.

    Every number may be an array. They broadcast to ``shape``, one problem per element. The methods
    of the exact law broadcast their arguments against it, and return a float or an array.

    Examples
    --------
    >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
    >>> print(f"{problem.mean():.3f}")
    1.000
    """

    _fields = ("process", "x0", "lower", "upper", "t0")
    process: OrnsteinUhlenbeck | Diffusion
    x0: Numbers
    lower: Numbers | Curve | Reflecting
    upper: Numbers | Curve | Reflecting
    t0: Numbers
    shape: Shape
    _packed: Packed

    def __init__(
        self,
        process: OrnsteinUhlenbeck | Diffusion,
        *,
        x0: ArrayLike,
        lower: ArrayLike | Curve | Reflecting = -math.inf,
        upper: ArrayLike | Curve | Reflecting = math.inf,
        t0: ArrayLike = 0,
    ) -> None:
        if not isinstance(process, OrnsteinUhlenbeck | Diffusion):
            kinds = "OrnsteinUhlenbeck, BrownianMotion or Diffusion"
            raise TypeError(f"process must be {kinds}, got {process!r}")
        given = {"lower": lower, "upper": upper, "x0": x0, "t0": t0}
        mirrors = {k: wall for k in WALLS if isinstance(wall := given[k], Reflecting)}
        own = {k: to_parameter(k, mirrors[k].at if k in mirrors else v) for k, v in given.items()}
        functions = process._functions if isinstance(process, Diffusion) else None
        model = Packed(
            process._coefficients() | own, functions, ("lower" in mirrors, "upper" in mirrors)
        )
        shape = checks.broadcast(model.shapes)
        if _rounding.is_single(x0) or _rounding.is_single(t0):
            own |= {k: checks.to_finite(k, v) for k, v in _rounding.restart(model, x0, t0).items()}
            model = model.with_values(own)
        self._set(process=process, shape=shape, _packed=model, **own | mirrors)
        _check_start(model)

    def sample(
        self,
        size: Size = None,
        *,
        rng: Rng = None,
        t_max: ArrayLike = math.inf,
        eps: ArrayLike | None = None,
        method: Method = "auto",
        threads: int | None = None,
        start: int = 0,
        max_steps: int = MAX_STEPS,
        progress: bool = False,
        dtype: DTypeLike = np.float64,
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
            The walk stops this close to a boundary. The default is 1e-6 of the problem's own scale,
            and 0 walks to the resolution of doubles.
        method
            ``"woms"`` is the tuned walk, ``"paper"`` the paper's, and ``"inverse"`` inverts the
            exact law, at a cost that does not depend on how rare the exit is. ``"auto"`` walks a
            linear problem and any other that the walk serves well, and inverts the rest.
        threads
            By default, OpenMP's limit.
        start
            The index of the first sample, counted in C order.
        max_steps
            A walk that needs more raises ``StepLimitError``.
        progress
            Show a tqdm bar.
        dtype
            With ``np.float32``, ``time`` and ``position`` are float32 and ``steps`` is int32. The
            walk is then faster where it can compute in single precision.

        Examples
        --------
        >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
        >>> print(f"{problem.sample(100_000, rng=1).time.mean():.1f}")
        1.0
        """
        request = _sampling.check_request(
            self._packed, size, rng, t_max, eps, method, threads, start, max_steps, dtype=dtype
        )
        return _sampling.draw(self._packed, request, progress)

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
        model = self._packed
        request = _sampling.check_request(
            model, None, rng, t_max, eps, method, max_steps=max_steps, caller=advice.WALK
        )
        return Walk(self, **_sampling.trace(model, request))

    def mean(self, side: ArrayLike | None = None) -> Answer:
        """The mean exit time; ``inf`` if it is infinite or the path may never leave.

        With a side, it is conditional on leaving by that side, and NaN if no path does.
        """
        return evaluate(self._packed, "mean", to_side_or_any(side))

    def var(self, side: ArrayLike | None = None) -> Answer:
        """The variance of the exit time, given the side if there is one."""
        return evaluate(self._packed, "var", to_side_or_any(side))

    def std(self, side: ArrayLike | None = None) -> Answer:
        """The standard deviation of the exit time, given the side if there is one."""
        return evaluate(self._packed, "std", to_side_or_any(side))

    def laplace(
        self, rate: ArrayLike, side: ArrayLike | None = None, *, t_max: ArrayLike = math.inf
    ) -> Answer:
        """``E[exp(-rate T); side, and T <= t_max]``: the value at time 0 of 1 paid at the exit.

        With no ``t_max``, a negative rate may make it diverge, and it is then ``inf``.

        Examples
        --------
        >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
        >>> print(f"{problem.laplace(0.5):.4f}")  # 1 / cosh(1)
        0.6481
        """
        return _law.laplace(self._packed, rate, to_side_or_any(side), t_max)

    def probability(self, side: ArrayLike) -> Answer:
        """The probability of leaving by ``side``; for ``Side.NONE``, of never leaving."""
        return evaluate(self._packed, "probability", to_side(side))

    def pdf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The density of the exit time. With a side, it integrates to ``probability(side)``.

        It leaves out the paths that a jump in a boundary overtakes, which ``cdf`` includes.
        """
        return evaluate(self._packed, "pdf", to_side_or_any(side), t=t)

    def cdf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The probability of having left by time ``t``, by ``side`` if given.

        Examples
        --------
        >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
        >>> problem.cdf([0.5, 1, 2], pw.Side.UPPER).round(3)
        array([0.157, 0.315, 0.446])
        """
        return evaluate(self._packed, "cdf", to_side_or_any(side), t=t)

    def sf(self, t: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The probability of being inside at ``t``, and of then leaving by ``side`` if given."""
        return evaluate(self._packed, "sf", to_side_or_any(side), t=t)

    def ppf(self, q: ArrayLike, side: ArrayLike | None = None) -> Answer:
        """The time at which ``cdf(t, side)`` reaches ``q``; ``inf`` if it never does."""
        return evaluate(self._packed, "ppf", to_side_or_any(side), q=to_level(q))

    def position_pdf(self, x: ArrayLike, t: ArrayLike) -> Answer:
        """The density at ``x`` of the paths still inside at ``t``. It integrates to ``sf(t)``."""
        return _law.position(self._packed, "position_pdf", x, t)

    def position_cdf(self, x: ArrayLike, t: ArrayLike) -> Answer:
        """The probability of being inside at ``t``, and at or below ``x``."""
        return _law.position(self._packed, "position_cdf", x, t)

    def position_expect(self, f: Function, t: ArrayLike) -> Answer:
        """``E[f(X at t); still inside at t]``: the mean payoff of a knock-out, before discounting.

        ``f`` is an element-wise function of the position, and may have kinks and jumps.

        Examples
        --------
        >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0)
        >>> print(f"{problem.position_expect(lambda x: np.maximum(x, 0), 1):.4f}")
        0.3989
        """
        return _law.position_expect(self._packed, f, t)

    def log_likelihood(self, time: ArrayLike, side: ArrayLike) -> Answer:
        """``log pdf(time, side)`` per observation, or ``log sf(time)`` where ``side`` is 0.

        At exactly the time of a jump that overtakes paths, it is the log of their probability.

        Examples
        --------
        >>> problem = pw.ExitProblem(pw.BrownianMotion(), x0=0, lower=-1, upper=1)
        >>> problem.log_likelihood(1, [pw.Side.UPPER, pw.Side.NONE]).round(3)
        array([-1.475, -0.992])
        """
        return _law.log_likelihood(self._packed, time, to_side(side))

    def log_likelihood_gradient(
        self, time: ArrayLike, side: ArrayLike
    ) -> tuple[Answer, dict[str, Answer]]:
        """``log_likelihood``, and its derivatives, for constant coefficients.

        The keys are ``"theta"``, ``"sigma"``, ``"mu"``, ``"drift"``, ``"x0"``, ``"lower"``,
        ``"upper"`` and ``"time"``. A derivative is 0 for an absent boundary, and where the value is
        ``-inf``.
        """
        return _law.gradient(self._packed, time, to_side(side))

    def error_bound(self, eps: ArrayLike, exponent: ArrayLike = 1.0) -> tuple[Answer, Answer]:
        """The paper's bound on a walk stopped at ``eps``: ``(delay, xi)``.

        With ``delay = eps**exponent`` and small ``eps``, the walk's CDF ``G`` and the true ``F``
        obey ``(1 - rho xi) G(t - delay) <= F(t) <= G(t)``. This is the printed ``xi``. The paper
        states it for any ``rho > 1``, but its proof gives only ``rho > 2``.
        """
        return _law.error_bound(self._packed, eps, exponent)


@dataclass(frozen=True, eq=False)
class Walk:
    """The skeleton of one path: ``time`` and ``position`` at the start and after each step.

    Step ``i`` left ``wedge[i]`` if ``is_wedge[i]``, and otherwise a spheroid of size ``size[i]``. A
    wedge is the region ``-lower_gap + lower_slope s < W < upper_gap - upper_slope s``, for
    ``s < life``. A step that is no wedge and has the size 0 is a free flight to the deadline.

    Shapes are on the Brownian clock, with unit noise where they start: the paper's ``d`` is ``size
    * sqrt(2 * theta)``. On exit the last position is within ``eps`` of the boundary, or where a
    jump overtook it.

    For a ``Diffusion`` or a reflecting wall, each wedge is in the problem's own time and position.
    """

    problem: ExitProblem
    time: Floats
    position: Floats
    size: Floats
    is_wedge: NDArray[np.bool_]
    wedge: NDArray[np.void]
    side: Side

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_results.from_strips(**state) if "is_strip" in state else state)


def _check_start(model: Packed) -> None:
    """A start strictly between the walls is valid. The core judges any other.

    It also judges arrays beside a curve, which it evaluates without storing them.
    """
    names = ("x0", "lower", "upper")
    if model.curves.keys().isdisjoint(WALLS) or model.shapes.keys().isdisjoint((*names, "t0")):
        x0, lower, upper = map(checks.compact, map(model.initial, names))
        if checks.all_true(lower < x0) and checks.all_true(x0 < upper):
            return
    problems, _, shape = model.smallest((*WALLS, "x0", "t0"))
    if broken := _core.first_bad_start(problems, shape):
        first, rule = broken
        checks.refuse(first, shape, rule, **{k: model.initial(k) for k in names if k in rule})
