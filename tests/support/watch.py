"""For scripts that watch the threads of their own process."""

import ctypes
import os
import signal
import threading
from contextlib import suppress


def go_on_in_a_child(fork=True):
    if not fork:
        return
    if pid := os.fork():
        raise SystemExit(os.waitpid(pid, 0)[1] != 0)
    signal.alarm(60)


def use_gnu_openmp():
    """As another library would."""
    body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda data: None)
    ctypes.CDLL("libgomp.so.1").GOMP_parallel(body, None, 2, 0)


def helpers(threads):
    """The CPUs allowed to each thread that a long call starts."""
    from validation import cases

    seen, done, before = {}, threading.Event(), set(os.listdir("/proc/self/task"))  # noqa: PTH208

    def look():
        before.add(str(threading.get_native_id()))
        while not done.wait(0.002):
            for task in set(os.listdir("/proc/self/task")) - before:  # noqa: PTH208
                with suppress(ProcessLookupError):
                    seen[task] = os.sched_getaffinity(int(task))

    watcher = threading.Thread(target=look)
    watcher.start()
    cases.problem("slow_escape").sample(500_000, threads=threads)
    done.set()
    watcher.join()
    return list(seen.values())
