"""Every Python example in the manual runs, and finds what its page says."""

import doctest
import re

import numpy as np
import pytest
from scipy import integrate

import pywoms as pw
from docs import draw

#: What must hold once each figure has been drawn.
CHECKS = {
    "training_set": ["np.corrcoef(drift, trials.side)[0, 1] > 0.5"],
    "go_no_go": ["abs(np.mean(~went) - no_go) < 0.015", "abs(kept.mean() - window) < 0.015"],
    "race": ["np.isfinite(logs).all()"],
    "attention": ["abs(discounts[totals.argmax()] - 0.3) < 0.11"],
    "conflict": [
        "errors[1] > errors[0]",
        "incongruent[0] - congruent[0] > incongruent[-1] - congruent[-1] > 0",
    ],
    "spike_trains": ["locking > 0.5"],
    "first_spike": [
        "abs(latency - (first_spike.ppf(0.5) - 20.0)) < 0.1",
        "abs(intervals.mean() / quiet.mean() - 1) < 0.015",
    ],
    "rate_curve": ["round(hertz[-1], 4) == 44.0466"],
    "locking": ["abs(shares.sum() - 1) < 1e-3 and 10 < hertz < 25 and 0.3 < locking < 0.9"],
    "driven_trains": ["abs(rate / hertz - 1) < 0.03"],
    "pairs_trade": ["(np.diff(profit) > 0).all()"],
    "knock_out": ["round(10 * discount * option.sf(expiry), 4) == 8.9307"],
    "set_dates": [
        "0.2 < knocked_out < pw.ExitProblem(log_price, x0=np.log(100), lower=np.log(90)).cdf(0.25)"
    ],
    "kramers": ["abs(escape.mean() / kramers - 1) < 0.1"],
    "fixation": ["np.allclose([chance[0], generations[0]], [0.1, -18 * np.log(0.9)])"],
    "committor": [
        "np.allclose(committor, rising(np.exp(free_energy(starts)) / mobility(starts)), atol=1e-5)"
    ],
    "force_ramp": ["(np.diff(loading * bond.mean()) > 0).all()"],
    "any_start": ["abs(escapes.mean() @ weights / escape.mean() - 1) < 0.01"],
    "square_root": ["abs(cap.sample(20_000, rng=1).time.mean() / cap.mean() - 1) < 0.04"],
    "comparison": ["fixed.aic > hurried.aic + 10"],
    "cev": ["round(prices[10], 6) == 1.095755"],
    "local_volatility": ["round(value, 5) == 10.19233"],
    "urgency": ["recovers(hurried, 3, 0.5) and abs(hurried.errors['gain'] - 0.2) < 0.02"],
    "learning": ["recovers(learnt, 0.1, 3)"],
    "attractors": ["recovers(attracted, 3, -0.2)"],
    "intervals": ["recovers(found, -56, 1)"],
    "fit": [
        "recovers(found, 5, 1, 0.3)",
        "np.allclose(easy.rt.quantile(levels), predicted, rtol=0.06)",
    ],
}


def recovers(found, *truth):
    table = found.to_pandas()
    return (abs(table.value - np.array(truth)) < 2.5 * table.error).all()


def rising(density):
    total = integrate.cumulative_simpson(density, initial=0)
    return total / total[-1]


@pytest.mark.parametrize(
    "page", [p for p in draw.PAGES if draw.EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, drawn = {"recovers": recovers, "rising": rising}, []
    for path, figure in draw.run(page, names):
        drawn.append(any(ax.has_data() for ax in figure.axes))
        for check in CHECKS.get(path.stem, []):
            assert eval(check, names), check
    assert all(drawn)
    if page.name == "python.md":
        assert np.allclose(names["censored"], names["sweep"].sf(2.0), atol=0.02)
        assert names["singles"].time.dtype == np.float32
        assert (names["rest"].time == names["whole"].time[600:]).all()
        assert (names["times"] == names["whole"].time).all()
    if page.name == "fitting.md":
        assert abs(names["bounds"].mean() - 1) < 0.1
    if page.parent.name == "recipes":
        assert len(drawn) == page.read_text().count("\n## ")


@pytest.mark.parametrize("page", draw.PAGES, ids=lambda p: p.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


@pytest.mark.parametrize(
    "owner", [pw.ExitProblem, pw.Diffusion, pw.Curve, pw.fit, pw.decision], ids=lambda x: x.__name__
)
def test_the_examples_of_the_reference(owner):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(owner, module=False, globs={"np": np, "pw": pw}):
        runner.run(test)
    assert runner.tries
    assert not runner.failures
