from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Arrays = Sequence[float | _Floats]
_Curves = Sequence[Curve | None]
_Out = tuple[NDArray[Any] | None, ...]

VERSION: str
COMPILER: str
OPENMP: bool
EITHER: int
STRIP_LIFE: float

class StepLimitError(RuntimeError): ...

class Curve:
    def __init__(self, times: list[float], values: list[float], step: bool, /) -> None: ...

class Laws:
    def __init__(self, curves: _Curves, /) -> None: ...
    def probability(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def mean(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def var(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def std(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def pdf(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def cdf(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def sf(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def ppf(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def log_likelihood(self, arrays: _Arrays, shape: Sequence[int], out: _Floats, /) -> int: ...
    def sample(
        self,
        arrays: _Arrays,
        shape: Sequence[int],
        stream_strides: Sequence[int],
        seed: int,
        start: int,
        threads: int,
        progress: Callable[[int], object] | None,
        out: _Out,
        /,
    ) -> int: ...

def sample_walks(
    arrays: _Arrays,
    curves: _Curves,
    shape: Sequence[int],
    stream_strides: Sequence[int],
    seed: int,
    start: int,
    threads: int,
    progress: Callable[[int], object] | None,
    out: _Out,
    paper: bool,
    max_steps: int,
    /,
) -> None: ...
def trace_walk(
    arrays: _Arrays, curves: _Curves, seed: int, paper: bool, max_steps: int, /
) -> tuple[_Floats, _Floats, _Floats, _Floats, NDArray[np.int8], int]: ...
def first_endless(arrays: _Arrays, curves: _Curves, shape: Sequence[int], /) -> int: ...
def error_bound(arrays: _Arrays, shape: Sequence[int], delay: _Floats, xi: _Floats, /) -> None: ...
def active_simd() -> str: ...
def widest_simd() -> str: ...
def default_threads() -> int: ...
