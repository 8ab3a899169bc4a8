"""The problems with known answers, shared by the tests and the benchmarks."""

import json
import math
from pathlib import Path

import numpy as np

import pywoms as pw

_LAWS = json.loads((Path(__file__).parent / "data" / "exit_laws.json").read_text())
CONSTANT = _LAWS["constant"]
MOVING = _LAWS["moving"]
# From the backward Kolmogorov equation by Chebyshev collocation: to about 3e-8, and 1e-6 in log_sf.
VARYING = json.loads((Path(__file__).parent / "data" / "varying_laws.json").read_text())
CASES = CONSTANT | MOVING | VARYING
PAPER = [name for name in CONSTANT if name.startswith("paper_")]
WALKABLE = [name for name, case in CONSTANT.items() if case.get("walkable", True)]
FINITE = [name for name in WALKABLE if "mean" in CONSTANT[name]]
SIDES = {"lower": -1, "upper": 1}


def parameters(name):
    case = CASES[name]
    values = {k: case[k] for k in ("theta", "sigma", "mu", "drift", "x0", "lower", "upper")}
    for key, value in values.items():
        if value is None:
            values[key] = SIDES[key] * math.inf
        elif isinstance(value, dict):
            values[key] = pw.Curve(**value)
    return values | {"t0": case.get("t0", 0.0)}


def build(theta=0.0, sigma=1.0, mu=0.0, drift=0.0, x0=0.0, lower=-math.inf, upper=math.inf, t0=0.0):
    process = pw.OrnsteinUhlenbeck(theta=theta, sigma=sigma, mu=mu, drift=drift)
    return pw.ExitProblem(process, x0=x0, lower=lower, upper=upper, t0=t0)


def problem(name, **changes):
    return build(**parameters(name) | changes)


def columns(names):
    """One problem with a column for each case."""
    rows = [parameters(name) for name in names]
    return build(**{key: np.array([row[key] for row in rows]) for key in rows[0]})
