"""Many integrals at once of positive functions that are known by their logs.

The log is fitted at a few nodes and the fit is integrated on a finer rule, so a steep or Gaussian
integrand costs few values. Panels are halved where the fit is poor and the mass matters. Halving
gives different integrals the same nodes, which lets them share solved laws.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from pywoms._checks import Floats

Indices: TypeAlias = NDArray[np.intp]

#: Takes which integral each of n panels belongs to, and their nodes as n columns. Returns the logs.
LogIntegrand: TypeAlias = Callable[[Indices, Floats], Floats]

#: On the fit's error at a point. The integral's is several times less.
_TOLERANCE = 5e-5
_MOST_ROUNDS = 50

_NODES, _WEIGHTS = legendre.leggauss(6)
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(20)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 5))
_TO_FINE = legendre.legvander(_FINE_NODES, 5)


def log_mean(f: LogIntegrand, count: int) -> Floats:
    """The log of each function's mean over [-1/2, 1/2]."""
    return _integrate(f, count, np.array([-0.5, 0.5]), grows=False)


def log_normal_mean(f: LogIntegrand, count: int) -> Floats:
    """The log of each function's mean under the standard normal law."""
    total = _integrate(lambda i, x: f(i, x) - x * x / 2, count, np.array([-6.0, 0, 6]), grows=True)
    return total - float(np.log(2 * np.pi)) / 2


def _integrate(f: LogIntegrand, count: int, edges: Floats, *, grows: bool) -> Floats:
    """If the range `grows`, it doubles at an end where the integrand still matters."""
    owner = np.tile(np.arange(count), len(edges) - 1)
    left, right = np.repeat(edges[:-1], count), np.repeat(edges[1:], count)
    limits = np.repeat(edges[[0, -1], None], count, axis=1)
    done = np.full(count, -np.inf)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        middle, half = (left + right) / 2, (right - left) / 2
        logs = f(owner, middle + half * _NODES[:, None]) + np.log(half)
        value, error = _judge(logs)
        total = _add_up(done, owner, value)
        enough = total[owner] + np.log(_TOLERANCE)
        split = (error > enough) & (rounds_left > 0)
        if not grows and not split.any():
            return total
        done = _add_up(done, owner[~split], value[~split])
        panels = [
            (owner[split], left[split], middle[split]),
            (owner[split], middle[split], right[split]),
        ]
        for end, edge in ((0, left), (-1, right)) if grows else ():
            is_open = (edge == limits[end, owner]) & (logs[end] > enough - 1) & (rounds_left > 0)
            limits[end, owner[is_open]] *= 2
            panels.append((owner[is_open], *np.sort([edge[is_open], 2 * edge[is_open]], axis=0)))
        owner, left, right = map(np.concatenate, zip(*panels, strict=True))
        if not owner.size:
            break
        order = np.lexsort((right, left))
        owner, left, right = owner[order], left[order], right[order]
    return done


def _judge(logs: Floats) -> tuple[Floats, Floats]:
    """The log of each column's integral over [-1, 1], and the log of its likely error."""
    top = logs.max(axis=0)
    shifted = np.maximum(logs - np.where(top > -np.inf, top, 0), -1e4)
    series = _TO_SERIES @ shifted
    misfit = 0.2 * abs(series[5]) + 0.01 * abs(series[4]) + 1e-300
    value = top + np.log(_FINE_WEIGHTS @ np.exp(np.clip(_TO_FINE @ series, -200, 200)))
    error = value + np.log(misfit)
    # Where the fit is wild, or too sharp for the finer rule, only the nodes say what is at stake.
    is_wild = (misfit > 0.3) | (abs(series[1]) > 40) | (abs(series[2]) > 12)
    if is_wild.any():
        wild = shifted[:, is_wild]
        value[is_wild] = top[is_wild] + np.log(_WEIGHTS @ np.exp(wild) + 1e-300)
        error[is_wild] = top[is_wild] + 1 - 0.5 * np.sort(wild, axis=0)[-2]
    return value, error


def _add_up(start: Floats, owner: Indices, logs: Floats) -> Floats:
    top = start.copy()
    np.fmax.at(top, owner, logs)
    shift = np.where(top > -np.inf, top, 0)
    sums = np.exp(start - shift) + np.bincount(owner, np.exp(logs - shift[owner]), len(start))
    with np.errstate(divide="ignore"):
        return np.asarray(shift + np.log(sums))
