"""Interleaved timing, and tables of the results."""

import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import pywoms as pw

FIGURES = Path(__file__).parents[2] / "docs" / "figures"


@dataclass
class Runner:
    """`run(n, seed)` does n units of work, and returns the exits, their times, or the mean time."""

    name: str
    run: Callable[[int, int], pw.Exits | ArrayLike]
    n: int = 0  # per round; 0 for as many as fill a slot
    seconds: list[float] = field(default_factory=list)
    means: list[float] = field(default_factory=list)

    def once(self, n: int, seed: int) -> tuple[float, float]:
        start = time.perf_counter()
        result = self.run(n, seed)
        seconds = time.perf_counter() - start
        times = result.time if isinstance(result, pw.Exits) else result
        return seconds, float(np.mean(times, dtype=np.float64))

    @property
    def cost(self) -> float:
        return statistics.median(self.seconds)

    def speed_over(self, other: "Runner") -> float:
        """The median of the rounds' ratios, in which a slow spell of the machine cancels."""
        return statistics.median(b / a for a, b in zip(self.seconds, other.seconds, strict=True))

    def bias(self, problem: pw.ExitProblem) -> tuple[float, float]:
        """Of the mean, relative, with its standard error."""
        error = problem.std() / np.sqrt(self.n * len(self.means))
        mean = problem.mean() - problem.t0
        return (np.mean(self.means) - problem.mean()) / mean, error / mean


def interleave(runners: Sequence[Runner], rounds: int = 15, slot: float = 0.08) -> None:
    for runner in runners:
        n = runner.n or 16
        runner.once(n, 0)  # compiles, and warms the caches
        while not runner.n:
            seconds, _ = runner.once(n, 0)
            runner.n = max(1, round(n * slot / seconds)) if seconds > slot / 4 else 0
            n *= 4
    for seed in range(1, rounds + 1):
        for runner in runners:
            seconds, mean = runner.once(runner.n, seed)
            runner.seconds.append(seconds / runner.n)
            runner.means.append(mean)


def duration(seconds: float) -> str:
    unit, scale = next(
        u
        for u in (("ns", 1e9), ("µs", 1e6), ("ms", 1e3), ("s", 1))
        if seconds * u[1] < 999.5 or u[1] == 1
    )
    return f"{seconds * scale:.3g} {unit}"


def percent(bias: tuple[float, float]) -> str:
    return f"{100 * bias[0]:+.2f} ± {100 * bias[1]:.2f}%"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


def describe_machine() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    print(model[1] if model else platform.machine(), pw.build_info(), sep="\n")
