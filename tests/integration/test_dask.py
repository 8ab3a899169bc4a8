"""Dask gives the local call's bits."""

import os
import signal
import time

import dask.array
import numpy as np
import pytest
from distributed import Client, LocalCluster, futures_of

import pywoms as pw
from validation import cases
from validation.checks import FIELDS, assert_identical


def compute(exits):
    return pw.Exits(*dask.compute(*(getattr(exits, name) for name in FIELDS)))


@pytest.mark.parametrize("chunks", [-1, "auto", (7, 2, 1), ((1, 19), (3,), (1, 3))])
@pytest.mark.parametrize(
    ("name", "method"),
    [("leaky_decision", "inverse"), ("brownian", "woms"), ("drift_reversal", "woms")],
)
def test_any_chunking(chunks, name, method):
    problem = cases.problem(name, x0=[[0], [0.1], [0.2]])
    options = {"rng": 1, "t_max": [0.2, 0.5, 1, np.inf], "start": 11, "method": method}
    lazy = pw.dask.sample(problem, (20, 3, 4), chunks=chunks, **options)
    assert dask.is_dask_collection(lazy.time)
    assert_identical(compute(lazy), problem.sample((20, 3, 4), **options))


@pytest.mark.parametrize("method", ["woms", "inverse"])
def test_arrays_of_curves(method):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.01, 0.1, (6, 1, 12)), axis=-1)
    times -= times[..., :1]
    times[2, :, 5:] = np.inf
    upper = pw.Curve([0, 1, 2], [1, 0.5, 1], "cubic", periodic=True) * [1, 1.5]
    drift = pw.Curve(times, rng.normal(size=12), "step") + 0.5
    problem = cases.build(theta=1, drift=drift, lower=-upper, upper=upper, t0=[0, 0.3])
    lazy = pw.dask.sample(problem, (9, 6, 2), chunks=(5, 4, 1), rng=1, method=method)
    assert_identical(compute(lazy), problem.sample((9, 6, 2), rng=1, method=method))


@pytest.mark.parametrize("size", [None, 0, 10, (4, 5)])
def test_scalar_problems(size):
    problem = cases.problem("paper_walk")
    lazy = pw.dask.sample(problem, size, chunks=3, rng=2)
    assert_identical(compute(lazy), problem.sample(size, rng=2))


def test_no_naming_keyword_reaches_dask(monkeypatch):
    """`token` warns in some releases, and `name` means different things in others."""
    calls, map_blocks = [], dask.array.map_blocks
    monkeypatch.setattr(
        "dask.array.map_blocks", lambda *a, **k: calls.append(k) or map_blocks(*a, **k)
    )
    pw.dask.sample(cases.problem("brownian"), 4, chunks=2)
    assert [{"token", "name"} & set(keywords) for keywords in calls] == [set()]


def test_the_seed_is_drawn_once_for_each_call():
    a, b = (pw.dask.sample(cases.problem("paper_walk"), 50, chunks=20) for _ in range(2))
    assert_identical(compute(a), compute(a))
    assert not np.isin(*dask.compute(a.time, b.time)).any()


def test_errors_come_before_any_work():
    with pytest.raises(ValueError, match="t_max"):
        pw.dask.sample(cases.problem("may_never_exit"), 10, chunks=5)
    with pytest.raises(ValueError, match="chunks"):
        pw.dask.sample(cases.problem("brownian"), (10, 2), chunks=(5, 5, 5))


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.slow
def test_a_cluster_of_two_processes(kill):
    n = 600_000
    problem = cases.problem("slow_escape", x0=np.linspace(-1, 1, n))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        pids = c.run(os.getpid)
        assert len({*pids.values(), os.getpid()}) == 3
        times = pw.dask.sample(problem, chunks=10_000, rng=3).time.persist()
        if kill:
            while not any(future.done() for future in futures_of(times)):
                time.sleep(0.005)
            os.kill(next(iter(pids.values())), signal.SIGKILL)
            assert not all(future.done() for future in futures_of(times))
        np.testing.assert_array_equal(times.compute(), problem.sample(rng=3).time)
