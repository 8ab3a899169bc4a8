"""pywoms.fit, against estimates and errors that are known in closed form or by simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pywoms as pw
from validation import cases
from validation.decision_models import MODELS

X = np.random.default_rng(0).normal(1, 2, 500)
DATA = {"x": X, "group": np.tile(["b", "a"], 250)}
LIMITS = {"mean": (-10, 10), "sd": (0.1, 10)}


def normal(x, mean, sd):
    return stats.norm.logpdf(x, mean, sd)


def test_a_normal_sample():
    found = pw.fit(normal, DATA, LIMITS)
    assert found.converged
    assert found.at_limit == ()
    assert found.values == pytest.approx({"mean": X.mean(), "sd": X.std()}, abs=1e-3)
    errors = {"mean": X.std() / np.sqrt(500), "sd": X.std() / np.sqrt(1000)}
    assert found.errors == pytest.approx(errors, rel=2e-3)
    assert_allclose(found.pointwise, normal(X, **found.values))
    assert found.aic == pytest.approx(4 - 2 * found.pointwise.sum())
    assert found.bic == pytest.approx(found.aic - 4 + 2 * np.log(500))


def test_it_repeats_prints_and_pickles():
    found = pw.fit(normal, pd.DataFrame(DATA), LIMITS, rng=3)
    assert found.values == pw.fit(normal, DATA, LIMITS, rng=3).values
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    assert str(found).split("\n")[1].split() == ["mean", f"{X.mean():.4g}", "0.091"]
    assert found.to_pandas().loc["sd"].tolist() == [found.values["sd"], found.errors["sd"]]


def test_a_value_for_each_level():
    found = pw.fit(normal, DATA, LIMITS, by={"mean": "group"}, start={"mean": {"a": 3}, "sd": 1})
    assert found.values["mean"] == pytest.approx({"a": X[1::2].mean(), "b": X[::2].mean()}, 2e-3)
    assert found.errors["mean"]["a"] == pytest.approx(found.values["sd"] / np.sqrt(250), rel=2e-3)
    assert list(found.to_pandas().index) == ["mean[a]", "mean[b]", "sd"]


def test_a_parameter_at_its_limit():
    found = pw.fit(normal, DATA, LIMITS | {"mean": (2, 3)})
    assert (found.converged, found.at_limit, found.values["mean"]) == (True, ("mean",), 2)
    assert np.isnan(found.errors["mean"])
    assert found.errors["sd"] == pytest.approx(np.sqrt(np.mean((X - 2) ** 2) / 1000), rel=2e-3)
    assert "at limit" in str(found)


def test_a_narrow_ridge_with_jitter():
    u = np.linspace(100, 101, 500)

    def line(x, u, level, slope):
        return normal(x, level + slope * u, 2) + 2e-9 * np.sign(np.sin(1e5 * (level + 70 * slope)))

    found = pw.fit(line, DATA | {"u": u}, {"level": (-500, 500), "slope": (-5, 5)})
    design = np.stack([np.ones(500), u])
    assert_allclose(found.covariance, 4 * np.linalg.inv(design @ design.T), rtol=0.02)


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_a_curved_ridge_is_climbed_to_its_top(seed):
    def ridge(a, b, c):
        return [-0.5 * ((b - a * a) ** 2 + (c - np.sin(3 * a)) ** 2) / 25e-8 - 50 * (a - 1) ** 2]

    found = pw.fit(ridge, {}, {"a": (-2, 2), "b": (-1, 4), "c": (-2, 2)}, rng=seed)
    assert found.values["a"] == pytest.approx(1, abs=1e-3)
    assert found.errors["a"] == pytest.approx(0.1, rel=0.1)


def test_a_level_with_no_error_is_not_printed_as_at_its_limit():
    data = DATA | {"x": X + np.tile([0, 9], 250)}
    with pytest.warns(RuntimeWarning, match="not converged"):
        found = pw.fit(
            lambda x, mean, u, v: normal(x, mean, u * v),
            data,
            {"mean": (-5, 5), "u": (1, 3), "v": (1, 3)},
            by={"mean": "group"},
        )
    assert "mean" in found.at_limit
    assert str(found).split("\n")[1].endswith("at limit")
    assert str(found).split("\n")[2].split()[::2] == ["mean[b]", "nan"]


def test_the_better_of_two_optima():
    def mixture(x, mean):
        return np.logaddexp(normal(x, mean, 0.3), -8)

    x = np.concatenate([X[:200] / 7 - 5, X[200:] / 7 + 6])
    found = pw.fit(mixture, {"x": x}, {"mean": (-10, 10)}, start={"mean": -5})
    assert found.values["mean"] == pytest.approx(x[200:].mean(), abs=0.02)


def test_impossible_trials_and_refused_points_do_not_trap_it():
    """Only a delay in the first hundredth of its range is possible, and most starts are outside."""
    truth = cases.build(drift=1, x0=0.2, lower=-1, upper=1)
    rt, choice, _ = pw.decision.sample(truth, 800, rng=1, non_decision=0.05)

    def each(rt, choice, drift, x0, delay):
        problem = cases.build(drift=drift, x0=x0, lower=-1, upper=1)
        return pw.decision.log_likelihood(problem, rt, choice, non_decision=delay)

    names = np.where(choice, "Upper", "lower")
    limits = {"drift": (-5, 5), "x0": (-4, 4), "delay": (0, 10)}
    found = pw.fit(each, {"rt": rt, "choice": names}, limits, start={"delay": 9})
    assert found.converged
    assert (abs(found.to_pandas().value - [1, 0.2, 0.05]) < 3 * found.to_pandas().error).all()


def test_censored_lifetimes_and_one_definition_for_jax():
    lives = cases.build(drift=0.5, sigma=0.4, upper=2).sample(1000, rng=2, t_max=4).to_pandas()

    @pw.jax.differentiable
    def each(time, side, wear, noise):
        return cases.build(drift=wear, sigma=noise, upper=2).log_likelihood(time, side)

    found = pw.fit(each, lives, {"wear": (0, 3), "noise": (0.05, 2)})
    law = stats.invgauss(0.08 / 0.5, scale=25)
    assert found.log_likelihood > np.where(lives.side, law.logpdf(lives.time), law.logsf(4)).sum()
    assert (abs(found.to_pandas().value - [0.5, 0.4]) < 3 * found.to_pandas().error).all()


def test_a_censored_trial_may_have_no_choice():
    def each(rt, choice, late, drift):
        problem = cases.build(drift=drift, lower=-1, upper=1)
        return pw.decision.log_likelihood(problem, rt, choice, censored=late)

    data = {"rt": [0.5, 1, 2], "choice": ["upper", "lower", None], "late": [0, 0, 1]}
    assert pw.fit(each, pd.DataFrame(data), {"drift": (-3, 3)}).values["drift"] == pytest.approx(
        0, abs=0.01
    )
    with pytest.raises(ValueError, match="choice must not be NaN"):
        pw.fit(each, data | {"late": [0, 0, 0]}, {"drift": (-3, 3)})


def test_a_fit_that_has_not_converged_warns():
    with pytest.warns(RuntimeWarning, match="not converged"):
        found = pw.fit(lambda x, a, b: normal(x, a + b, 2), DATA, {"a": (-9, 9), "b": (-9, 9)})
    assert not found.converged
    with pytest.warns(RuntimeWarning, match="no point where all trials are possible"):
        found = pw.fit(lambda x, a: stats.expon.logpdf(x, a), DATA, {"a": (0, 1)})
    assert found.log_likelihood == -np.inf


def test_progress_and_an_interrupt(capsys):
    calls = []

    def impatient(x, mean, sd):
        calls.append(mean)
        if len(calls) == 60:
            raise KeyboardInterrupt
        return normal(x, mean, sd)

    with pytest.raises(KeyboardInterrupt):
        pw.fit(impatient, DATA, LIMITS, progress=True)
    assert len(calls) == 60
    assert "60 points" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"data": {"y": X}}, ValueError, "no column 'x'"),
        ({"data": {"x": np.where(np.arange(500) == 7, np.nan, X)}}, ValueError, r"\['x'\].*row 7"),
        ({"data": X}, TypeError, "^data must"),
        ({"data": {"x": []}}, ValueError, "^data must"),
        (
            {"data": DATA | {"group": ["a", None] * 250}, "by": {"sd": "group"}},
            ValueError,
            "'group'",
        ),
        ({"data": DATA | {"group": [1, 2]}, "by": {"sd": "group"}}, ValueError, "one length"),
        ({"limits": LIMITS | {"sd": (3, 1)}}, ValueError, r"limits\['sd'\]"),
        ({"limits": LIMITS | {"sd": (0, np.inf)}}, ValueError, r"limits\['sd'\]"),
        ({"limits": LIMITS | {"skew": (0, 1)}}, ValueError, "limits has 'skew'"),
        ({"by": {"sd": "subject"}}, ValueError, "no column 'subject'"),
        ({"by": {"skew": "group"}}, ValueError, "by has 'skew'"),
        ({"start": {"sd": 30}}, ValueError, r"start\['sd'\]"),
        (
            {"log_likelihood": lambda x, mean, sd: normal(x, mean, sd).sum()},
            TypeError,
            "each trial",
        ),
        ({"log_likelihood": lambda x, mean, sd: cases.build(sigma=-sd)}, ValueError, "^sigma must"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        pw.fit(**{"log_likelihood": normal, "data": DATA, "limits": LIMITS} | change)


@pytest.mark.slow
def test_two_errors_cover_the_truth():
    model = MODELS["a linear collapse"]
    scores = np.array([model.scores_of_fit(400, seed) for seed in range(60)])
    assert abs(np.mean(scores**2) - 1) < 0.35
    assert np.mean(abs(scores) < 2) > 0.9
