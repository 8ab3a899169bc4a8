"""Maximum likelihood for any model. Needs the ``fit`` extra."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pywoms._base.extras import needs_extra
from pywoms._base.warnings import warn
from pywoms._fit.likelihood import Likelihood
from pywoms._fit.result import Fit
from pywoms._sampling import Rng, to_generator

__all__ = ["Fit", "fit"]


def fit(
    log_likelihood: Callable[..., ArrayLike],
    data: Any,
    limits: Mapping[str, tuple[float, float]],
    *,
    by: Mapping[str, str] | None = None,
    start: Mapping[str, Any] | None = None,
    rng: Rng = 0,
    progress: bool = False,
) -> Fit:
    """Find the parameters that make the data likeliest, with their standard errors.

    Parameters
    ----------
    log_likelihood
        Returns a value for each trial. It gets by name the free parameters, and as NumPy arrays
        the columns that it declares. It may refuse a point by raising ``ValueError``.
    data
        A DataFrame, or a mapping from names to columns.
    limits
        Each free parameter's least and greatest value.
    by
        For some parameters, the name of a column. Such a parameter has its own value for each level
        of that column, and the function gets an array with a value for each trial.
    start
        Starting values for some or all of the parameters. Other starts are tried as well.
    rng
        Whatever ``numpy.random.default_rng`` takes. The same seed gives the same fit.
    progress
        Show a tqdm bar.

    Examples
    --------
    >>> def each_trial(time, side, drift):
    ...     problem = pw.ExitProblem(pw.BrownianMotion(drift=drift), x0=0, lower=-1, upper=1)
    ...     return problem.log_likelihood(time, side)
    >>> truth = pw.ExitProblem(pw.BrownianMotion(drift=1), x0=0, lower=-1, upper=1)
    >>> found = pw.fit(each_trial, truth.sample(2000, rng=1).to_pandas(), {"drift": (-5, 5)})
    >>> print(f"{found.values['drift']:.1f} +- {found.errors['drift']:.2f}")
    1.0 +- 0.03
    """
    with needs_extra("fit", "pywoms.fit"):
        from pywoms._fit.search import Search
    from tqdm import tqdm

    model = Likelihood(log_likelihood, data, limits, by or {})
    pinned = model.to_shares(start or {})
    generator = to_generator(rng)
    # Most points of a search are poor, and what they warn of says nothing about the fit.
    with tqdm(disable=not progress, unit=" points") as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        optimum = Search(model, bar).run(pinned, generator)

    pointwise = model.pointwise(optimum.shares)
    impossible = np.count_nonzero(~np.isfinite(pointwise))
    if impossible:
        warn(
            f"fit found no point where all trials are possible: {impossible} are not",
            RuntimeWarning,
        )
    elif not optimum.converged:
        warn(
            "fit has not converged, so it gives no errors. The data may not determine every "
            "parameter, or the best point may lie beside points that are refused",
            RuntimeWarning,
        )
    covariance = optimum.covariance * np.outer(model.widths, model.widths)
    held = (name for (name, _), is_held in zip(model.labels, optimum.held, strict=True) if is_held)
    return Fit(
        values=model.by_name(model.to_values(optimum.shares)),
        errors=model.by_name(np.sqrt(np.diag(covariance))),
        covariance=covariance,
        log_likelihood=-math.inf if impossible else float(pointwise.sum()),
        pointwise=pointwise,
        converged=optimum.converged and not impossible,
        at_limit=tuple(dict.fromkeys(held)),
        _held=tuple(optimum.held.tolist()),
    )
