"""NUTS on simulated data, for the models of decision_models."""

import jax
import numpy as np
from numpyro import distributions, factor, sample
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import initialize_model
from scipy import optimize

import pywoms as pw


def recover(model, trials, draws):
    """Returns each parameter's posterior mean and deviation, and the number of divergences.

    The chain starts at the mode, with the Hessian there as its metric, so it needs no warm-up.
    """
    data = model.simulate(trials)
    log_likelihood = pw.jax.differentiable(model.log_likelihood)
    limits = {name: numbers[1:] for name, numbers in model.parameters.items()}

    def program():
        drawn = {name: sample(name, distributions.Uniform(*pair)) for name, pair in limits.items()}
        factor("trials", log_likelihood(*data, **drawn).sum())

    guess = {name: low + (high - low) / 4 for name, (low, high) in limits.items()}
    guess["delay"] = limits["delay"][0] + 0.01
    key, names = jax.random.key(1), sorted(limits)
    start, potential, *_ = initialize_model(key, program, init_strategy=init_to_value(values=guess))

    def cost(x):
        return potential(dict(zip(names, x, strict=True)))

    first = [start.z[name] for name in names]
    mode = optimize.minimize(jax.jit(jax.value_and_grad(cost)), first, jac=True, tol=0.3).x
    metric = np.linalg.inv(jax.jit(jax.hessian(cost))(mode))
    kernel = NUTS(
        program,
        step_size=0.3,
        inverse_mass_matrix={tuple(names): metric},
        dense_mass=True,
        adapt_mass_matrix=False,
        adapt_step_size=False,
    )
    run = MCMC(kernel, num_warmup=0, num_samples=draws, progress_bar=False)
    run.run(key, init_params=dict(zip(names, mode, strict=True)))
    summary = {name: (float(x.mean()), float(x.std())) for name, x in run.get_samples().items()}
    return summary, int(run.get_extra_fields()["diverging"].sum())
