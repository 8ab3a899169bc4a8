"""Gives HSSM's ornstein model an exact likelihood, checks its log-posterior, and fits it."""

import hssm
import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pymc.model.transform.conditioning import remove_value_transforms

import pywoms as pw
from pywoms import decision

Floats = NDArray[np.float64]


def problem(v: Floats, a: Floats, z: Floats, g: Floats) -> pw.ExitProblem:
    """HSSM's walls are at -a and a, z is the start's share of the way up, and g is the leak."""
    process = pw.OrnsteinUhlenbeck(theta=g, sigma=1, drift=v)
    return pw.ExitProblem(process, x0=(2 * z - 1) * a, lower=-a, upper=a)


def one_trial(data: jax.Array, *parameters: jax.Array) -> jax.Array:
    """HSSM maps this over the trials, so it must return a scalar.

    Shared parameters come with shape (1,). Left so, the result would be a column, which HSSM
    would broadcast against its own row of trials.
    """
    v, a, z, g, t = (x.reshape(()) for x in parameters)
    rt, response = data
    walls = {"x0": (2 * z - 1) * a, "lower": -a, "upper": a}
    return pw.jax.log_likelihood(rt - t, response, theta=g, drift=v, **walls)


if __name__ == "__main__":
    x = np.random.default_rng(1).normal(size=1000)
    rt, choice, _ = decision.sample(problem(0.5 + 0.4 * x, 1.2, 0.45, 0.6), rng=2, non_decision=0.3)
    model = hssm.HSSM(
        pd.DataFrame({"rt": rt, "response": 2 * choice - 1, "x": x}),
        model="ornstein",
        loglik=one_trial,
        loglik_kind="approx_differentiable",
        model_config={"backend": "jax"},
        include=[{"name": "v", "formula": "v ~ 1 + x"}],
        p_outlier=0.05,  # HSSM's default, which is uniform on [0, 20]
    )

    # HSSM's lapses have the density 1 / 20 for each choice, which is twice ours.
    graph, point = model.pymc_model, {"a": 1.1, "z": 0.5, "g": 0.3, "t": 0.25}
    drift = 0.4 + 0.3 * (x - x.mean())  # Bambi centres a regressor
    decisions = decision.log_likelihood(
        problem(drift, 1.1, 0.5, 0.3), rt, choice, non_decision=0.25
    )
    ours = np.log(0.95 * np.exp(decisions) + 0.05 / 20).sum()
    plain = remove_value_transforms(graph)
    point |= {"v_Intercept": 0.4, "v_x": 0.3}
    theirs = plain.compile_logp()(point) - plain.compile_logp(plain.free_RVs)(point)
    print(f"The log-posterior less the priors: {theirs:.6f} in HSSM, and {ours:.6f} in pywoms")
    assert abs(theirs - ours) < 1e-4

    trace = model.sample(sampler="numpyro", draws=200, tune=200, chains=1, random_seed=1)
    for name in point:
        draws = trace.posterior[name]
        print(f"{name}: {float(draws.mean()):.3f} ± {float(draws.std()):.3f}")
