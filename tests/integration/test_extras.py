"""Plots, pandas, and what happens without them."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import pywoms as pw
from validation import cases
from validation.checks import FIELDS, run_python


@pytest.mark.parametrize(
    "name", ["paper_walk", "unstable", "brownian", "drift_reversal", "slow_escape", *cases.VARYING]
)
def test_each_step_ends_on_its_drawn_shape(name):
    path, ax = cases.problem(name).walk(rng=3, eps=1e-2), Figure().subplots()
    assert pw.plot.walk(path, ax) is ax
    outlines = [p.vertices for collection in ax.collections for p in collection.get_paths()]
    for i, outline in zip(np.argsort(path.is_wedge, kind="stable"), outlines, strict=True):
        top, bottom = outline[:200], outline[200:400][::-1]
        t, x = path.time[i + 1], path.position[i + 1]
        miss = min(abs(np.interp(t, *edge.T) - x) for edge in (top, bottom))
        assert miss < 0.02 * np.ptp(outline[:, 1]) or t == pytest.approx(top[-1, 0])


def test_a_histogram_lies_under_the_exact_density():
    problem, ax = cases.problem("leaky_decision"), Figure().subplots()
    assert pw.plot.histogram(problem, problem.sample(400_000, rng=1, t_max=1.5), ax) is ax
    assert len(ax.patches) == 2
    for bars, line in zip(ax.patches, ax.lines, strict=True):
        heights, edges, _ = bars.get_data()
        exact = np.interp((edges[1:] + edges[:-1]) / 2, *line.get_data())
        np.testing.assert_allclose(heights, exact, atol=0.05)


def test_plots_of_nothing():
    problem = cases.problem("brownian", x0=1)
    assert pw.plot.walk(problem.walk(rng=1)).get_xlim() == (0, 1)
    assert not pw.plot.histogram(problem, problem.sample(5, rng=1)).patches


def test_to_pandas():
    exits = cases.problem("brownian").sample((3, 2), rng=2)
    frame = exits.to_pandas()
    assert tuple(frame.columns) == FIELDS
    assert frame.loc[(2, 1), "time"] == exits.time[2, 1]
    assert len(cases.problem("brownian").sample().to_pandas()) == 1


@pytest.mark.parametrize(
    ("module", "use", "extra"),
    [
        ("matplotlib", "pw.plot", "plot"),
        ("dask", "pw.dask", "dask"),
        ("jax", "pw.jax", "jax"),
        ("iminuit", "pw.fit(max, {}, {})", "fit"),
        ("pandas", "cases.problem('brownian').sample().to_pandas()", "pandas"),
    ],
)
def test_a_missing_extra_is_named(module, use, extra):
    printed = run_python(f"""
        import sys
        sys.modules["{module}"] = None
        from validation import cases
        import pywoms as pw
        try:
            {use}
        except ImportError as error:
            print(error)
    """)
    assert f'pip install ".[{extra}]"' in printed


def test_importing_loads_no_optional_package():
    loaded = run_python("import sys, pywoms; print(*sys.modules)").split()
    assert not {"scipy", "matplotlib", "pandas", "dask", "jax", "tqdm", "iminuit"} & set(loaded)
