"""Facts about this installation."""

from pathlib import Path
from typing import TypedDict

from pywoms import _core


class BuildInfo(TypedDict):
    version: str
    simd: str
    widest_simd: str
    openmp: bool
    threads: int
    compiler: str


def build_info() -> BuildInfo:
    """The version, the instruction set in use and the widest available, and OpenMP's state."""
    return {
        "version": _core.VERSION,
        "simd": _core.active_simd(),
        "widest_simd": _core.widest_simd(),
        "openmp": _core.OPENMP,
        "threads": _core.default_threads(),
        "compiler": _core.COMPILER,
    }


def get_include() -> str:
    """The directory to put on a C++ compiler's include path for ``<woms/woms.hpp>``."""
    return str(Path(_core.__file__).parent / "include")


def get_cmake_dir() -> str:
    """The directory to give CMake as ``woms_DIR``."""
    return str(Path(_core.__file__).parent / "share" / "cmake" / "woms")
