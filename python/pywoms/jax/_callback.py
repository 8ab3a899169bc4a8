"""Makes a log-likelihood that NumPy computes into a JAX function with two orders of derivatives."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn, Protocol

import numpy as np

from pywoms import _rounding
from pywoms._base.checks import Floats
from pywoms._base.extras import needs_extra
from pywoms.jax._invalid import Arrays

with needs_extra("jax", "pywoms.jax"):
    import jax
    import jax.numpy as jnp

try:
    from jax.experimental.buffer_callback import buffer_callback
except ImportError:  # before JAX 0.6.2
    buffer_callback = None  # type: ignore[assignment]

#: The places of the arguments that a derivative is by.
By = tuple[int, ...]


class Likelihood(Protocol):
    """Element-wise, on arrays of equal rank. Equal ones share their compiled code."""

    def __hash__(self) -> int: ...

    def gradient(self, arrays: Arrays, by: By) -> Sequence[Floats]:
        """The value, and then each derivative."""

    def hessian(self, arrays: Arrays, by: By, then_by: By) -> Sequence[Floats]:
        """For each of `then_by`, the derivatives by it of those by `by`."""


def to_equal_ranks(arguments: Sequence[Any]) -> list[jax.Array]:
    """The axes that vmap adds in front of each then line up."""
    arrays = [jnp.asarray(x) for x in arguments]
    rank = max(a.ndim for a in arrays)
    return [a if a.ndim == rank else a.reshape((1,) * (rank - a.ndim) + a.shape) for a in arrays]


def evaluate(likelihood: Likelihood, arrays: Sequence[jax.Array]) -> jax.Array:
    # A shared parameter must be seen to vary, so that its gradient is summed over the devices.
    axes = frozenset().union(*map(_mesh_axes, arrays))
    return _gradient(likelihood, (), *(_varying(array, axes) for array in arrays))[0]


def _compute(likelihood: Likelihood, by: By, then_by: By, given: Sequence[Any]) -> Sequence[Floats]:
    arrays = [np.asarray(x) for x in given]
    unit = _rounding.unit_of(*arrays)
    arrays = [a.copy() if a.dtype.kind in "biu" else a.astype(np.float64) for a in arrays]
    for array in arrays:
        array.setflags(write=False)
    with _rounding.rounded_to(unit):
        if then_by:
            return likelihood.hessian(arrays, by, then_by)
        return likelihood.gradient(arrays, by)


def _mesh_axes(array: jax.Array) -> frozenset[str]:
    """Those along which it varies, under shard_map. JAX has moved them between its releases."""
    kind = array.aval
    return frozenset(kind.mat.varying if hasattr(kind, "mat") else getattr(kind, "vma", ()))


def _varying(array: jax.Array, axes: frozenset[str]) -> jax.Array:
    if not (missing := tuple(axes - _mesh_axes(array))):
        return array
    name, options = ("pcast", {"to": "varying"}) if hasattr(jax.lax, "pcast") else ("pvary", {})
    varying: jax.Array = getattr(jax.lax, name)(array, missing, **options)
    return varying


# Compiling here, once for each likelihood and shape, also serves calls outside jit.
@partial(jax.jit, static_argnums=(0, 1, 2))
def _call(likelihood: Likelihood, by: By, then_by: By, *arrays: jax.Array) -> list[jax.Array]:
    shape, dtype = jnp.broadcast_shapes(*(a.shape for a in arrays)), jnp.result_type(*arrays, float)
    count = len(by) * len(then_by) if then_by else 1 + len(by)
    results = [jax.ShapeDtypeStruct(shape, dtype)] * count

    def compute(*given: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            return [np.asarray(x, dtype) for x in _compute(likelihood, by, then_by, given)]

    def fill(_: object, buffers: list[Any], *given: Any) -> None:
        for buffer, values in zip(buffers, compute(*given), strict=True):
            np.asarray(buffer)[...] = values

    # pure_callback copies its arguments on JAX's own threads. Over 100 KiB, that waits for ever if
    # pmap has them all, or a fork has lost them. So it serves only where NumPy cannot see a buffer.
    copying = partial(jax.pure_callback, compute, results, vmap_method="expand_dims")
    if buffer_callback is None:
        found = copying(*arrays)
    else:
        in_place = buffer_callback(fill, results, vmap_method="expand_dims")
        found = jax.lax.platform_dependent(*arrays, cpu=in_place, default=copying)
    return [_varying(x, _mesh_axes(arrays[0])) for x in found]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _gradient(likelihood: Likelihood, by: By, *arrays: jax.Array) -> list[jax.Array]:
    return list(_call(likelihood, by, (), *arrays))


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _hessian(likelihood: Likelihood, by: By, then_by: By, *arrays: jax.Array) -> list[jax.Array]:
    return list(_call(likelihood, by, then_by, *arrays))


def _push_forward(
    likelihood: Likelihood, by: By, arrays: Sequence[jax.Array], tangents: Sequence[Any]
) -> tuple[list[jax.Array], list[jax.Array]]:
    asked = tuple(
        j
        for j, tangent in enumerate(tangents)
        if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
        and jnp.issubdtype(arrays[j].dtype, jnp.floating)
    )
    first = _gradient(likelihood, asked, *arrays)

    def along(slopes: Sequence[jax.Array]) -> jax.Array:
        terms = (slope * tangents[j] for slope, j in zip(slopes, asked, strict=True))
        return sum(terms, jnp.zeros_like(first[0]))

    if not by:
        return first[:1], [along(first[1:])]
    second = _hessian(likelihood, by, asked, *arrays) if asked else []
    results = first if asked == by else _gradient(likelihood, by, *arrays)
    return results, [along(first[1:]), *(along(second[i :: len(by)]) for i in range(len(by)))]


_gradient.defjvp(_push_forward, symbolic_zeros=True)


@_hessian.defjvp
def _refuse_a_third(*_: object) -> NoReturn:
    raise NotImplementedError("pywoms.jax has first and second derivatives, but no third")
