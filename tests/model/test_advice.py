"""An error names only what its caller has, and never leads to another model."""

import numpy as np
import pytest

import pywoms as pw
from pywoms import decision
from validation.cases import build

TRAPPED = build(theta=100, lower=-1, upper=1)


@pytest.mark.parametrize(
    ("call", "named", "absent"),
    [
        (lambda: TRAPPED.sample(100, rng=1), ["t_max", "method=", "max_steps"], ["woms::"]),
        (lambda: TRAPPED.walk(rng=1, max_steps=1000), ["t_max", "max_steps"], ["method"]),
        (
            lambda: decision.sample(TRAPPED, 100, rng=1),
            ["deadline"],
            ["t_max", "method", "max_steps"],
        ),
        (lambda: decision.sample(build(drift=-1, upper=1)), ["deadline"], ["t_max"]),
    ],
)
def test_a_remedy_is_one_that_the_caller_has(call, named, absent):
    with pytest.raises((pw.StepLimitError, ValueError)) as error:
        call()
    assert [word for word in named + absent if word in str(error.value)] == named


@pytest.mark.parametrize("name", ["drift", "sigma"])
def test_a_function_may_be_one_of_the_position(name):
    with pytest.raises(TypeError, match=r"function of time.*function of the position"):
        pw.BrownianMotion(**{name: lambda x: x - x**3})


@pytest.mark.parametrize("dtype", [object, float, bool])
def test_a_masked_choice_is_refused(dtype):
    choice = np.ma.array([1, 0], mask=[0, 1], dtype=dtype)
    with pytest.raises(ValueError, match="choice must not be masked"):
        decision.log_likelihood(build(lower=-1, upper=1), [1.0, 2.0], choice)
