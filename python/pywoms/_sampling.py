"""Checks a request for samples and hands it to the compiled core."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pywoms import _core
from pywoms._base import checks
from pywoms._base.advice import SAMPLE, Caller, add_advice
from pywoms._base.checks import Floats, Numbers, Shape, compact, require, shape_of
from pywoms._base.warnings import Shortfall, warn_if_inaccurate, warn_of_cut
from pywoms._packed import PARAMETERS, Packed
from pywoms._results import RECORD, SINGLE_RECORD, WEDGE, Exits, Side

Method: TypeAlias = Literal["auto", "woms", "paper", "inverse"]
Size: TypeAlias = int | np.integer[Any] | Sequence[int] | None
Rng: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

Report: TypeAlias = Callable[[int], object]

METHODS = ("auto", "woms", "paper", "inverse")
MAX_STEPS = 10_000_000


@dataclass
class Request:
    """Validated arguments of ``sample``. A negative ``eps``, or 0 ``threads``, is the default."""

    shape: Shape
    t_max: Numbers
    eps: Numbers
    method: Method
    threads: int
    start: int
    max_steps: int
    is_single: bool
    seed: int
    caller: Caller

    @property
    def record(self) -> np.dtype[np.void]:
        return SINGLE_RECORD if self.is_single else RECORD


def check_request(
    model: Packed,
    size: Size,
    rng: Rng,
    t_max: ArrayLike,
    eps: ArrayLike | None,
    method: Method,
    threads: int | None = None,
    start: int = 0,
    max_steps: int = MAX_STEPS,
    caller: Caller = SAMPLE,
    dtype: DTypeLike = np.float64,
) -> Request:
    deadline = checks.to_numbers("t_max", t_max, copy=False)
    require(compact(deadline) >= 0, "t_max must not be negative", t_max=deadline)
    distance = _core.DEFAULT_EPS if eps is None else checks.to_not_negative("eps", eps)
    shapes = {**model.shapes, "t_max": shape_of(deadline), "eps": shape_of(distance)}
    shape = output_shape(size, shapes)
    t0 = model.initial("t0")
    require(compact(deadline) >= compact(t0), "t_max must not be before t0", t_max=deadline, t0=t0)
    _check_method(model, method)
    _check_ending(model, deadline, caller["t_max"])
    return Request(
        shape,
        deadline,
        distance,
        method,
        0 if threads is None else checks.to_integer("threads", threads, 1, 2**31 - 1),
        checks.to_integer("start", start, 0),
        checks.to_integer("max_steps", max_steps, 1),
        _is_single(dtype),
        draw_seed(rng),  # last, so that a refused call leaves a Generator as it was
        caller,
    )


def output_shape(size: Size, shapes: dict[str, Shape]) -> Shape:
    own = checks.broadcast(shapes)
    if size is None:
        return own
    shape = checks.to_shape(size)
    pairs = zip(reversed(own), reversed(shape), strict=False)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in pairs):
        raise ValueError(f"cannot broadcast to size {shape}: {checks.describe(shapes)}")
    return shape


def _is_single(dtype: DTypeLike) -> bool:
    rule = f"dtype must be float64 or float32, got {dtype!r}"
    try:
        found = np.dtype(dtype)
    except (TypeError, ValueError):
        raise TypeError(rule) from None
    if found not in (np.float64, np.float32):
        raise ValueError(rule)
    return found.itemsize == 4


def _check_method(model: Packed, method: object) -> None:
    if not isinstance(method, str):
        raise TypeError(f"method must be a string, got {method!r}")
    if method not in METHODS:
        raise ValueError(f"method must be 'auto', 'woms', 'paper' or 'inverse', got {method!r}")
    if method == "paper":
        model.require_linear_and_constant("method='paper'", "use the default method")
        theta = model.initial("theta")
        require(compact(theta) > 0, "method='paper' needs theta > 0", theta=theta)


def _check_ending(model: Packed, t_max: Numbers, name: str) -> None:
    # The core judges a general problem, once it has seen its functions.
    if model.is_general or model.is_enclosed or (type(t_max) is float and t_max < math.inf):
        return
    problems, asked, shape = model.smallest(PARAMETERS, t_max)
    if (first := _core.first_endless(problems, asked, shape)) >= 0:
        shown = {k: model.initial(k) for k in ("drift", "theta", "lower", "upper")}
        rule = f"this problem may never exit, so it needs a finite {name}"
        checks.refuse(first, shape, rule, **{name: t_max}, **shown)


def to_generator(rng: Rng) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a seed or a Generator, got {rng!r}: {error}") from None


def draw_seed(rng: Rng) -> int:
    generator = to_generator(rng)
    # Two doubles give 64 bits from any bit generator, and far sooner than integers() does.
    return int(generator.random() * 2**32) << 32 | int(generator.random() * 2**32)


def draw(model: Packed, request: Request, progress: bool, stream_strides: Shape = ()) -> Exits:
    """`stream_strides` place the output as a block inside a larger one."""
    shape, record = request.shape, request.record
    checks.require_memory(shape, record.itemsize)
    by_inversion = request.method == "inverse"
    try:
        time, side, position = (np.empty(shape, record[k]) for k in ("time", "side", "position"))
        steps = (np.zeros if by_inversion else np.empty)(shape, record["steps"])
    except ValueError as error:
        raise ValueError(f"size is impossible, got {shape}: {error}") from None
    out = (time, side, position, None if by_inversion else steps)
    if progress:
        with progress_bar(time.size, True) as report:
            shortfall = _fill(model, request, stream_strides, report, out)
    else:
        shortfall = _fill(model, request, stream_strides, None, out)
    warn_if_inaccurate(shortfall, "method='inverse'", shape)
    warn_if_cut(model, time)
    return Exits(time, side, position, steps)


def _fill(
    model: Packed, r: Request, strides: Shape, report: Report | None, out: tuple[Any, ...]
) -> Shortfall:
    job = (r.shape, strides, r.seed, r.start, r.threads, report, out)
    try:
        if r.method == "inverse":
            return model.run(lambda core: core.laws.sample([r.t_max, 1.0], *job))
        # These are the values of the core's Inverts.
        inverts = (1 if model.shapes else 2) if r.method == "auto" and model.is_general else 0
        options = (r.method == "paper", inverts, r.max_steps)
        model.run(
            lambda core: _core.sample_walks(core.problems, [r.t_max, r.eps], *job, *options),
            walks=True,
        )
        if inverts and out[-1].min(initial=0) < 0:
            return _invert_the_rest(model, r.t_max, job, out)
    except (ValueError, _core.StepLimitError) as error:
        add_advice(error, r.caller)
        raise
    return 0, 0, 0.0, ""


def _invert_the_rest(
    model: Packed, t_max: Numbers, job: tuple[Any, ...], out: tuple[Any, ...]
) -> Shortfall:
    """Draws the samples that the walk has left, from their starts or from where they had got to."""
    time, _, position, steps = out
    is_declined, is_handed_over = steps == _core.DECLINED, steps == _core.HANDED_OVER
    steps[steps < 0] = 0
    shortfall: Shortfall = 0, 0, 0.0, ""
    if is_handed_over.any():
        x0, t0 = (
            np.where(is_handed_over, reached.astype(float), model.initial(name))
            for name, reached in (("x0", position), ("t0", time))
        )
        # A time in floats may have been rounded past the deadline.
        starts = {"x0": x0, "t0": np.minimum(t0, t_max)}
        asked = [t_max, np.asarray(is_handed_over, float)]
        shortfall = model.with_values(starts).run(lambda core: core.laws.sample(asked, *job))
    if is_declined.any():
        asked = [t_max, 1.0 if is_declined.all() else is_declined.astype(float)]
        shortfall = max(model.run(lambda core: core.laws.sample(asked, *job)), shortfall)
    return shortfall


def trace(model: Packed, request: Request) -> dict[str, Any]:
    """The fields of a Walk, but for its problem."""
    is_paper = request.method == "paper"
    if request.shape:
        raise ValueError(f"walk needs scalar parameters, t_max and eps, got shape {request.shape}")
    job = ([request.t_max, request.eps], request.seed, is_paper, request.max_steps)
    try:
        time, position, size, is_wedge, wedge, side = model.run(
            lambda core: _core.trace_walk(core.problems, *job), walks=True
        )
    except (ValueError, _core.StepLimitError) as error:
        add_advice(error, request.caller)
        raise
    warn_if_cut(model, time)
    shapes = {"size": size, "is_wedge": is_wedge.astype(bool), "wedge": wedge.view(WEDGE)}
    return {"time": time, "position": position, "side": Side(side), **shapes}


def warn_if_cut(model: Packed, time: Floats) -> None:
    # A time may have been rounded up from the cut itself.
    if model.cut and float(np.nextafter(time.max(initial=0), time.dtype.type(0))) >= model.cut[0]:
        warn_of_cut(model.cut, "the sample")


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Report | None]:
    """Yields a function to call with the count so far, or None if not `shown`."""
    if not shown:
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=" samples", unit_scale=True) as bar:
        yield lambda done: bar.update(done - bar.n)
        bar.update(total - bar.n)
