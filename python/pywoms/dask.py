"""Sampling on a Dask cluster. Needs the ``dask`` extra."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pywoms import _sampling
from pywoms._base.checks import Numbers, Shape, compact
from pywoms._base.extras import needs_extra
from pywoms._curve import Curve
from pywoms._packed import Packed
from pywoms._problem import ExitProblem
from pywoms._results import FIELDS, Exits, to_records
from pywoms._sampling import MAX_STEPS, Method, Request, Rng, Size

with needs_extra("dask", "pywoms.dask"):
    import dask.array as da

__all__ = ["sample"]


def sample(
    problem: ExitProblem,
    size: Size = None,
    *,
    chunks: Any = "auto",
    rng: Rng = None,
    t_max: ArrayLike = math.inf,
    eps: ArrayLike | None = None,
    method: Method = "auto",
    threads: int | None = 1,
    start: int = 0,
    max_steps: int = MAX_STEPS,
    dtype: DTypeLike = np.float64,
) -> Exits:
    """``problem.sample``, with lazy Dask arrays as the fields and the same bits for any ``chunks``.

    The seed is drawn now, so a recomputed chunk is the same chunk. ``threads`` is per chunk. To get
    several fields from one pass, compute them together: ``dask.compute(exits.time, exits.side)``.
    """
    if not isinstance(problem, ExitProblem):
        raise TypeError(f"problem must be an ExitProblem, got {problem!r}")
    model = problem._packed
    request = _sampling.check_request(
        model, size, rng, t_max, eps, method, threads, start, max_steps, dtype=dtype
    )
    try:
        template = da.empty(request.shape, chunks=chunks, dtype=request.record)
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"chunks do not suit size {request.shape}, got {chunks!r}") from error

    values: dict[str, Any] = {"t_max": request.t_max, "eps": request.eps}
    for name, value in model.parameters.items():
        values |= _take_apart(name, value) if isinstance(value, Curve) else {name: value}
    arrays = {name: v for name, v in values.items() if isinstance(v, np.ndarray)}
    shared = {name: None if name in arrays else v for name, v in values.items()}
    bare = replace(model, parameters=dict.fromkeys(model.parameters, 0.0))
    records = da.map_blocks(
        partial(_sample_block, replace(request, t_max=0.0, eps=0.0), bare, shared, tuple(arrays)),
        template,
        *(_split(array, template.chunks) for array in arrays.values()),
        dtype=request.record,
        meta=np.empty((0,) * template.ndim, request.record),
    )
    return Exits(*(records[name] for name in FIELDS))


def _take_apart(name: str, curve: Curve) -> dict[str, Any]:
    """A curve's parts, of which the arrays can be chunked. A row of knots becomes one record."""
    table: Any = curve._plain()
    if table.shape:
        times, values = (compact(knots) for knots in curve._knots)
        rows = np.broadcast_shapes(times.shape, values.shape)[:-1]
        table = np.empty(rows, [(field, float, times.shape[-1:]) for field in ("times", "values")])
        table["times"], table["values"] = times, values
    style = {"kind": curve.kind, "periodic": curve.periodic}
    parts = {"table": table, "style": style, "scale": curve._scale, "offset": curve._offset}
    return {f"{name}.{part}": value for part, value in parts.items()}


def _put_together(name: str, values: dict[str, Any]) -> Numbers | Curve:
    if name in values:
        return cast(Numbers, values[name])
    table, style, scale, offset = (
        values[f"{name}.{k}"] for k in ("table", "style", "scale", "offset")
    )
    curve = table if isinstance(table, Curve) else Curve(table["times"], table["values"], **style)
    return curve._mapped(scale, offset)


def _split(array: NDArray[Any], chunks: tuple[Shape, ...]) -> Any:
    """Chunk a parameter like the output, but leave its broadcast axes at length 1."""
    small = np.array(compact(array), ndmin=len(chunks))
    own = tuple(c if n != 1 else (1,) for c, n in zip(chunks, small.shape, strict=True))
    return da.from_array(small, chunks=own)


def _sample_block(
    request: Request,
    bare: Packed,
    shared: dict[str, Any],
    names: tuple[str, ...],
    template: NDArray[Any],
    *blocks: NDArray[Any],
    block_info: Any = None,
) -> NDArray[np.void]:
    values = {**shared, **dict(zip(names, blocks, strict=True))}
    strides = tuple(math.prod(request.shape[axis + 1 :]) for axis in range(template.ndim))
    corner = (low for low, _ in block_info[0]["array-location"])
    block = replace(
        request,
        shape=template.shape,
        t_max=values["t_max"],
        eps=values["eps"],
        start=request.start + sum(int(i) * s for i, s in zip(corner, strides, strict=True)),
    )
    model = bare.with_values({name: _put_together(name, values) for name in bare.parameters})
    return to_records(_sampling.draw(model, block, False, strides))
