from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Arrays = list[float | _Floats]
_Shape = Sequence[int]
_Out = tuple[NDArray[Any] | None, ...]
_Shortfall = tuple[int, int, float, str]

VERSION: str
COMPILER: str
OPENMP: bool
ANY_SIDE: int
DECLINED: int
HANDED_OVER: int
DEFAULT_EPS: float
DELAY_LAWS: list[str]
RULES: dict[str, str]

class StepLimitError(RuntimeError): ...

class Table:
    def __init__(self, arrays: _Arrays, shape: _Shape, kind: int, periodic: bool, /) -> None: ...
    def view(self) -> tuple[_Floats, _Floats]: ...
    def first_equal_rows(self) -> _Floats: ...
    def ranges(self, row: int | None, /) -> tuple[_Floats, _Floats]: ...
    def evaluate(
        self, arrays: _Arrays, shape: _Shape, from_left: bool, out: _Floats, /
    ) -> None: ...

class Functions:
    def __init__(self, tables: Sequence[Table | None], /) -> None: ...
    def bound(
        self,
        caller: object,
        takes_time: bool,
        periods: _Floats,
        sights: Sequence[Sequence[bool]],
        coupling: int,
        /,
    ) -> Functions: ...
    def set_variants(self, arrays: _Arrays, shape: _Shape, out: _Floats, /) -> None: ...

class ChartStore:
    def serve(self, functions: Functions, /) -> None: ...

class Problems:
    def __init__(
        self,
        tables: Sequence[Table | None],
        functions: Functions | None,
        reflects: Sequence[bool],
        arrays: _Arrays,
        /,
    ) -> None: ...

class Laws:
    def __init__(self, problems: Problems, /) -> None: ...
    @property
    def routes(self) -> dict[str, int]: ...
    def force(self, route: str, /) -> None: ...
    def answer(self, name: str, asked: _Arrays, shape: _Shape, out: _Floats, /) -> _Shortfall: ...
    def expect(
        self, f: Functions, asked: _Arrays, shape: _Shape, out: _Floats, /
    ) -> _Shortfall: ...
    def laplace_until(self, asked: _Arrays, shape: _Shape, out: _Floats, /) -> _Shortfall: ...
    def by_series(self, asked: _Arrays, shape: _Shape, out: _Floats, /) -> None: ...
    def respond(self, name: str, asked: _Arrays, shape: _Shape, out: _Floats, /) -> _Shortfall: ...
    def sample(
        self,
        asked: _Arrays,
        shape: _Shape,
        stream_strides: _Shape,
        seed: int,
        start: int,
        threads: int,
        progress: Callable[[int], object] | None,
        out: _Out,
        /,
    ) -> _Shortfall: ...

def tabulate(
    f: Callable[[float], object],
    convert: Callable[[float, Any], float | _Floats],
    watch: Callable[[_Floats], tuple[Sequence[object], bool]],
    t_end: float,
    tol: float,
    kind: int,
    periodic: bool,
    /,
) -> tuple[_Floats, _Floats, NDArray[np.uintp], bool]: ...
def sample_walks(
    problems: Problems,
    asked: _Arrays,
    shape: _Shape,
    stream_strides: _Shape,
    seed: int,
    start: int,
    threads: int,
    progress: Callable[[int], object] | None,
    out: _Out,
    paper: bool,
    inverts: int,
    max_steps: int,
    /,
) -> None: ...
def trace_walk(
    problems: Problems, asked: _Arrays, seed: int, paper: bool, max_steps: int, /
) -> tuple[_Floats, _Floats, _Floats, NDArray[np.int8], _Floats, int]: ...
def follow_clock(
    problems: Problems, t: float, x: float, clock: list[float], /
) -> tuple[_Floats, _Floats, _Floats]: ...
def first_endless(problems: Problems, asked: _Arrays, shape: _Shape, /) -> int: ...
def first_bad_start(problems: Problems, shape: _Shape, /) -> tuple[int, str] | None: ...
def snap_to_jumps(problems: Problems, asked: _Arrays, shape: _Shape, out: _Floats, /) -> None: ...
def error_bound(
    problems: Problems, asked: _Arrays, shape: _Shape, delay: _Floats, xi: _Floats, /
) -> None: ...
def lapse_shares(problems: Problems, shape: _Shape, out: _Floats, /) -> None: ...
def add_lapses(arrays: _Arrays, shape: _Shape, logs: _Floats, /) -> None: ...
def active_simd() -> str: ...
def widest_simd() -> str: ...
def default_threads() -> int: ...
def memory_limit() -> float: ...
