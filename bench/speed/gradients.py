"""The time for a gradient in JAX, inside a compiled loop, on one thread.

H is the time that hddm-wfpt takes for a trial with no leak and no variability. The run fails if a
gradient by differences takes as long as more than 8 values of its likelihood.
"""

import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import pywoms as pw
from bench.speed.likelihood import hddm
from bench.support.box import Box
from bench.support.timing import Runner, describe_machine, duration, interleave, table
from validation.decision_models import MODELS, Model

MOST_VALUES = 8


def in_a_loop(name: str, total: Callable[[Any], jax.Array], start: Any) -> Runner:
    """Each gradient nudges the parameters of the next, as in a sampler."""

    def nudge(_: int, point: Any) -> Any:
        return jax.tree.map(lambda x, slope: x + 1e-9 * slope, point, jax.grad(total)(point))

    loop = jax.jit(lambda n: jax.lax.fori_loop(0, n, nudge, start))
    return Runner(name, lambda n, _: jax.tree.leaves(jax.block_until_ready(loop(n)))[0])


def exact(trials: int, theta: float) -> Runner:
    x = np.random.default_rng(1).normal(size=trials)
    process = pw.OrnsteinUhlenbeck(theta=theta, sigma=1, drift=0.5 + x)
    data = pw.ExitProblem(process, x0=0.1, lower=-1, upper=1).sample(rng=1)

    def total(p: jax.Array) -> jax.Array:
        walls = {"x0": p[2], "lower": -p[3], "upper": p[3]}
        leak = {"theta": p[5]} if theta else {}
        time, drift = data.time + 0.3 - p[4], p[0] + p[1] * x
        return pw.jax.log_likelihood(time, data.side, drift=drift, **walls, **leak).sum()

    name = f"`log_likelihood`, {'a' if theta else 'no'} leak"
    return in_a_loop(name, total, np.array([0.5, 1, 0.1, 1, 0.3, theta]))


def by_differences(trials: int, name: str, model: Model) -> tuple[Runner, Runner]:
    """The gradient, and the value alone."""
    data, each = model.simulate(trials), pw.jax.differentiable(model.log_likelihood)
    name = f"`differentiable`, {name}, {len(model.truth)} parameters"

    def values(n: int, _: int) -> object:
        return [model.log_likelihood(*data, **model.truth) for _ in range(n)][-1]

    return in_a_loop(name, lambda p: each(*data, **p).sum(), model.truth), Runner("", values)


def in_values(gradient: Runner, value: Runner | None) -> str:
    return f"{value.speed_over(gradient):.1f}" if value else ""


def main() -> int:
    # A callback runs on a thread of JAX's, which threadpoolctl would not limit.
    if os.environ.get("OMP_NUM_THREADS") != "1":
        raise SystemExit("Set OMP_NUM_THREADS=1")
    describe_machine()
    jax.config.update("jax_enable_x64", True)
    box = Box.draw(10**5, leak=False)
    exits = box.problem().sample(rng=1)
    peer = Runner("hddm-wfpt", lambda *_: hddm(box, exits.time, exits.side), 10**5)
    pairs = [by_differences(1000, *named) for named in MODELS.items()]
    field = [(4000, exact(4000, theta), None) for theta in (0, 1)] + [(1000, *p) for p in pairs]
    interleave([peer, *(r for _, *own in field for r in own if r)], rounds=7, slot=0.3)
    rows = [
        (r.name, n, duration(r.cost), f"{peer.speed_over(r) / n:.3g}", in_values(r, value))
        for n, r, value in field
    ]
    header = ["", "trials", "time", "H a trial", "values"]
    table(f"A gradient; H is {duration(peer.cost)}", header, rows)
    return int(any(value.speed_over(gradient) > MOST_VALUES for gradient, value in pairs))


if __name__ == "__main__":
    raise SystemExit(main())
