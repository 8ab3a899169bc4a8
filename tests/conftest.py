import os

import pytest
from hypothesis import settings

import pywoms as pw

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("validation.checks")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

INSTRUCTION_SETS = ["scalar", "baseline", "avx2", "avx512"]


@pytest.fixture(params=INSTRUCTION_SETS[: INSTRUCTION_SETS.index(pw.build_info()["simd"]) + 1])
def simd(request, monkeypatch):
    """Forces each instruction set that this machine has."""
    monkeypatch.setenv("PYWOMS_SIMD", request.param)
    assert pw.build_info()["simd"] == request.param


def _jax_in(dtype):
    import jax

    jax.config.update("jax_enable_x64", dtype == "float64")
    yield dtype
    jax.config.update("jax_enable_x64", False)


@pytest.fixture(params=["float32", "float64"])
def jax_dtype(request):
    yield from _jax_in(request.param)


@pytest.fixture
def x64():
    yield from _jax_in("float64")
