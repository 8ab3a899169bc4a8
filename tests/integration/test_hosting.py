"""Life inside other programs: limits, interrupts, forks, threads and progress bars."""

import ctypes.util
import os
import pickle
import platform
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pywoms as pw
from validation import cases
from validation.checks import assert_follows, assert_identical, run_python

needs_openmp = pytest.mark.skipif(not pw.build_info()["openmp"], reason="built without OpenMP")
needs_gomp = pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="no GNU OpenMP")
needs_proc = pytest.mark.skipif(not os.access("/proc/self/task", os.R_OK), reason="no /proc")


def test_a_rare_exit_hits_the_step_limit_whatever_the_size():
    with pytest.raises(
        pw.StepLimitError, match=r'max_steps = 10000000 .*method="inverse"'
    ) as caught:
        cases.problem("rare_escape").sample(50_000_000, rng=1)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), RuntimeError)


def test_inversion_is_not_recommended_where_it_fails_too():
    with pytest.raises(pw.StepLimitError, match="t_max") as caught:
        cases.build(theta=0.1, sigma=0.0047, mu=13.5, upper=15).sample(max_steps=1000)
    assert "inverse" not in str(caught.value)


def test_the_step_limit_is_exact_and_leaves_any_thread():
    problem = cases.problem("paper_walk")
    most = problem.sample(50_000, rng=2).steps.max()
    assert problem.sample(50_000, rng=2, max_steps=most, threads=4).steps.max() == most
    with pytest.raises(pw.StepLimitError):
        problem.sample(50_000, rng=2, max_steps=most - 1, threads=4)


def test_a_very_long_walk_is_still_reproducible():
    problem = cases.problem("slow_escape", lower=-6.2, upper=6.2)
    exits = problem.sample(3, rng=1, max_steps=10**8)
    longest = int(exits.steps.argmax())
    assert exits.steps[longest] > 2**20
    assert_identical(problem.sample(rng=1, start=longest, max_steps=10**9), exits, longest)


@pytest.mark.parametrize(
    "call",
    [
        "rare.sample(10**6, max_steps=10**15)",
        "rare.sample(1, max_steps=10**15)",
        "rare.walk(max_steps=10**15)",
        "cases.problem('rare_escape', x0=[8] * 999 + [0]).sample(max_steps=10**15)",
        "many.sample(method='inverse')",
        "many.ppf(0.5)",
        "cases.problem('drift_reversal', x0=np.linspace(0, 0.5, 10**7)).cdf(9)",
        "many.log_likelihood_gradient(1e-6, 1)",
    ],
)
def test_ctrl_c_stops_a_call(call):
    """Each call would outlast the test's time-out. bench/ measures how soon it stops."""
    printed = run_python(f"""
        import os
        import signal
        import threading
        from validation import cases
        import numpy as np
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rare = cases.problem("rare_escape")
        many = cases.problem("paper_walk", theta=np.linspace(0, 1, 10**6))
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(many.sample(rng=1).time.size, round(rare.cdf(np.inf)))
    """)
    assert printed == "1000000 1\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_forked_children_give_the_same_results():
    printed = run_python("""
        from validation import cases
        from tests.support import watch
        def run():
            exits = cases.problem("paper_walk").sample(100_000, rng=1, threads=3)
            means = cases.problem("paper_walk", x0=exits.time[:64] % 1 + 3).mean()
            return exits.time.sum(), means.sum()
        expected = run()
        for generation in range(2):
            watch.go_on_in_a_child()
            print(run() == expected, flush=True)
    """)
    assert printed == "True\nTrue\n"


@needs_openmp
@needs_gomp
def test_a_child_that_imports_after_another_library_used_openmp():
    printed = run_python("""
        from tests.support import watch
        watch.use_gnu_openmp()
        watch.go_on_in_a_child()
        from validation import cases
        print(cases.problem("paper_walk").sample(10_000, threads=2).time.size)
    """)
    assert printed == "10000\n"


def test_concurrent_python_threads():
    def run(problem, seed):
        exits = problem.sample(20_000, rng=seed, method="inverse" if seed % 2 else "woms")
        return np.append(exits.time, problem.cdf(exits.time[:50]))

    shared = cases.problem("paper_walk")
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(run, [shared] * 18, range(18)))
    np.testing.assert_array_equal(results, [run(cases.problem("paper_walk"), s) for s in range(18)])


@needs_openmp
@needs_proc
@pytest.mark.parametrize(
    ("limit", "threads", "environment", "expected"),
    [(None, None, {}, 4), (2, None, {}, 1), (None, 8, {"OMP_THREAD_LIMIT": "3"}, 2)],
)
@pytest.mark.parametrize("forked", [False, True])
def test_thread_limits_are_honoured(limit, threads, environment, expected, forked):
    source = f"""
        import pywoms
        import threadpoolctl
        from tests.support import watch
        watch.go_on_in_a_child({forked})
        with threadpoolctl.threadpool_limits({limit}, user_api="openmp"):
            print(len(watch.helpers({threads})))
    """
    assert int(run_python(source, OMP_NUM_THREADS="5", **environment)) == expected


@needs_openmp
@needs_proc
@pytest.mark.skipif(pw.build_info()["threads"] < 2, reason="one CPU")
@pytest.mark.parametrize("forked", [False, True])
def test_bound_threads_get_their_own_cpus(forked):
    source = f"""
        import os
        from tests.support import watch
        watch.go_on_in_a_child({forked})
        print(any(cpus.isdisjoint(os.sched_getaffinity(0)) for cpus in watch.helpers(2)))
    """
    assert run_python(source, OMP_PROC_BIND="true", OMP_PLACES="threads") == "True\n"


@needs_openmp
@needs_gomp
def test_another_library_can_use_openmp_in_a_child():
    printed = run_python(
        """
        from validation import cases
        import numpy as np
        from tests.support import watch
        cases.problem("paper_walk", x0=np.linspace(3, 6, 800)).mean()
        cases.problem("paper_walk").sample(100_000, threads=2)
        watch.go_on_in_a_child()
        watch.use_gnu_openmp()
        print("done")
    """,
        OMP_NUM_THREADS="2",
    )
    assert printed == "done\n"


@pytest.mark.parametrize(
    "call",
    [
        "problem.sample(10)",
        "problem.sample(10**7, threads=2)",
        "problem.sample(10**7, threads=1, progress=True)",
        "problem.sample(10**5, method='inverse')",
        "problem.walk()",
        "cases.problem('paper_walk', x0=[3, 4, 5, 6] * 9).cdf(1)",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_works(call):
    printed = run_python(f"""
        import threading
        import time
        from validation import cases
        problem = cases.problem("paper_walk")
        def work():
            while True:
                {call}
        class Slow:  # keeps the interpreter half closed while the thread asks for the GIL
            def __del__(self, sleep=time.sleep):
                sleep(0.1)
        time.slow = Slow()
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.2)
        print("done")
    """)
    assert printed == "done\n"


def test_the_memory_check_knows_the_containers_limit(monkeypatch):
    monkeypatch.setattr("pywoms._core.memory_limit", lambda: 2.0**28)
    with pytest.raises(MemoryError, match=r"may use 0\.25 GiB"):
        cases.problem("paper_walk").sample(2**24)


@needs_openmp
def test_build_info_reports_the_limit():
    with threadpool_limits(3, user_api="openmp"):
        assert pw.build_info()["threads"] == 3


@pytest.mark.parametrize("method", ["woms", "inverse"])
def test_progress_changes_no_result(capsys, method):
    problem = cases.problem("paper_walk")
    quiet = problem.sample(1_000_000, rng=3, method=method)
    assert capsys.readouterr().err == ""
    assert_identical(problem.sample(1_000_000, rng=3, method=method, progress=True), quiet)
    assert "100%" in capsys.readouterr().err


WAVE = pw.Curve([0, 0.3, 0.6, 1], [0, 1, -1, 0], "cubic", periodic=True)


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="the modes' codes"
)
@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("mode", [0x400, 0x800, 0xC00], ids=["down", "up", "towards 0"])
@pytest.mark.parametrize(
    ("theta", "drift", "t_max"),
    [(0.5, WAVE, np.inf), (-0.5, WAVE, np.inf), (0.5, 1, 0.3), (-1, 1, 0.2)],
)
def test_the_hosts_rounding_mode_does_not_change_the_law(mode, theta, drift, t_max):
    def build():
        return cases.build(theta=theta, drift=drift, lower=-1, upper=1)

    libm = ctypes.CDLL(ctypes.util.find_library("m"))
    assert libm.fesetround(mode) == 0
    try:
        exits = build().sample(20_000, rng=1, t_max=t_max, threads=1)
        floats = build().sample(20_000, rng=1, t_max=t_max, threads=1, dtype=np.float32)
        logs = build().log_likelihood(0.7, [-1, 0, 1])
    finally:
        libm.fesetround(0)
    assert_follows(exits, build())
    assert_follows(floats, build())
    np.testing.assert_allclose(logs, build().log_likelihood(0.7, [-1, 0, 1]), atol=1e-6)
