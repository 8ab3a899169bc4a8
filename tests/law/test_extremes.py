"""Awkward scales give the right law, or a clear error."""

import re
import warnings
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import pywoms as pw
from validation import cases
from validation.checks import assert_follows, assert_law, assert_mean, assert_share


@pytest.mark.parametrize("method", ["woms", "paper", "inverse"])
@pytest.mark.parametrize(
    ("clock", "unit", "shift"),
    [(1e9, 1, 0), (1e-9, 1, 0), (1, 1e9, 0), (1, 1e-9, 0), (1e-9, 1e9, 0), (1, 1, 1e7)],
)
def test_units_do_not_matter(clock, unit, shift, method):
    problem = cases.build(
        theta=0.5 / clock,
        sigma=unit / clock**0.5,
        drift=unit / clock,
        mu=shift,
        x0=shift,
        lower=shift - unit,
        upper=shift + unit,
    )
    exits = problem.sample(200_000, rng=1, method=method)
    assert_law(exits.time / clock, exits.side, cases.CONSTANT["leaky_decision"])
    assert problem.mean() / clock == pytest.approx(0.8646200345813421, rel=1e-12)


def test_a_start_next_to_a_boundary():
    x0 = 1 - 1e-12
    exits = cases.problem("leaky_decision", x0=x0).sample(200_000, rng=2)
    assert_share(exits.time < (1 - x0) ** 2, 0.3173105078629141)  # Levy's law: 2 Phi(-1)


@pytest.mark.parametrize("theta", [0, 0.5])
def test_very_low_noise(theta):
    exits = cases.build(theta=theta, sigma=1e-6, drift=1, lower=-1, upper=1).sample(50_000, rng=3)
    mean, variance = (2 * np.log(2), 3e-12) if theta else (1, 1e-12)
    assert_mean(exits.time, mean)
    assert_mean((exits.time - mean) ** 2, variance)


@pytest.mark.parametrize("method", ["woms", "paper", "inverse"])
def test_a_boundary_at_1e300(method):
    exits = cases.problem("passage_up", lower=-1e300).sample(200_000, rng=4, method=method)
    assert_law(exits.time, exits.side, cases.CONSTANT["passage_up"])


def test_boundaries_at_1e300_that_are_reached():
    carried = cases.build(drift=2, lower=-1e300, upper=1e300).sample(100, rng=5)
    np.testing.assert_allclose(carried.time, 5e299, rtol=1e-12)
    repelled = cases.build(theta=-1, lower=-1e300, upper=1e300).sample(500, rng=5)
    assert_mean(repelled.time, np.log(1e300) + np.log(2) + np.euler_gamma / 2)


def test_a_start_far_from_the_equilibrium():
    problem = cases.build(theta=1, x0=-1e13, upper=1)
    assert_follows(problem.sample(100_000, rng=6), problem)


@pytest.mark.parametrize("eps", [0, 5e-324])
@pytest.mark.parametrize("method", ["woms", "paper"])
def test_an_eps_too_small_for_doubles(method, eps):
    exits = cases.problem("paper_walk").sample(100_000, rng=7, eps=eps, method=method)
    assert_law(exits.time, exits.side, cases.CONSTANT["paper_walk"])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("drift", [-9e307, pw.Curve([0, 1], [-9e307, -8e307])])
@pytest.mark.parametrize("upper", [1.2, np.inf])
def test_an_exit_time_that_underflows(upper, drift, dtype):
    exits = cases.build(drift=drift, lower=-2e-12, upper=upper).sample(8, rng=1, dtype=dtype)
    assert (exits.side == -1).all()
    # A wedge beside a curve has its slopes clipped, so it takes some of the least lives to arrive.
    assert (exits.time <= (1e-295 if isinstance(drift, pw.Curve) else 0)).all()


def test_an_exit_time_that_overflows_is_an_error():
    with pytest.raises(ValueError, match="overflows"):
        cases.build(lower=-1e160, upper=1e160, drift=1e-150).sample(1, rng=8)


sizes = st.floats(-12, 12).map(lambda e: 10.0**e) | st.floats(0, 1e308) | st.floats(0, 10)
numbers = sizes | sizes.map(lambda x: -x)
gaps = sizes | st.just(np.inf)
wild = st.fixed_dictionaries(
    {"theta": numbers, "sigma": sizes, "mu": numbers, "drift": numbers, "x0": numbers}
)


def shares_of_outcomes(examples, strategies, check):
    """Runs a check on so many valid problems. Returns each outcome's share of them.

    The examples depend on which modules are loaded, so each limit on a share leaves 4.5 of its
    standard errors above the usual share.
    """
    outcomes = Counter()

    @settings(max_examples=examples, suppress_health_check=[HealthCheck.filter_too_much])
    @given(st.tuples(*strategies))
    def run(arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                check(*arguments)
                outcomes["answered"] += 1
            except pw.AccuracyWarning:
                outcomes["warned"] += 1
            except (ValueError, pw.StepLimitError) as error:
                reason = re.search("overflows|may never exit|max_steps", str(error))
                if reason is None:
                    raise
                outcomes[reason[0]] += 1

    run()
    assert outcomes.total() == examples
    return Counter({name: count / outcomes.total() for name, count in outcomes.items()})


def build_constant(p, below, above):
    walls = {"lower": p["x0"] - below, "upper": p["x0"] + above}
    if p["sigma"] > 0 and walls["lower"] < walls["upper"]:
        return cases.build(**p, **walls)
    with pytest.raises(ValueError, match=r"sigma must be positive|lower must be below"):
        cases.build(**p, **walls)
    return reject()


def check_sample(p, below, above, t_max, eps, method):
    problem, method = build_constant(p, below, above), method if p["theta"] > 0 else "woms"
    lower, upper = problem.lower, problem.upper
    exits = problem.sample(8, rng=1, t_max=t_max, eps=eps, method=method, max_steps=3000)
    assert (np.isfinite(exits.time) & (exits.time >= 0) & (exits.time <= t_max)).all()
    assert ((lower <= exits.position) & (exits.position <= upper)).all()
    assert (exits.position[exits.side == 1] == upper).all()
    assert (exits.position[exits.side == -1] == lower).all()
    assert np.isfinite(exits.position[exits.side != 0]).all()
    assert (exits.time[exits.side == 0] == t_max).all()


def test_any_input_gives_a_valid_sample_or_a_clear_error():
    strategies = (wild, gaps, gaps, gaps, st.none() | sizes, st.sampled_from(["woms", "paper"]))
    shares = shares_of_outcomes(1000, strategies, check_sample)
    # A third of these numbers are near overflow, and a third of the walls and deadlines are absent.
    assert shares <= Counter(answered=1, overflows=0.33, max_steps=0.08, **{"may never exit": 0.14})


decades = st.floats(-6, 6).map(lambda e: 10.0**e)
signed_decades = decades | decades.map(lambda x: -x) | st.just(0.0)
moderate = st.fixed_dictionaries(
    {"theta": signed_decades, "sigma": decades, "drift": signed_decades, "x0": st.just(0.0)}
)


@pytest.mark.parametrize(
    ("strategies", "most_warned"),
    [
        ((wild, gaps, gaps, sizes), 0.6),  # a third of these numbers are near overflow
        ((moderate, decades, decades | st.just(np.inf), decades), 0.03),
    ],
)
def test_any_input_gives_a_valid_law_or_says_so(strategies, most_warned):
    def check(p, below, above, t):
        problem = build_constant(p, below, above)
        total, mean = problem.probability([-1, 0, 1]).sum(), problem.mean()
        pdf, cdf, sf = problem.pdf(t), problem.cdf(t), problem.sf(t)
        assert total == pytest.approx(1)
        assert cdf + sf == pytest.approx(1)
        assert min(mean, pdf, cdf, sf) >= 0

    assert shares_of_outcomes(300, strategies, check) <= Counter(answered=1, warned=most_warned)


@st.composite
def curves(draw, values, off=None):
    """Arguments for a Curve, which may be invalid."""
    count, kind = draw(st.integers(1, 12)), draw(st.sampled_from(["linear", "step", "cubic"]))
    values = values | st.just(off) if off and kind == "step" else values
    gaps = st.lists(st.floats(-15, 3) | st.floats(-1, 0), min_size=count - 1, max_size=count - 1)
    times = np.append(0, np.cumsum(10 ** np.array(draw(gaps))))
    knots, periodic = draw(st.lists(values, min_size=count, max_size=count)), draw(st.booleans())
    return times, [*knots[:-1], knots[0 if periodic else -1]], kind, periodic


def either(values, off=None):
    return values | curves(values, off)


scales = st.floats(0.1, 3) | st.floats(-6, 6).map(lambda e: 10.0**e)
signed = st.just(0.0) | scales | scales.map(lambda x: -x)
varying = st.fixed_dictionaries(
    {
        "theta": either(signed),
        "sigma": either(scales),
        "mu": either(signed),
        "drift": either(signed),
        "lower": st.just(-np.inf) | either(scales.map(lambda x: -x) | signed, -np.inf),
        "upper": either(scales, np.inf),
        "t0": st.just(0.0) | scales,
    }
)


def build_varying(p):
    try:
        return cases.build(
            **{
                k: pw.Curve(*v[:3], periodic=v[3]) if isinstance(v, tuple) else v
                for k, v in p.items()
            }
        )
    except ValueError as error:
        if not str(error).startswith((*p, "times", "values", "x0")):
            raise
        reject()


def check_sample_with_curves(p, span, eps):
    t_max, problem = p["t0"] + span, build_varying(p)
    exits = problem.sample(8, rng=1, t_max=t_max, eps=eps, max_steps=300)
    assert (np.isfinite(exits.time) & (p["t0"] <= exits.time) & (exits.time <= t_max)).all()
    assert (exits.time[exits.side == 0] == t_max).all()
    assert np.isfinite(exits.position[exits.side != 0]).all()
    # Every path can go on from where it is, and one that has left does so again at once.
    keep = np.isfinite(exits.position)
    again = pw.ExitProblem(
        problem.process,
        x0=exits.position[keep],
        t0=exits.time[keep],
        lower=problem.lower,
        upper=problem.upper,
    ).sample(rng=1, t_max=exits.time[keep])
    assert (again.side[exits.side[keep] == 0] == 0).all()
    np.testing.assert_array_equal(again.time, exits.time[keep])


def test_any_curves_give_a_valid_law_or_say_so():
    def check(p, span):
        problem = build_varying(p)
        periods = [v[0][-1] for v in p.values() if isinstance(v, tuple) and v[3]]
        leak = np.abs(p["theta"][1] if isinstance(p["theta"], tuple) else p["theta"]).max()
        t = p["t0"] + span * min(1, *periods, 30 / (leak + 1)) * np.array([0.3, 1])
        pdf, cdf, sf = problem.pdf(t), problem.cdf(t), problem.sf(t)
        np.testing.assert_allclose(cdf + sf, 1, atol=1e-9)
        assert min(*pdf, *cdf, *sf, cdf[1] - cdf[0]) >= 0

    shares = shares_of_outcomes(150, (varying, st.floats(0, 3)), check)
    assert shares <= Counter(answered=1, warned=0.04)


def test_any_curves_give_a_valid_sample_or_a_clear_error():
    strategies = (varying, scales | st.just(np.inf), st.sampled_from([None, 0, 1e-3]))
    shares = shares_of_outcomes(600, strategies, check_sample_with_curves)
    assert shares <= Counter(answered=1, overflows=0.01, max_steps=0.09, **{"may never exit": 0.09})
