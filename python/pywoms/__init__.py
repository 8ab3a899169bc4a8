"""When, and on which side, a diffusion leaves an interval."""

from importlib import import_module
from typing import TYPE_CHECKING

from pywoms._base.build import build_info, get_cmake_dir, get_include
from pywoms._base.checks import InvalidParameter
from pywoms._base.warnings import AccuracyWarning
from pywoms._core import VERSION as __version__
from pywoms._core import StepLimitError
from pywoms._curve import Curve
from pywoms._fit import Fit, fit
from pywoms._problem import ExitProblem, Walk
from pywoms._process import BrownianMotion, Diffusion, OrnsteinUhlenbeck, Reflecting
from pywoms._results import Exits, Side

__all__ = [
    "AccuracyWarning",
    "BrownianMotion",
    "Curve",
    "Diffusion",
    "ExitProblem",
    "Exits",
    "Fit",
    "InvalidParameter",
    "OrnsteinUhlenbeck",
    "Reflecting",
    "Side",
    "StepLimitError",
    "Walk",
    "__version__",
    "build_info",
    "fit",
    "get_cmake_dir",
    "get_include",
]

# Pickles then name the public path, and outlive any move of a private module.
for _name in __all__:
    if isinstance(_class := globals()[_name], type):
        _class.__module__ = __name__

if TYPE_CHECKING:
    from pywoms import dask as dask
    from pywoms import decision as decision
    from pywoms import jax as jax
    from pywoms import plot as plot
else:

    def __getattr__(name: str) -> object:
        if name in ("dask", "decision", "jax", "plot"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
