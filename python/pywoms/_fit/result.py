"""What a fit has found."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pywoms._base.checks import Floats
from pywoms._base.extras import needs_extra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of ``fit``. It prints as a table.

    ``values`` and ``errors`` are dicts by name, in which a parameter in ``by`` is a dict by level.
    ``covariance`` has them in the same order. ``pointwise`` is each trial's log-likelihood. A
    parameter in ``at_limit`` has a NaN error, and the others' errors are with it held there.
    """

    values: dict[str, Any]
    errors: dict[str, Any]
    covariance: Floats
    log_likelihood: float
    pointwise: Floats
    converged: bool
    at_limit: tuple[str, ...]
    #: Whether each estimate is held at a limit, in the order of ``covariance``.
    _held: tuple[bool, ...]

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * len(self.covariance) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return len(self.covariance) * math.log(self.pointwise.size) - 2 * self.log_likelihood

    def to_pandas(self) -> pd.DataFrame:
        """A row for each estimate, with its ``value`` and its ``error``."""
        with needs_extra("pandas", "to_pandas"):
            import pandas as pd
        columns = {"value": _flatten(self.values), "error": _flatten(self.errors)}
        return pd.DataFrame(columns).rename_axis("parameter")

    def __repr__(self) -> str:
        values, errors = _flatten(self.values), _flatten(self.errors)
        width = max(map(len, ["parameter", *values]))
        lines = [f"{'parameter':{width}}  {'value':>10}  {'error':>9}"]
        for (label, value), is_held in zip(values.items(), self._held, strict=True):
            error = "at limit" if is_held else f"{errors[label]:#.2g}".rstrip(".")
            lines.append(f"{label:{width}}  {value:10.4g}  {error:>9}")
        lines.append(
            f"log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}, "
            f"{self.pointwise.size} trials" + ("" if self.converged else ", not converged")
        )
        return "\n".join(lines)


def _flatten(numbers: dict[str, Any]) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, own in numbers.items():
        is_by_level = isinstance(own, dict)
        flat |= {f"{name}[{level}]": x for level, x in own.items()} if is_by_level else {name: own}
    return flat
