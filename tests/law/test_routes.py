"""A seeded slice of `python -m bench.routes`, and the answers that an earlier solver gave."""

from collections import Counter

import mpmath
import numpy as np
import pytest

from pywoms import Curve
from validation import routes
from validation.cases import build
from validation.constant_problems import draw


def slices(size, quick, slow):
    marks = [()] * quick + [pytest.mark.slow] * slow
    return [
        pytest.param(range(k * size, (k + 1) * size), marks=m, id=str(k))
        for k, m in enumerate(marks)
    ]


def assert_clean(outcomes, least_served):
    assert len(outcomes) >= least_served
    assert not {key: outcome for key, outcome in outcomes.items() if outcome.is_fault}
    assert sum(outcome.warned for outcome in outcomes.values()) <= max(2, 0.03 * len(outcomes))


def served_by(name, results):
    return {seed: outcomes[name] for seed, outcomes in results.items() if name in outcomes}


@pytest.mark.parametrize("seeds", slices(100, 2, 4))
def test_every_route_agrees(seeds):
    results = {seed: routes.compare(draw(seed), routes.ROUTES) for seed in seeds}
    for name, method, least in [
        ("alone", "table", 100),
        ("in an array", "inversion", 100),
        ("by the table", "table", 100),
        ("through the gradient", "inversion", 100),
        ("by Volterra", "volterra", 30),
        ("among many drifts", "interpolation", 5),
        ("in stages", "stages", 3),
        ("with slight variability", "inversion", 40),
        ("by the walk", None, 80),
    ]:
        outcomes = served_by(name, results)
        assert_clean(outcomes, least)
        methods = sum((outcome.methods for outcome in outcomes.values()), Counter())
        assert method is None or methods[method] > 0.2 * methods.total()


@pytest.mark.parametrize("seed", [992, 2188, 4012, 4524, 4774])
def test_poles_near_the_contour_and_terms_that_turn_fast(seed):
    outcome = routes.compare(draw(seed), {"array": routes.in_an_array})["array"]
    assert outcome.error < 0.1
    assert not outcome.warned


@pytest.mark.usefixtures("simd")
def test_every_instruction_set_agrees():
    chosen = {name: routes.ROUTES[name] for name in ("in an array", "through the gradient")}
    results = {seed: routes.compare(draw(seed), chosen) for seed in range(1000, 1040)}
    for name in chosen:
        assert_clean(served_by(name, results), 40)


@pytest.mark.slow
def test_cpp_and_multi_precision_agree(tmp_path):
    cpp = {"from C++": routes.compile_answers(tmp_path)}
    assert_clean(served_by("from C++", {k: routes.compare(draw(k), cpp) for k in range(300)}), 300)
    precise = {"precise": routes.in_multi_precision}
    assert_clean(served_by("precise", {k: routes.compare(draw(k), precise) for k in range(60)}), 5)


def stay_in_a_deep_well(case):
    """Siegert's mean time from the floor to the nearer wall, which is also its deviation."""
    with mpmath.workdps(30):
        floor = mpmath.mpf(case.mu) + mpmath.mpf(case.drift) / case.theta
        top = min(case.upper - floor, floor - case.lower) * mpmath.sqrt(case.theta) / case.sigma
        area = mpmath.quad(
            lambda u: mpmath.exp(u * u) * mpmath.erfc(-u), mpmath.linspace(0, top, 60)
        )
        mean = float(area * mpmath.sqrt(mpmath.pi) / case.theta)
    return {("mean", None): mean, ("std", None): mean}


#: Rows whose stored moments overflowed, though they are below the largest double.
OVERFLOWED = (1378, 1668)


@pytest.mark.parametrize("rows", slices(195, 2, 8))
@pytest.mark.parametrize("route", [routes.alone, routes.in_an_array])
def test_the_stored_answers(route, rows):
    """Their solver was wrong for some logs below that of 1e-300, where nothing is promised."""
    outcomes = {}
    for row, (case, expected) in zip(rows, routes.stored()[rows.start :], strict=False):
        answers, outcome = outcomes[row] = routes.run(route, case)
        corrected = stay_in_a_deep_well(case) if row in OVERFLOWED else {}
        worst = routes.Reference(case, expected | corrected).worst(
            answers, lowest=routes.SMALLEST_LOG
        )
        outcome.error, outcome.question = worst
    assert_clean({row: outcome for row, (_, outcome) in outcomes.items()}, 190)


@pytest.mark.parametrize(
    "question", [("sf", None), ("cdf", 1), ("log_likelihood", 0), ("ppf", None)]
)
def test_a_small_fault_is_found(question):
    def faulty(case, methods):
        answers = routes.in_an_array(case, methods)
        return answers | {question: answers[question] * 1.001}

    outcome = routes.compare(routes.NEIGHBOUR, {"faulty": faulty})["faulty"]
    assert (outcome.is_fault, outcome.question) == (True, question)


@pytest.mark.parametrize(
    "route", ["series", "stages", "inversion", "table", "volterra", "girsanov", "interpolation"]
)
def test_any_route_can_be_forced(route):
    drifts, walls = np.linspace(0.5, 1.5, 20), {"lower": -1, "upper": 1.5}
    flat = Curve([0, 0.3], [0, 0], "step") if route == "stages" else 0
    problem = routes.forced(route, drift=flat + drifts, **walls)
    found = problem.log_likelihood(0.7, 1)
    assert routes.methods_used(problem) == {route: 20}
    np.testing.assert_allclose(
        found, build(drift=drifts, **walls).log_likelihood(0.7, 1), atol=1e-5
    )
