"""The likelihood for JAX, with its exact gradient. Needs the ``jax`` extra."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pywoms._extras import needs_extra
from pywoms._law import GRADIENT
from pywoms._problem import ExitProblem
from pywoms._process import OrnsteinUhlenbeck

with needs_extra("jax", "pywoms.jax"):
    import jax
    import jax.numpy as jnp
    from jax.typing import ArrayLike

__all__ = ["log_likelihood"]

#: A valid trial, in the order of GRADIENT and then a side, to stand in for an invalid one.
_STAND_IN = (0, 1, 0, 0, 0, -1, 1, 1, 1)


def log_likelihood(
    time: ArrayLike,
    side: ArrayLike,
    *,
    theta: ArrayLike = 0,
    sigma: ArrayLike = 1,
    mu: ArrayLike = 0,
    drift: ArrayLike = 0,
    x0: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> jax.Array:
    """``ExitProblem.log_likelihood``, under ``jit``, ``grad`` and ``vmap``.

    ``side`` is 1 for upper, -1 for lower, and 0 for a censored trial. Invalid parameters give
    ``-inf`` and a zero gradient. It is computed in float64 on the host, and has first derivatives
    only.
    """
    given = [jnp.asarray(x) for x in (theta, sigma, mu, drift, x0, lower, upper, time, side)]
    if given[-1].dtype == bool:
        raise TypeError("side must be -1, 0 or 1, not booleans: False would mean a censored trial")
    dtype = jnp.result_type(*given, float)
    return _differentiable(
        jnp.stack(jnp.broadcast_arrays(*(x.astype(dtype) for x in given)), axis=-1)
    )


def _on_host(trials: Any, with_gradient: bool) -> NDArray[Any]:
    """The last axis holds a trial's numbers, and in the result its value and any derivatives."""
    given = np.asarray(trials)
    theta, sigma, mu, drift, x0, lower, upper, time, side = np.moveaxis(given.astype(float), -1, 0)
    is_valid = np.isfinite([theta, sigma, mu, drift, x0]).all(axis=0) & ~np.isnan(time)
    is_valid &= (sigma > 0) & (lower < x0) & (x0 < upper) & np.isin(side, (-1, 0, 1))
    safe = np.where(is_valid[..., None], given, _STAND_IN)
    theta, sigma, mu, drift, x0, lower, upper, time, side = np.moveaxis(safe, -1, 0)

    process = OrnsteinUhlenbeck(theta=theta, sigma=sigma, mu=mu, drift=drift)
    problem = ExitProblem(process, x0=x0, lower=lower, upper=upper)
    value, gradient = (
        problem.log_likelihood_gradient(time, side)
        if with_gradient
        else (problem.log_likelihood(time, side), {})
    )
    with np.errstate(over="ignore"):
        out = np.stack([value, *gradient.values()], axis=-1).astype(given.dtype)
    out[~is_valid | np.isinf(out[..., 0])] = [-np.inf, *(0 for _ in gradient)]
    return out


def _call(trials: jax.Array, with_gradient: bool) -> jax.Array:
    result = jax.ShapeDtypeStruct(
        (*trials.shape[:-1], 1 + with_gradient * len(GRADIENT)), trials.dtype
    )
    answer: jax.Array = jax.pure_callback(
        lambda x: _on_host(x, with_gradient), result, trials, vmap_method="expand_dims"
    )
    return answer


@jax.custom_jvp
def _differentiable(trials: jax.Array) -> jax.Array:
    return _call(trials, False)[..., 0]


@_differentiable.defjvp
def _push_forward(
    primals: tuple[jax.Array], tangents: tuple[jax.Array]
) -> tuple[jax.Array, jax.Array]:
    out = _call(primals[0], True)
    return out[..., 0], (out[..., 1:] * tangents[0][..., :-1]).sum(axis=-1)
