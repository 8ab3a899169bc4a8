"""Every Python example in the manual runs, and finds what its page says."""

import re

import pytest

from docs import draw

#: The truth behind each fit of a page, and the numbers that a page quotes.
FITS = {
    "fitting.md": {"found": [5, 1, 0.3]},
    "decisions.md": {"learnt": [0.1, 3], "attracted": [3, -0.2], "hurried": [3, 0.5]},
    "neurons.md": {"found": [-56, 1]},
}
QUOTED = {
    "fitting.md": {
        "bounds.mean()": (1, 0.1),
        "abs(easy.rt.quantile(levels) / predicted - 1).max()": (0, 0.06),
    },
    "decisions.md": {"hurried.errors['gain']": (0.2, 0.02)},
    "finance.md": {"prices[10]": (1.095755, 1e-6), "value": (10.19233, 1e-5)},
}


@pytest.mark.parametrize(
    "page", [p for p in draw.PAGES if draw.EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    drawn = [any(ax.has_data() for ax in figure.axes) for _, figure in draw.run(page, names)]
    assert all(drawn)
    for name, truth in FITS.get(page.name, {}).items():
        found = names[name].to_pandas()
        assert (abs(found.value - truth) < 2.5 * found.error).all(), name
    for expression, (number, tolerance) in QUOTED.get(page.name, {}).items():
        assert abs(eval(expression, names) - number) < tolerance, expression
    if page.parent.name == "recipes":
        assert len(drawn) == page.read_text().count("\n## ")


@pytest.mark.parametrize("page", draw.PAGES, ids=lambda p: p.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]
