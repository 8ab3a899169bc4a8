"""Every Python example in the manual runs, and its assertions hold."""

import re

import pytest

from docs import draw


@pytest.mark.parametrize(
    "page", [p for p in draw.PAGES if draw.EXAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn = [any(ax.has_data() for ax in figure.axes) for _, figure in draw.run(page)]
    assert all(drawn)
    if page.parent.name == "recipes":
        assert len(drawn) == page.read_text().count("\n## ")


@pytest.mark.parametrize("page", draw.PAGES, ids=lambda p: p.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]
