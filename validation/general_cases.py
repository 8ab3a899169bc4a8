"""Nonlinear diffusions and reflecting walls with known answers.

Constant cases are by Chebyshev collocation of the Laplace transform, with two meshes agreeing to
1e-9 (1e-7 in `log_pdf`). Those with curves are good to about 1e-7.
"""

import json
from pathlib import Path

import numpy as np

import pywoms as pw
from validation.cases import SIDES

_LAWS = json.loads((Path(__file__).parent / "data" / "general_laws.json").read_text())
CONSTANT, VARYING = _LAWS["constant"], _LAWS["varying"]
CASES = CONSTANT | VARYING


def _value(value):
    if isinstance(value, dict):
        reflects = "reflecting" in value
        return pw.Reflecting(_value(value["reflecting"])) if reflects else pw.Curve(**value)
    return value


def _function(expression, names):
    return eval(f"lambda x, {', '.join(names)}: {expression}", dict(vars(np)))


_FUNCTIONS = {
    name: {key: _function(case[key], case["parameters"]) for key in ("drift", "sigma")}
    for name, case in CASES.items()
}


def problem(name, parameters=None, **changes):
    case = CASES[name]
    values = {key: _value(value) for key, value in case["parameters"].items()} | (parameters or {})
    walls = {k: side * np.inf if case[k] is None else _value(case[k]) for k, side in SIDES.items()}
    start = {"x0": case["x0"], "t0": case.get("t0", 0)}
    return pw.ExitProblem(
        pw.Diffusion(**_FUNCTIONS[name], parameters=values), **start | walls | changes
    )


def diffusion(drift=0.0, sigma=1.0, x0=0.0, parameters=None, **others):
    """A problem from its functions, with no walls but those that are given."""
    process = pw.Diffusion(drift=drift, sigma=sigma, parameters=parameters)
    return pw.ExitProblem(process, x0=x0, **others)
