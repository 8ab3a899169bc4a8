"""A hierarchical model with a drift regressor, lapses and a collapsing bound, in two chains."""

import jax
import numpy as np
import numpyro
from numpy.typing import ArrayLike
from numpyro.distributions import Beta, HalfNormal, Normal, Uniform

import pywoms as pw
from pywoms import decision

numpyro.set_host_device_count(2)  # one for each chain
numpyro.enable_x64()


def problem(drift: ArrayLike, height: ArrayLike, speed: ArrayLike) -> pw.ExitProblem:
    bound = height - speed * pw.Curve([0, 10], [0, 10])
    return pw.ExitProblem(pw.BrownianMotion(drift=drift), x0=0, lower=-bound, upper=bound)


@pw.jax.differentiable
def log_likelihood(
    rt: ArrayLike, choice: ArrayLike, delay: ArrayLike, lapse: ArrayLike, **evidence: ArrayLike
) -> ArrayLike:
    settings = {"non_decision": delay, "lapse": lapse, "lapse_max": 3}
    return decision.log_likelihood(problem(**evidence), rt, choice, **settings)


random = np.random.default_rng(1)
subject, stimulus = np.repeat(np.arange(8), 250), random.normal(size=2000)
truth = problem(random.normal(1.5, 0.4, 8)[subject] * stimulus, 1.3, 0.4)
rt, choice, _ = decision.sample(truth, rng=random, non_decision=0.3, lapse=0.03, lapse_max=3)


def model() -> None:
    mean, spread = numpyro.sample("mean", Normal(0, 2)), numpyro.sample("spread", HalfNormal(1))
    with numpyro.plate("subjects", 8):
        gain = numpyro.sample("gain", Normal(mean, spread))
    each = log_likelihood(
        rt,
        choice,
        delay=numpyro.sample("delay", Uniform(0, 0.5)),
        lapse=numpyro.sample("lapse", Beta(1, 20)),
        drift=gain[subject] * stimulus,
        height=numpyro.sample("height", Uniform(0.5, 3)),
        speed=numpyro.sample("speed", Uniform(0, 1)),
    )
    numpyro.factor("trials", each.sum())


if __name__ == "__main__":
    kernel = numpyro.infer.NUTS(model, dense_mass=[("delay", "height", "speed")])
    run = numpyro.infer.MCMC(kernel, num_warmup=400, num_samples=600, num_chains=2)
    run.run(jax.random.key(1))
    run.print_summary()
    summary = numpyro.diagnostics.summary(run.get_samples(group_by_chain=True))
    assert max(np.max(site["r_hat"]) for site in summary.values()) <= 1.01
