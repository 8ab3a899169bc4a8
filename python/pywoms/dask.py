"""Sampling on a Dask cluster. Needs the ``dask`` extra."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pywoms import _sampling
from pywoms._checks import Shape, compact
from pywoms._extras import needs_extra
from pywoms._model import Model
from pywoms._problem import ExitProblem
from pywoms._results import FIELDS, RECORD, Exits, to_records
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
    method: Method = "woms",
    threads: int | None = 1,
    start: int = 0,
    max_steps: int = MAX_STEPS,
) -> Exits:
    """``problem.sample``, with lazy Dask arrays as the fields and the same bits for any ``chunks``.

    The seed is drawn now, so a recomputed chunk is the same chunk. ``threads`` is per chunk. To get
    several fields from one pass, compute them together: ``dask.compute(exits.time, exits.side)``.
    """
    if not isinstance(problem, ExitProblem):
        raise TypeError(f"problem must be an ExitProblem, got {problem!r}")
    model = problem._model
    request = _sampling.check_request(
        model, size, rng, t_max, eps, method, threads, start, max_steps
    )
    try:
        template = da.empty(request.shape, chunks=chunks, dtype=RECORD)
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"chunks do not suit size {request.shape}, got {chunks!r}") from error

    values = {**model.parameters, "t_max": request.t_max, "eps": request.eps}
    arrays = {name: v for name, v in values.items() if isinstance(v, np.ndarray)}
    shared = {name: None if name in arrays else v for name, v in values.items()}
    records = da.map_blocks(
        partial(_sample_block, replace(request, t_max=0.0, eps=0.0), shared, tuple(arrays)),
        template,
        *(_split(array, template.chunks) for array in arrays.values()),
        dtype=RECORD,
        meta=np.empty((0,) * template.ndim, RECORD),
    )
    return Exits(*(records[name] for name in FIELDS))


def _split(array: NDArray[Any], chunks: tuple[Shape, ...]) -> Any:
    """Chunk a parameter like the output, but leave its broadcast axes at length 1."""
    small = np.array(compact(array), ndmin=len(chunks))
    own = tuple(c if n != 1 else (1,) for c, n in zip(chunks, small.shape, strict=True))
    return da.from_array(small, chunks=own)


def _sample_block(
    request: Request,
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
        t_max=values.pop("t_max"),
        eps=values.pop("eps"),
        start=request.start + sum(int(i) * s for i, s in zip(corner, strides, strict=True)),
    )
    return to_records(_sampling.draw(Model(values), block, False, strides))
