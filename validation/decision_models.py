"""Reaction-time models as element-wise functions, with true parameters and priors' limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pywoms as pw
from pywoms import decision

KNOTS = np.linspace(0, 4, 25)


class Model(NamedTuple):
    #: From the coherence and the parameters, to a problem and the settings of pywoms.decision.
    build: Callable
    #: Each parameter's true value, and the limits of a flat prior.
    parameters: dict

    @property
    def truth(self):
        return {name: float(numbers[0]) for name, numbers in self.parameters.items()}

    def simulate(self, size, rng=1):
        coherence = np.resize([-0.4, 0.1, 0.5, 1.0], size)
        problem, settings = self.build(coherence, **self.truth)
        rt, choice, _ = decision.sample(problem, rng=rng, **settings)
        return rt, choice, coherence

    def log_likelihood(self, rt, choice, coherence, **parameters):
        problem, settings = self.build(coherence, **parameters)
        return decision.log_likelihood(problem, rt, choice, **settings)

    def scores_of_fit(self, size, seed):
        """How many of its standard errors each estimate is from the truth, on simulated trials."""
        data = dict(zip(("rt", "choice", "coherence"), self.simulate(size, seed), strict=True))
        limits = {name: numbers[1:] for name, numbers in self.parameters.items()}
        found = pw.fit(self.log_likelihood, data, limits).to_pandas()
        return ((found.value - list(self.truth.values())) / found.error).to_numpy()


def between(bound, drift, theta=0.0):
    process = pw.OrnsteinUhlenbeck(theta=theta, sigma=1, drift=drift)
    return pw.ExitProblem(process, x0=0, lower=-bound, upper=bound)


def linear_collapse(coherence, gain, height, speed, delay):
    bound = height - speed * pw.Curve([0, 10], [0, 10])
    return between(bound, gain * coherence), {"non_decision": delay}


def weibull_bound(coherence, gain, height, scale, delay):
    shape = np.exp(-((KNOTS / np.asarray(scale)[..., None]) ** 2))
    bound = 0.3 + height * pw.Curve(KNOTS, shape, "cubic")
    return between(bound, gain * coherence), {"non_decision": delay}


def ratcliff(coherence, gain, height, delay, delay_range, drift_sd, start_range):
    ranges = {"non_decision_range": delay_range, "x0_range": start_range * height}
    return between(height, gain * coherence), {"non_decision": delay, "drift_sd": drift_sd} | ranges


def leak_and_collapse(coherence, gain, height, speed, theta, delay):
    bound = height - speed * pw.Curve([0, 10], [0, 10])
    return between(bound, gain * coherence, theta), {"non_decision": delay}


def cubic_and_collapse(coherence, drift, speed, repulsion, delay):
    """Every trial has the same drift, whatever its coherence."""
    bound = 1.2 * pw.Curve(KNOTS[::2], np.exp(-speed * KNOTS[::2]), "cubic")
    process = pw.Diffusion(drift=lambda x: drift + repulsion * x * (1 - x * x))
    problem = pw.ExitProblem(process, x0=0 * coherence, lower=-bound, upper=bound)
    return problem, {"non_decision": delay}


COMMON = {"gain": (2.0, 0, 5), "height": (1.2, 0.5, 3), "delay": (0.3, 0.15, 0.45)}
SPEED = {"speed": (0.4, 0, 1.2)}
MODELS = {
    "a linear collapse": Model(linear_collapse, COMMON | SPEED),
    "a Weibull bound": Model(weibull_bound, COMMON | {"scale": (1.0, 0.4, 3)}),
    "Ratcliff's model": Model(
        ratcliff,
        COMMON
        | {"delay_range": (0.2, 0, 0.3), "drift_sd": (1.0, 0, 3), "start_range": (0.6, 0, 1.5)},
    ),
    "a leak with a collapse": Model(leak_and_collapse, COMMON | SPEED | {"theta": (1.0, -3, 5)}),
}
NONLINEAR = Model(
    cubic_and_collapse,
    {
        "drift": (0.8, -3, 3),
        "speed": (0.6, 0, 2),
        "repulsion": (1.5, -4, 8),
        "delay": COMMON["delay"],
    },
)
