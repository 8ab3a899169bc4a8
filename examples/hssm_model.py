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

# HSSM's own bounds are the box that its network was trained on, with the drift within 2 and the
# leak within 1. It cuts off any likelihood outside them, so a fit there is confidently wrong.
BOUNDS = {"v": (-20.0, 20.0), "a": (0.1, 6.0), "z": (0.02, 0.98), "g": (-15.0, 15.0), "t": (0, 3.0)}
PRIORS = {
    "a": {"name": "Uniform", "lower": 0.1, "upper": 6.0},
    "z": {"name": "Uniform", "lower": 0.02, "upper": 0.98},
    "g": {"name": "Normal", "mu": 0.0, "sigma": 3.0},
    "t": {"name": "Uniform", "lower": 0.0, "upper": 3.0},
}
DRIFT_PRIOR = {name: {"name": "Normal", "mu": 0.0, "sigma": 3.0} for name in ("Intercept", "x")}
# A leak can pass for wider bounds. Drifts that range from none to very strong tell the two apart.
TRUTH = {"v_Intercept": 0.5, "v_x": 3.0, "a": 1.2, "z": 0.45, "g": 2.0, "t": 0.3}
# HSSM's default lapses have the density 0.05 / 20 on [0, 20] for each of the two choices.
LAPSES = {"lapse": 0.1 / 1.05, "lapse_max": 20.0}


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
    x = np.random.default_rng(1).normal(size=3000)
    x -= x.mean()  # as Bambi centres a regressor

    def trials(point: dict[str, float]) -> pw.ExitProblem:
        return problem(point["v_Intercept"] + point["v_x"] * x, *(point[k] for k in "azg"))

    rt, choice, _ = decision.sample(trials(TRUTH), rng=2, non_decision=TRUTH["t"], **LAPSES)
    model = hssm.HSSM(
        pd.DataFrame({"rt": rt, "response": 2 * choice - 1, "x": x}),
        model="ornstein",
        loglik=one_trial,
        loglik_kind="approx_differentiable",
        model_config={"backend": "jax", "bounds": BOUNDS},
        include=[
            {"name": "v", "formula": "v ~ 1 + x", "prior": DRIFT_PRIOR},
            *({"name": name, "prior": prior} for name, prior in PRIORS.items()),
        ],
        p_outlier=0.05,
    )

    # This point is outside HSSM's own box. HSSM adds 1e-29 to each likelihood.
    point = {"v_Intercept": 3.0, "v_x": 0.3, "a": 1.1, "z": 0.5, "g": 2.5, "t": 0.25}
    decisions = decision.log_likelihood(trials(point), rt, choice, non_decision=point["t"])
    ours = np.log(0.95 * np.exp(decisions) + 0.05 / 20 * (rt <= 20) + 1e-29).sum()
    plain = remove_value_transforms(model.pymc_model)
    theirs = plain.compile_logp()(point) - plain.compile_logp(plain.free_RVs)(point)
    print(f"The log-posterior less the priors: {theirs:.6f} in HSSM, and {ours:.6f} in pywoms")
    assert abs(theirs - ours) < 1e-4

    trace = model.sample(sampler="numpyro", draws=200, tune=200, chains=1, random_seed=1)
    for name, true in TRUTH.items():
        mean, deviation = float(trace.posterior[name].mean()), float(trace.posterior[name].std())
        print(f"{name}: {mean:.3f} ± {deviation:.3f}, and truly {true}")
        assert abs(mean - true) < 4.5 * deviation
    assert trace.posterior["g"].std() < TRUTH["g"] / 5
