"""Fits a leak and a drift in PyMC, whose NUTS takes the gradient from pywoms.jax."""

import jax
import pymc as pm
from pytensor import wrap_jax

import pywoms as pw

jax.config.update("jax_enable_x64", True)

process = pw.OrnsteinUhlenbeck(theta=1.5, sigma=1, drift=0.8)
data = pw.ExitProblem(process, x0=0, lower=-1, upper=1).sample(1000, rng=1)


@wrap_jax
def log_likelihood(theta: jax.Array, drift: jax.Array) -> jax.Array:
    walls = {"x0": 0, "lower": -1, "upper": 1}
    return pw.jax.log_likelihood(data.time, data.side, theta=theta, drift=drift, **walls).sum()


with pm.Model():
    pm.Potential("trials", log_likelihood(pm.Normal("theta", 0, 3), pm.Normal("drift", 0, 3)))
    trace = pm.sample(300, tune=300, chains=1, random_seed=1, progressbar=False)

print(pm.summary(trace, kind="stats"))
