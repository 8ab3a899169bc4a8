"""Fits a leak and a drift in PyMC, with a chain on each of two cores."""

import jax
import pymc as pm
from pytensor import wrap_jax

import pywoms as pw

jax.config.update("jax_enable_x64", True)

process = pw.OrnsteinUhlenbeck(theta=1.5, sigma=1, drift=0.8)
data = pw.ExitProblem(process, x0=0, lower=-1, upper=1).sample(2000, rng=1)


@wrap_jax
def log_likelihood(theta: jax.Array, drift: jax.Array) -> jax.Array:
    walls = {"x0": 0, "lower": -1, "upper": 1}
    return pw.jax.log_likelihood(data.time, data.side, theta=theta, drift=drift, **walls).sum()


if __name__ == "__main__":
    with pm.Model():
        pm.Potential("trials", log_likelihood(pm.Normal("theta", 0, 3), pm.Normal("drift", 0, 3)))
        # JAX hangs in a forked child as soon as it meets a new shape.
        trace = pm.sample(
            300, tune=300, chains=2, cores=2, mp_ctx="spawn", random_seed=1, progressbar=False
        )

    for name, draws in trace.posterior.data_vars.items():
        print(f"{name}: {float(draws.mean()):.3f} ± {float(draws.std()):.3f}")
